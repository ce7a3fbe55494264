"""Readers of time-of-flight spectra."""
