"""What the daemon and `analyze` show in a terminal."""
