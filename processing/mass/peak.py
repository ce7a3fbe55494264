"""Molar mass, size and composition of one peak."""

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.mass.results import MassResult
from peakwire.processing.mass.slices import slice_masses
from peakwire.processing.method import Method


def analyse_mass(aligned: Aligned, start_s: float, end_s: float, method: Method) -> MassResult:
    slices = slice_masses(aligned.between(start_s, end_s), method)
    if "m_g_mol" not in slices or np.isnan(slices["m_g_mol"]).all():
        return MassResult()
    known = np.isfinite(slices["m_g_mol"])
    c, m = slices["c_g_ml"][known], slices["m_g_mol"][known]
    return MassResult(mw_g_mol=c @ m / c.sum(), mn_g_mol=c.sum() / (c / m).sum())
