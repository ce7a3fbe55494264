"""Detector constants from a run of a standard."""
