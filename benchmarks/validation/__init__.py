"""Results beside their references. `python -m benchmarks.validation` rewrites the docs' table."""
