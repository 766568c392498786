"""One worker on any MQTT broker."""
