"""Molar mass, size and composition of one peak."""
