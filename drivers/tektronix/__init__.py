"""Tektronix oscilloscopes over VISA."""
