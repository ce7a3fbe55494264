"""Everything that yields signals: instruments, their transports, and file readers."""
