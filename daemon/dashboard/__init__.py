"""The dashboard: an MQTT subscriber that relays to browsers."""
