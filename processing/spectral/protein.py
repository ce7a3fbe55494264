"""What a protein's spectrum can look like, as linear bounds."""

import numpy as np

from peakwire.processing.signals import FloatArray

_REFERENCE_NM = 280.0
# Absorbance over that at 280 nm. The lower bounds lie a little under both tryptophan and tyrosine.
# Cystine, haem, nucleic acid and turbidity only raise the short side, and none of them rises
# from 280 to 300 nm.
_LOWEST = {240: 0.35, 245: 0.27, 250: 0.27, 255: 0.35, 260: 0.48, 265: 0.63, 270: 0.8, 275: 0.93}
_LOWEST |= {285: 0.6, 290: 0.15, 295: 0.03}
_HIGHEST = {285: 1.0, 290: 1.0, 295: 1.0, 300: 1.0}
_NEEDED_NM = (255.0, 295.0)
_LONGEST_STEP_NM = 5.0
_MOST_AT_295 = 0.7
_MOST_AT_255 = 1.3


def protein_bounds(wavelengths_nm: FloatArray, mean_spectrum: FloatArray) -> FloatArray:
    """Columns whose product with a protein's spectrum is not negative, in units of the mean's
    absorbance at 280 nm. There are none unless the mean spectrum is that of a protein."""
    none = np.zeros((len(wavelengths_nm), 0))

    def at(nm: float) -> FloatArray:
        index = np.arange(len(wavelengths_nm))
        weights: FloatArray = 1 - np.abs(index - np.interp(nm, wavelengths_nm, index))
        return np.maximum(weights, 0)

    def is_measured(nm: float) -> bool:
        inside = wavelengths_nm[0] <= nm <= wavelengths_nm[-1]
        return bool(inside and np.abs(wavelengths_nm - nm).min() <= _LONGEST_STEP_NM / 2)

    if not all(map(is_measured, (*_NEEDED_NM, _REFERENCE_NM))):
        return none
    short, long, level = np.interp([*_NEEDED_NM, _REFERENCE_NM], wavelengths_nm, mean_spectrum)
    if not (0 < short < _MOST_AT_255 * level and long < _MOST_AT_295 * level):
        return none
    reference = at(_REFERENCE_NM)
    bounds = [at(nm) - ratio * reference for nm, ratio in _LOWEST.items() if is_measured(nm)]
    bounds += [ratio * reference - at(nm) for nm, ratio in _HIGHEST.items() if is_measured(nm)]
    columns: FloatArray = np.array(bounds).T / level
    return columns if (mean_spectrum @ columns > 0).all() else none
