"""The command line, supervision, runs, the store, MQTT, the dashboard and reports."""
