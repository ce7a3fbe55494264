"""A Tektronix oscilloscope on a MALDI time-of-flight detector."""
