"""Mw, Rg, A2 and dn/dc from a series of concentrations, with no separation."""
