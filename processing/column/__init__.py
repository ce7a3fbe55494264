"""Molar masses from where a peak elutes, by a calibration of the column."""
