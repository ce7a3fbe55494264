"""ECOM TOY18 diode-array detector and ECOM UV detectors."""
