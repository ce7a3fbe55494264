"""Finding peaks, their limits and their kinds."""
