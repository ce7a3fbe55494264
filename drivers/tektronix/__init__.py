"""Tektronix replies and waveforms, as the wire and .isf files hold them."""
