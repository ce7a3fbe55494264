"""The daemon on MQTT: its default broker, what it publishes and the commands it takes."""
