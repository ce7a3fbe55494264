"""Points of a calibration curve, from the slices of a run with light scattering."""

import numpy as np

from peakwire.processing.column.settings import ColumnStandard
from peakwire.processing.signals import FloatArray

POINTS_PER_PEAK = 12
LEAST_HEIGHT = 0.05
"""Further out, band broadening flattens the slices' masses and noise scatters them."""


def slice_standards(
    volume_ml: FloatArray, c_g_ml: FloatArray, m_g_mol: FloatArray, name: str
) -> list[ColumnStandard]:
    """A broad peak's slices, averaged by weight in equal parts."""
    usable = (m_g_mol > 0) & (c_g_ml > LEAST_HEIGHT * np.nanmax(c_g_ml, initial=0.0))
    rows = np.flatnonzero(usable)
    return [
        ColumnStandard(
            volume_ml=float(np.average(volume_ml[part], weights=c_g_ml[part])),
            mass_g_mol=float(np.exp(np.average(np.log(m_g_mol[part]), weights=c_g_ml[part]))),
            name=name,
        )
        for part in np.array_split(rows, POINTS_PER_PEAK)
        if len(part)
    ]
