"""Time-of-flight spectra: calibration, peak shape and its comparison."""
