"""The faults of every day, on signals from the textbook equations."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from peakwire.processing.aligned import Aligned
from peakwire.processing.mass import crosschecks
from peakwire.processing.mass.cluster import analyse_masses, find_shoulders
from peakwire.processing.mass.run import compare_peaks
from peakwire.processing.mass.window import Window
from peakwire.processing.results import FLAGS
from tests.processing.mass.bench import (
    TIME_S,
    Band,
    in_setting,
    log_normal,
    method,
    signals,
)

BSA = {"extinction_ml_mg_cm": 0.667}
MONOMER = Band()
ANGLES = (47, 90, 133)


def bell(apex_s, sigma_s):
    return np.exp(-(((TIME_S - apex_s) / sigma_s) ** 2) / 2)[:, None]


def run(aligned, limits, mass=None):
    known = method(mass, **BSA)
    return compare_peaks(analyse_masses(aligned, limits, known), known)


def test_a_clean_peak_has_the_interval_of_its_constants_and_no_doubt():
    (peak,) = run(signals(MONOMER), [(250, 350)])
    assert (peak.flags, peak.doubtful) == (("rg_below_limit",), ())
    assert peak.mw_g_mol_u95 == approx(66_430 * math.hypot(0.025, 0.02), rel=0.01)
    assert peak.aggregate_fraction == 0
    assert 0.002 <= peak.aggregate_fraction_u95 < 0.004


@pytest.mark.parametrize(("source", "expected"), [("ri", (0.04, 0.01)), ("uv", (0.08, 0.03, 0.01))])
def test_stated_uncertainties_enter_by_their_powers_in_the_rayleigh_equation(source, expected):
    mass = {"concentration": source, "calibration_u95_percent": 1}
    stated = {"dndc_u95_percent": 4, "extinction_u95_percent": 3}
    peak = in_setting(signals(MONOMER), mass=mass, **BSA, **stated)
    assert peak.mw_g_mol_u95 / peak.mw_g_mol == approx(math.hypot(*expected), rel=0.01)


def test_the_constants_do_not_widen_a_radius():
    peak = in_setting(
        signals(Band(1e6, rg_nm=40, extinction=0)), mass={"calibration_u95_percent": 50}
    )
    assert peak.rg_nm_u95 < 0.5


@pytest.mark.parametrize("dimer_ug", [1, 10])
def test_a_dimer_shoulder_is_cut_off_and_measured(dimer_ug):
    aligned = signals(Band(ug=100 - dimer_ug), Band(132_860, ug=dimer_ug, apex_s=270))
    (shoulder,) = find_shoulders(aligned, [(230, 350)], method(**BSA))
    assert shoulder.apex_s == approx(270, abs=1.5)
    dimer, monomer = run(aligned, [(230, shoulder.cut_s), (shoulder.cut_s, 350)])
    assert (dimer.mw_g_mol, monomer.mw_g_mol) == approx((132_860, 66_430), rel=0.02)
    assert {"shoulder", "aggregate"} <= set(dimer.flags)
    (whole,) = run(aligned, [(230, 350)])
    assert whole.mw_g_mol == approx(66_430, rel=0.003)
    for peak in (monomer, whole):
        assert peak.aggregate_fraction == approx(dimer_ug / 100, rel=0.1)


def test_given_limits_keep_all_between_them_and_still_count_the_shoulder():
    aligned = signals(Band(ug=90), Band(132_860, ug=10, apex_s=270))
    known = method(**BSA)
    known = known.model_copy(
        update={"peaks": known.peaks.model_copy(update={"limits_s": ((230, 350),)})}
    )
    (peak,) = compare_peaks(analyse_masses(aligned, [(230, 350)], known), known)
    assert (peak.mw_g_mol, peak.mass_ug) == approx((1.1 * 66_430, 100), rel=0.003)
    assert peak.aggregate_fraction == approx(0.1, rel=0.05)


def test_a_fragment_is_told_from_the_tail():
    aligned = signals(Band(ug=92), Band(30_000, ug=8, apex_s=331))
    (shoulder,) = find_shoulders(aligned, [(250, 380)], method(**BSA))
    main, fragment = run(aligned, [(250, shoulder.cut_s), (shoulder.cut_s, 380)])
    assert (main.mass_fraction, main.aggregate_fraction) == approx((0.92, 0), abs=0.003)
    assert fragment.mw_g_mol == approx(30_000, rel=0.03)


def test_a_shoulder_is_found_with_ls_ri_and_the_customary_dndc_alone():
    aligned = replace(signals(Band(ug=97, sigma_s=8), Band(132_860, 3, 275, 8)), uv=None)
    (peak,) = compare_peaks(analyse_masses(aligned, [(235, 350)], method()), method())
    assert peak.aggregate_fraction == approx(0.03, rel=0.1)


def test_a_polymer_has_no_shoulders():
    bands = [replace(band, dndc=0.134, extinction=0) for band in log_normal(2e5, 0.6, 20)]
    assert find_shoulders(signals(*bands), [(80, 520)], method(dndc_ml_g=0.134)) == []


def with_void_tail():
    aligned = signals(MONOMER)
    forward = np.linspace(1.4, 0.7, aligned.ls.values.shape[1])
    aligned.ls.values[:] += (
        0.2 * aligned.ls.values.max() * np.outer(np.exp((300 - TIME_S) / 90), forward)
    )
    return aligned


def test_a_void_peaks_tail_is_taken_off():
    peak = in_setting(with_void_tail(), **BSA)
    assert (peak.mw_g_mol, peak.rg_nm) == (approx(66_430, rel=0.01), None)
    assert "ls_background" in peak.flags


def test_without_corrections_the_tail_stays_and_puts_the_mass_in_doubt():
    peak = in_setting(with_void_tail(), mass={"correct": False}, **BSA)
    assert peak.mw_g_mol > 1.5 * 66_430
    assert "mw_g_mol" in peak.doubtful


def test_a_low_hump_before_a_polymer_is_left_alone():
    aligned = signals(Band(dndc=0.134, extinction=0))
    aligned.ls.values[:] += 0.012 * aligned.ls.values.max() * bell(245, 14)
    peak = in_setting(aligned, (262, 340), dndc_ml_g=0.134)
    assert (peak.mw_g_mol, peak.doubtful) == (approx(66_430, rel=0.003), ())


@pytest.mark.parametrize("detector", ["ls", "ri"])
def test_a_slow_speck_is_bridged(detector):
    aligned = signals(MONOMER)
    values = getattr(aligned, detector).values
    values[:] += 0.5 * values.max() * bell(306, 2)
    peak = in_setting(aligned, **BSA)
    assert (peak.mw_g_mol, peak.mass_ug) == approx((66_430, 100), rel=0.005)
    assert "disturbed" in peak.flags


@pytest.mark.parametrize("detectors", [["ri"], ["ls", "uv", "ri"]])
def test_a_gap_is_bridged_and_widens_the_interval(detectors):
    aligned = signals(MONOMER)
    whole = in_setting(aligned, **BSA)
    for name in detectors:
        getattr(aligned, name).values[590:604] = np.nan
    peak = in_setting(aligned, mass={"concentration": "ri"}, **BSA)
    assert (peak.mw_g_mol, peak.mass_ug) == approx((66_430, 100), rel=0.003)
    assert peak.mass_ug_u95 > 1.05 * whole.mass_ug_u95


def test_uv_takes_over_from_a_wandering_ri_and_only_dndc_is_in_doubt():
    aligned = signals(MONOMER)
    aligned.ri.values[:, 0] += 0.06 * aligned.ri.values.max() * np.sin(TIME_S / 200)
    peak = in_setting(aligned, **BSA)
    assert (peak.concentration_source, peak.mw_g_mol) == ("uv", approx(66_430, rel=0.003))
    assert peak.doubtful == ("dndc_measured_ml_g", "extinction_measured_ml_mg_cm")
    assert "unsettled" in peak.flags


def test_a_step_is_named_as_the_cause():
    aligned = signals(MONOMER)
    aligned.ri.baseline_sd[:] = 0.02 * aligned.ri.values.max()
    peak = in_setting(replace(aligned, uv=None, ri=replace(aligned.ri, steps_s=(290.0,))))
    assert "mw_g_mol" in peak.doubtful
    assert set(peak.flags) == {"baseline_step", "rg_below_limit"}


def test_stray_light_is_corrected_by_ri_and_doubted_without_it():
    aligned = signals(Band(ug=2000))
    aligned.uv.values[:] = -np.log10(0.99 * 10**-aligned.uv.values + 0.01)
    peak = in_setting(aligned, mass={"concentration": "uv"}, **BSA)
    assert (peak.mass_ug, peak.dndc_measured_ml_g) == approx((2000, 0.185), rel=0.015)
    assert "uv_nonlinear" in peak.flags
    alone = in_setting(replace(aligned, ri=None), **BSA)
    assert alone.mw_g_mol > 1.05 * 66_430
    assert ("uv_nonlinear" in alone.flags, "mw_g_mol" in alone.doubtful) == (True, True)


def test_repulsion_is_taken_to_zero_concentration():
    peak = in_setting(signals(Band(ug=1500, a2=2e-4)), **BSA)
    assert peak.mw_g_mol == approx(66_430, rel=0.01)
    assert "concentration_dependent" in peak.flags


def test_a_misshapen_uv_peak_is_not_taken_for_repulsion_that_ri_rules_out(monkeypatch):
    # As with mistimed spectra: the fault leaves no smooth rest, so UV still guides the fit.
    monkeypatch.setattr(crosschecks, "compare_baselines", lambda window: None)
    monkeypatch.setattr(Window, "guide", lambda window: "uv")
    aligned = signals(Band(ug=300))
    uv = aligned.uv.values
    uv *= 1 + 0.06 * uv / uv.max()
    peak = in_setting(aligned, **BSA)
    assert peak.mw_g_mol == approx(66_430, rel=0.005)
    assert "concentration_dependent" not in peak.flags


def test_association_is_named_and_kept():
    aligned = signals(MONOMER)
    c = aligned.ri.values.clip(0) / aligned.ri.values.max()
    degree = 2 - 2 / (1 + np.sqrt(1 + 8 * c))
    aligned.ls.values[:] *= degree
    peak = in_setting(aligned, **BSA)
    assert peak.mw_g_mol == approx(66_430 * np.average(degree, weights=c), rel=0.003)
    assert ("concentration_dependent" in peak.flags, peak.doubtful) == (True, ())


@pytest.mark.parametrize("angle", range(3))
@pytest.mark.parametrize("is_protein", [True, False])
def test_one_stale_angle_of_three_is_left_out(angle, is_protein):
    polymer = [replace(band, dndc=0.134, extinction=0) for band in log_normal(1e5, 0.45, 14)]
    aligned = signals(*([MONOMER] if is_protein else polymer), angles=ANGLES)
    aligned.ls.values[:, angle] *= 1.05
    peak = (
        in_setting(aligned, **BSA)
        if is_protein
        else in_setting(aligned, (100, 500), dndc_ml_g=0.134)
    )
    assert peak.excluded_angles_deg == (ANGLES[angle],)
    assert peak.mw_g_mol == approx(66_430 if is_protein else 1e5 * math.exp(0.45**2 / 2), rel=0.01)
    assert "normalisation_off" in peak.flags


@pytest.mark.parametrize(("detector", "slices"), [("ri", 6), ("ri", -6), ("ls", 6)])
def test_a_stale_delay_is_taken_out(detector, slices):
    aligned = signals(MONOMER)
    values = getattr(aligned, detector).values
    values[:] = np.roll(values, slices, axis=0)
    peak = in_setting(aligned, **BSA)
    assert (peak.mw_g_mol, peak.dispersity) == approx((66_430, 1), rel=0.004)
    assert "delay_off" in peak.flags


def test_ls_that_alone_comes_early_may_be_true_and_is_only_doubted():
    aligned = signals(MONOMER)
    aligned.ls.values[:] = np.roll(aligned.ls.values, -6, axis=0)
    peak = in_setting(aligned, **BSA)
    assert peak.dispersity == approx(math.exp(0.3**2), rel=0.01)
    assert ("mass_varies" in peak.flags, "dispersity" in peak.doubtful) == (True, True)


def test_a_polymer_that_is_cut_on_its_flank_has_the_truth_in_its_intervals():
    bands = [replace(band, dndc=0.134, extinction=0) for band in log_normal(2e4, 1, 6)]
    peak = in_setting(signals(*bands), (100, 350), dndc_ml_g=0.134)
    assert "high_limit" in peak.flags
    assert {"mn_g_mol", "mass_ug"} <= set(peak.doubtful)
    assert peak.mw_g_mol == approx(2e4 * math.exp(0.5), abs=peak.mw_g_mol_u95)
    assert peak.mass_ug == approx(100, abs=peak.mass_ug_u95)


def test_a_doubtful_part_passes_its_doubt_to_the_share():
    aligned = replace(signals(MONOMER, Band(132_860, ug=3, apex_s=150)), uv=None)
    aligned.ri.baseline_sd[TIME_S < 200] = 0.0012 * aligned.ri.values.max()
    dimer, monomer = run(aligned, [(100, 200), (250, 350)])
    assert "mass_ug" in dimer.doubtful
    assert monomer.doubtful == ("aggregate_fraction",)


@pytest.mark.parametrize("detector", ["uv", "ri"])
def test_a_rig_with_one_detector_hears_of_no_other(detector):
    aligned = Aligned(TIME_S, **{detector: getattr(signals(MONOMER), detector)})
    bare = method().model_validate({"flow_ml_min": 0.5})
    assert analyse_masses(aligned, [(250, 350)], bare)[0].flags == ()


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    present=st.sets(st.sampled_from(["ls", "uv", "ri"]), min_size=1),
    cuts=st.lists(st.integers(-20, 620), min_size=2, max_size=5, unique=True),
)
def test_any_signals_and_limits_give_finite_numbers_and_known_flags(seed, present, cuts):
    random = np.random.default_rng(seed)
    other = Band(
        random.choice([3e4, 13e4]),
        random.choice([0, 3, 90]),
        random.uniform(0, 600),
        random.choice([0.7, 10, 80]),
    )
    full = signals(
        Band(ug=random.choice([0.1, 100, 3000])),
        other,
        angles=ANGLES,
        noise=random.choice([1e-3, 1, 300]),
    )
    for signal in (full.ls, full.uv, full.ri):
        signal.values[:] *= random.choice([1] * 8 + [0, -1, 1e6], signal.values.shape[1])
        signal.values[random.random(signal.values.shape) < random.choice([0] * 5 + [0.01, 1])] = (
            np.nan
        )
        start = random.integers(1200)
        signal.values[start : start + random.choice([0, 0, 10, 200])] = np.nan
    aligned = Aligned(TIME_S, **{name: getattr(full, name) for name in present})
    ends = sorted(cuts) if seed % 2 else [200, 250, 350]
    limits = list(itertools.pairwise(ends))
    known = method(
        **[BSA, {"dndc_ml_g": 0.1}, {**BSA, "modifier": {"dndc_ml_g": 0.13}}][seed % 5 % 3]
    )
    assert all(ends[0] < one.cut_s < ends[-1] for one in find_shoulders(aligned, limits, known))
    for peak in compare_peaks(analyse_masses(aligned, limits, known), known):
        assert set(peak.flags) <= set(FLAGS)
        assert peak.flags or not peak.doubtful
        assert all(np.isfinite(v) for v in peak.model_dump().values() if isinstance(v, float))
