"""Agilent diode arrays, through the .uv files that ChemStation is writing."""
