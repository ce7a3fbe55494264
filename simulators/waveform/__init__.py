"""Keysight InfiniiVision and Rigol oscilloscopes, on the same spectrometer as the Tektronix."""
