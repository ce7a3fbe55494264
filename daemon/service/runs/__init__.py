"""A run from its start to its final result."""
