"""Samples that some other program publishes on an MQTT topic."""
