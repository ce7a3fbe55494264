"""Analysing, exporting and summarising files."""
