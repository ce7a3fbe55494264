"""Time-of-flight traces from Tektronix, Keysight InfiniiVision and Rigol oscilloscopes."""
