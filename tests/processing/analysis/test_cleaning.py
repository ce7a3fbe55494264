"""Bubbles, dust and clipped tops, in provisional and final peaks alike."""

import numpy as np
import pytest

from peakwire.processing.method import Method
from peakwire.simulators.model.table import simulate_table
from peakwire.simulators.scenario import load_scenario
from tests.support.runs import Species, bell, both_grades, detector, final, samples, stream

PROTEIN = Species(400, 16, 100, 66_000)


def rig(species=(PROTEIN,)):
    return [detector(name, species, length_s=600) for name in ("ls", "uv", "ri")]


def disturb(part, at_s, sigma_s, shares):
    """`shares` of the peak's height, for each channel."""
    block = part[1]
    block.values[:] += np.outer(bell(block.time_s, at_s, sigma_s), shares) * np.ptp(block.values)


@pytest.mark.parametrize("seed", range(8))
def test_a_bubble_is_no_peak_and_changes_no_mass(seed):
    rng = np.random.default_rng(seed)
    at_s = rng.choice([rng.uniform(150, 300), rng.uniform(365, 395), rng.uniform(395, 435)])
    sigma_s, level = rng.uniform(0.8, 1.5), rng.uniform(0.5, 2)
    ls, uv, ri = rig()
    disturb(ls, at_s, sigma_s, level * np.array([1, 0.4, 0.25]))
    disturb(uv, at_s, sigma_s, [0.15 * level])
    disturb(ri, at_s, 1.3 * sigma_s, [rng.choice([-0.3, 0.3]) * level])
    finals, provisionals = map(samples, both_grades([ls, uv, ri]))
    assert len(finals) == 1
    for peak in (finals[0], provisionals[-1]):
        assert peak.mw_g_mol == pytest.approx(66_000, rel=0.01)
        assert peak.mass_ug == pytest.approx(100, rel=0.015)
    assert any("bubble" in warning for warning in final([ls, uv, ri]).run.warnings)


def test_a_narrow_band_that_scatters_evenly_is_no_bubble():
    found = final(rig((PROTEIN, Species(200, 2, 5, 132_000))))
    assert [peak.mw_g_mol for peak in samples(found.run.peaks)] == pytest.approx(
        [132_000, 66_000], rel=0.02
    )


def test_slow_dust_is_taken_out_of_both_grades():
    ls, uv, ri = rig()
    disturb(ls, 392, 0.9, [1.5, 0.6, 0.3])
    for peaks in both_grades([ls, uv, ri]):
        assert [peak.mw_g_mol for peak in samples(peaks)] == pytest.approx([66_000], rel=0.005)


def test_a_clipped_top_is_flagged_in_both_grades():
    ls, uv, ri = rig()
    ri[1].values[:] = np.minimum(ri[1].values, 0.7 * ri[1].values.max())
    for peaks in both_grades([ls, uv, ri]):
        assert "saturated" in samples(peaks)[0].flags


@pytest.mark.parametrize("name", ["peg-rnase", "peg-bdnf", "coelution-4", "bsa", "polymer", "epo"])
def test_no_band_of_a_clean_scenario_is_taken_for_a_bubble(name):
    scenario = load_scenario(name)
    table = simulate_table(scenario, rate_hz=2)
    time_s = table.pop("time_s")
    settings = Method(**{k: v for k, v in scenario.config.items() if k in Method.model_fields})
    part = stream("rig", list(table), time_s, np.column_stack(list(table.values())), 2)
    assert final([part], settings).aligned.bubbles_s == ()
