"""Time-of-flight spots, from files and run files."""
