"""Time-of-flight spots in the daemon, and their comparison from files."""
