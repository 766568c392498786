"""Many workers on one NATS JetStream cluster. All but `settings` needs the `nats` extra."""
