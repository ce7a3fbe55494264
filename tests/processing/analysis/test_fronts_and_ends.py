"""What lies just before and just behind a peak's limits."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.runs import (
    MONOMER,
    Species,
    both_grades,
    detector,
    method,
    provisional,
    samples,
)

POLYMER = method(sample={"dndc_ml_g": 0.185}, solvent={"refractive_index": 1.333})


def main_peak(peaks):
    return max(samples(peaks), key=lambda peak: peak.mass_ug or 0)


def test_the_limits_follow_a_heavy_front_that_only_ls_sees():
    chains = [
        Species(250 - 8 * step, 8, 0.4 * np.exp(-((step / 3) ** 2) / 2), 3e6 * 1.5**step)
        for step in range(-12, 13)
    ]
    mw_g_mol = np.average([c.molar_mass for c in chains], weights=[c.mass_ug for c in chains])
    parts = [detector(name, chains, length_s=520) for name in ("ls", "ri")]
    for peaks in both_grades(parts, POLYMER):
        assert main_peak(peaks).mw_g_mol == pytest.approx(mw_g_mol, rel=0.02)


def test_a_peak_that_ends_at_the_next_sample_peak_has_lost_no_tail():
    species = [MONOMER, replace(MONOMER, apex_s=214, molar_mass=55_000)]
    first, _ = provisional([detector(name, species) for name in ("ls", "ri")], POLYMER)[0]
    assert first.mw_g_mol == pytest.approx(66_000, rel=0.01)
    assert "mw_g_mol" not in first.doubtful
