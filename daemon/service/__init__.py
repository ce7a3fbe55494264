"""The running daemon: devices, runs, the sample queue, rules, alarms, the watched folder."""
