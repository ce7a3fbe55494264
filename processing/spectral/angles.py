"""Spectra as vectors. The last axis is the wavelength."""

import numpy as np

from peakwire.processing.signals import FloatArray

TINY = 1e-150


def length(spectra: FloatArray) -> FloatArray:
    lengths: FloatArray = np.sqrt((spectra * spectra).sum(axis=-1))
    return lengths


def unit(spectra: FloatArray) -> FloatArray:
    return spectra / np.maximum(length(spectra), TINY)[..., None]


def angle_deg(first: FloatArray, second: FloatArray) -> FloatArray:
    # The chord keeps its precision at small angles, where the cosine loses it.
    chord = length(unit(first) - unit(second))
    angle: FloatArray = np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))
    return angle
