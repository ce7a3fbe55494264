"""The typed YAML schema, its loader and example files."""
