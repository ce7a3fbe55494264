"""Spectral purity and the resolution of co-eluting components."""
