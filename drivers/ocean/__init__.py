"""The Ocean Optics STS spectrometer."""
