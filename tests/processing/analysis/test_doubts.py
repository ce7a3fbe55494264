"""Faults of a run that must not give a wrong number, or none, without a word."""

import numpy as np
import pytest
from pytest import approx

from tests.support.runs import (
    DIMER,
    MONOMER,
    NOISE,
    Species,
    bell,
    detector,
    final,
    method,
    samples,
)

FORWARD = np.array([3.0, 1.0, 0.6])


def ls_and_ri(species=(DIMER, MONOMER), **options):
    return detector("ls", species, **options), detector("ri", species, **options)


def cut_off(part, share):
    values = part[1].values
    values[:] = np.minimum(values, values.min() + share * np.ptp(values))


@pytest.mark.parametrize("sigma_ul", [0, 4])
@pytest.mark.parametrize(
    "specks",
    [[(148, 0.6)], [(149, 0.15), (150.2, 0.15), (151.6, 0.15)], [(2, 0.3)], [(178, 0.5)]],
    ids=["slow", "clump", "at the start", "on a steep flank"],
)
def test_dust_that_passes_the_despiker_changes_no_mass(specks, sigma_ul):
    blur = {"broadening": {"sigma_ul": sigma_ul}}
    settings = method(detectors={"ls": {"wavelength_nm": 658, **blur}, "ri": blur})
    ls, ri = ls_and_ri(rate_hz=5)
    for at_s, sigma_s in specks:
        ls[1].values[:] += 2e-6 * np.outer(bell(ls[1].time_s, at_s, sigma_s), FORWARD)
    peaks = samples(final([ls, ri], settings).run.peaks)
    assert [peak.mw_g_mol for peak in peaks] == approx([132_000, 66_000], rel=0.005)
    assert [peak.rg_nm for peak in peaks] == [None, None]


def test_dust_in_a_blank_is_no_sample_peak():
    ls, ri = ls_and_ri([], rate_hz=5)
    ls[1].values[:] += 2e-6 * np.outer(bell(ls[1].time_s, 148, 0.5), FORWARD)
    assert not samples(final([ls, ri]).run.peaks)


def test_a_band_in_ls_a_third_as_wide_as_the_others_is_no_dust():
    ls, ri = ls_and_ri(rate_hz=5)
    ls[1].values[:] += 2e-6 * bell(ls[1].time_s, 100, 2)[:, None]
    assert final([ls, ri]).aligned.between(90, 110).ls.values.max() == approx(2e-6, rel=0.01)


@pytest.mark.parametrize("share", [0.05, 0.7, 0.9])
@pytest.mark.parametrize("clipped", [0, 1], ids=["ls", "ri"])
def test_a_clipped_top_is_saturated_and_gives_no_mass(clipped, share):
    parts = ls_and_ri([MONOMER])
    cut_off(parts[clipped], share)
    (peak,) = samples(final(parts).run.peaks)
    assert "saturated" in peak.flags
    assert peak.mw_g_mol is None


@pytest.mark.parametrize("delay_ml", [0.001, 0.002, 0.003])
def test_a_clipped_top_is_seen_between_slices_too(delay_ml):
    settings = method(detectors={"ri": {"delay_ml": delay_ml}})
    for share in np.linspace(0.6, 0.8, 5):
        ls, ri = ls_and_ri([MONOMER])
        cut_off(ri, share)
        assert final([ls, ri], settings).aligned.ri.saturated.any()


def test_a_plateau_and_a_held_output_are_not_clipped():
    ls, ri = ls_and_ri([Species(at_s, 3, 20, 66_000) for at_s in range(150, 200, 3)])
    (plateau,) = samples(final([ls, ri]).run.peaks)
    assert plateau.mw_g_mol == approx(66_000, rel=0.005)
    ls, ri = ls_and_ri([Species(180, 4, 100, 66_000)], rate_hz=5)
    ri[1].values[:] = np.repeat(ri[1].values[::10], 10, axis=0)
    assert not final([ls, ri]).aligned.ri.saturated.any()


def test_a_dark_laser_does_not_pass_for_a_blank():
    run = final([detector("ls", []), detector("ri")]).run
    assert not samples(run.peaks)
    assert any("laser" in warning for warning in run.warnings)
    assert not final(ls_and_ri([])).run.warnings


def test_a_run_that_ends_on_the_front_of_a_peak_says_so():
    run = final(ls_and_ri(length_s=186)).run
    assert any("ends at 186 s" in warning for warning in run.warnings)
    assert not final(ls_and_ri()).run.warnings


def test_a_mass_too_great_for_its_size_is_implausible():
    ls, ri = ls_and_ri([Species(190, 6, 10, 20_000)])
    ls[1].values[:] *= 1000
    (peak,) = samples(final([ls, ri]).run.peaks)
    assert "implausible_level" in peak.flags


@pytest.mark.parametrize(("rise", "is_doubted"), [(np.array, False), (np.sign, True)])
def test_steady_drift_under_a_broad_peak_is_no_step(rise, is_doubted):
    ls, ri = ls_and_ri([Species(300, 25, 2, 300_000)], length_s=520)
    ri[1].values[:, 0] += 5 * NOISE["ri"] * rise((ri[1].time_s - 300) / 150)
    error = final([ls, ri]).aligned.between(299, 301).ri.baseline_sd.max()
    assert (error > NOISE["ri"]) == is_doubted


def test_a_steep_cut_is_seen_wherever_its_corners_fall_between_samples():
    for share in np.linspace(0.1, 0.4, 16):
        ls, ri = ls_and_ri([Species(180, 4, 100, 66_000)], rate_hz=2)
        cut_off(ri, share)
        assert final([ls, ri]).aligned.ri.saturated.any(), share
