"""Molar mass, size, dn/dc and conjugate composition from aligned signals."""
