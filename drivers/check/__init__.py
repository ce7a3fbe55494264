"""`peakwire check`: what each device shows, and what to do about it."""
