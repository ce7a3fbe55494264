"""Factors between units, each read as a ratio: `mass_g * MG_PER_G` is in mg."""

import math

MG_PER_G = 1e3
UG_PER_G = 1e6
G_PER_KG = 1e3
UL_PER_ML = 1e3
MAU_PER_AU = 1e3
MS_PER_S = 1e3
S_PER_MIN = 60.0
CM_PER_NM = 1e-7
VOLTS = {"v": 1.0, "mv": 1e-3}
"""Volts in each unit that an analog output is recorded in."""
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
"""Of a Gaussian: its full width at half height."""
LARGEST_READING = 1e30
"""Larger numbers are the codes that instruments write for no reading."""
