"""Results and signals in formats that other programs read."""
