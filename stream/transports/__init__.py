"""Where messages come from and alarms go: MQTT and NATS JetStream."""
