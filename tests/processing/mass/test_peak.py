from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from peakwire.processing.aligned import Aligned
from peakwire.processing.mass.levels import level_warnings
from peakwire.processing.mass.peak.analysis import analyse_mass
from peakwire.processing.mass.results import FLAGS
from peakwire.processing.mass.slices import slice_masses
from tests.processing.mass.bench import TIME_S, Band, in_setting, log_normal, method, peak, signals

WIDE = (80, 520)


@pytest.mark.parametrize(("noise", "within"), [(1, 0.005), (30, 0.03)])
def test_a_log_normal_polymer_has_its_closed_form_averages(noise, within):
    median, spread, exponent = 2e5, 0.6, 0.588
    result = peak(signals(*log_normal(median, spread, 20), noise=noise), WIDE)
    assert result.mn_g_mol == approx(median * np.exp(-(spread**2) / 2), rel=within)
    assert result.mw_g_mol == approx(median * np.exp(spread**2 / 2), rel=0.005)
    assert result.mz_g_mol == approx(median * np.exp(1.5 * spread**2), rel=2 * within)
    assert result.mp_g_mol == approx(median, rel=2 * within)
    assert result.dispersity == approx(np.exp(spread**2), rel=within)
    assert result.rg_nm == approx(20 * np.exp((exponent + exponent**2) * spread**2), rel=0.01)
    assert result.conformation_slope == approx(exponent, abs=0.02)
    assert result.mass_ug == approx(100, rel=0.005)
    masses = np.interp(
        [0.159, 0.5, 0.841], result.distribution_cumulative, result.distribution_g_mol
    )
    assert masses == approx(median * np.exp([-spread, 0, spread]), rel=0.02)


def test_limits_far_out_in_the_noise_do_not_broaden_a_uniform_sample():
    for seed in range(10):
        result = peak(signals(Band(ug=4), noise=3, seed=seed), WIDE)
        assert result.mn_g_mol == approx(66_430, rel=0.015)
        assert result.dispersity < 1.01
        assert result.conformation_slope is None


def test_stated_errors_are_the_scatter_of_repeats():
    bands = Band(2e5, ug=3, rg_nm=25), Band(1e5, ug=3, rg_nm=17, apex_s=312)
    results = [
        peak(signals(*bands, noise=15, seed=seed), extinction_ml_mg_cm=0.667) for seed in range(150)
    ]
    for name in ("mw_g_mol", "mn_g_mol", "rg_nm", "mass_ug", "dndc_measured_ml_g"):
        scatter = np.std([getattr(result, name) for result in results])
        stated = np.mean([getattr(result, f"{name}_sd") for result in results])
        assert stated == approx(scatter, rel=0.2), name


def test_a_baseline_error_adds_up_over_the_whole_peak():
    aligned = signals(Band())
    aligned.ri.baseline_sd[:] = 1e-7
    assert peak(aligned).mass_ug_sd == approx(1e-7 / 0.185 * (100 * 0.8 / 60) * 1e6, rel=0.01)


def test_uv_gives_the_concentration_when_asked_or_when_ri_fails():
    aligned = signals(Band())
    asked = peak(aligned, mass={"concentration": "uv"}, extinction_ml_mg_cm=0.667)
    aligned.ri.saturated[600] = True
    forced = peak(aligned, extinction_ml_mg_cm=0.667)
    for result in (asked, forced):
        assert result.concentration_source == "uv"
        assert (result.mw_g_mol, result.mass_ug) == approx((66_430, 100), rel=0.002)
    assert "saturated" in forced.flags
    assert (peak(aligned).mw_g_mol, peak(aligned).mass_ug) == (None, None)


def test_a_saturated_angle_is_left_out():
    aligned = signals(Band())
    aligned.ls.saturated[590:610, 0] = True
    result = peak(aligned)
    assert (result.mw_g_mol, result.excluded_angles_deg) == (approx(66_430, rel=0.002), (35,))
    assert "saturated" in result.flags


def test_a_gap_keeps_the_molar_mass_and_withholds_the_amount():
    aligned = signals(Band())
    aligned.ri.values[590:610] = np.nan
    result = peak(aligned)
    assert (result.mw_g_mol, result.mass_ug) == (approx(66_430, rel=0.002), None)


def test_a_negative_dndc_works_like_a_positive_one():
    result = peak(signals(Band(dndc=-0.09)), dndc_ml_g=-0.09)
    assert (result.mw_g_mol, result.mass_ug) == approx((66_430, 100), rel=0.002)
    assert result.flags == ("rg_below_limit",)


@pytest.mark.parametrize("seed", range(5))
def test_a_blank_gives_no_numbers(seed):
    aligned = signals(seed=seed)
    result = peak(aligned, extinction_ml_mg_cm=0.667)
    assert result.flags == ("weak_signal",)
    assert not any(isinstance(value, float) for value in result.to_dict().values())
    assert np.isnan(slice_masses(aligned, method())["m_g_mol"]).all()


def test_a_faint_peak_is_flagged():
    result = peak(signals(Band(ug=0.1)))
    assert "weak_signal" in result.flags
    assert result.mw_g_mol == approx(66_430, abs=4 * result.mw_g_mol_sd)


def test_a_solvent_dip_is_flagged_only_where_it_touches_the_peak():
    def with_dip(apex_s):
        return in_setting(signals(Band(), Band(50, apex_s=apex_s, dndc=-0.1, extinction=0)))

    assert "solvent_dip" in with_dip(355).flags
    assert "solvent_dip" not in with_dip(420).flags


def test_a_peak_that_ends_on_the_way_into_a_shallow_dip_is_flagged():
    aligned = signals(Band(), Band(20, apex_s=Band().apex_s + 45, dndc=-0.1, extinction=0))
    end_s = TIME_S[(aligned.ri.values[:, 0] < 0) & (Band().apex_s < TIME_S)][0]
    assert "solvent_dip" in in_setting(aligned, (end_s - 55, end_s - 1)).flags


def test_a_signal_that_stays_raised_is_flagged():
    aligned = signals(Band(apex_s=100))
    assert "unsettled" not in in_setting(aligned, (50, 150)).flags
    assert "unsettled" in in_setting(aligned.between(0, 110), (50, 150)).flags
    aligned.ri.values[TIME_S > 100] += 0.2 * aligned.ri.values.max()
    assert "unsettled" in in_setting(aligned, (50, 150)).flags


@pytest.mark.parametrize("detector", ["ls", "ri", "uv"])
def test_absurd_levels_are_named(detector):
    aligned = signals(Band())
    assert level_warnings(aligned) == []
    getattr(aligned, detector).values[:] *= 1000
    (warning,) = level_warnings(aligned)
    assert f"detectors.{detector}." in warning
    assert "implausible_level" in peak(aligned).flags


def test_each_missing_ingredient_has_its_flag():
    aligned = signals(Band())
    cases = {
        "no_light_scattering": peak(replace(aligned, ls=None)),
        "no_concentration": peak(aligned, dndc_ml_g=None),
        "no_dndc": peak(replace(aligned, ri=None), dndc_ml_g=None, extinction_ml_mg_cm=0.667),
        "uncalibrated": peak(replace(aligned, ls=replace(aligned.ls, absolute=False))),
    }
    for flag, result in cases.items():
        assert flag in result.flags
        assert result.mw_g_mol is None


@given(st.integers(1, 200))
def test_slices_do_not_depend_on_their_neighbours(count):
    aligned = signals(Band(3e5, rg_nm=25), noise=10).between(250, 350)
    settings = method(extinction_ml_mg_cm=0.667)
    whole = slice_masses(aligned, settings)
    for name, values in slice_masses(aligned.rows(slice(count - 1, count + 2)), settings).items():
        np.testing.assert_allclose(values, whole[name][count - 1 : count + 2], rtol=1e-9)


@given(
    seed=st.integers(0, 10_000),
    present=st.sets(st.sampled_from(["ls", "uv", "ri"]), min_size=1),
    angles=st.sets(st.sampled_from([7, 35, 60, 90, 120, 150, 170]), min_size=1),
    fit=st.sampled_from(["auto", "zimm", "debye", "berry", "sphere", "rals", "dissymmetry"]),
    degree=st.integers(0, 4),
    limits=st.tuples(st.integers(200, 330), st.integers(1, 150)),
    modifier=st.sampled_from([None, {"dndc_ml_g": 0.13}]),
)
def test_any_signals_give_finite_numbers_and_known_flags(
    seed, present, angles, fit, degree, limits, modifier
):
    random = np.random.default_rng(seed)
    full = signals(Band(rg_nm=40), angles=sorted(angles), noise=random.choice([0, 1, 300]))
    for signal in (full.ls, full.uv, full.ri):
        signal.values[:] *= random.choice([1, 1, 1, 0, -1, 1e6], signal.values.shape[1])
        signal.values[random.random(signal.values.shape) < random.choice([0, 0, 0.01, 1])] = np.nan
    aligned = Aligned(TIME_S, **{name: getattr(full, name) for name in present})
    settings = method(
        {"fit": fit, "fit_degree": degree},
        extinction_ml_mg_cm=0.667,
        sequence_mass_g_mol=66_430,
        modifier=modifier,
    )
    result = analyse_mass(aligned, limits[0], sum(limits), settings)
    assert set(result.flags) <= set(FLAGS)
    assert result.mw_g_mol > 0 if result.mw_g_mol is not None else result.flags
    for value in dict(result).values():
        assert not isinstance(value, float) or np.isfinite(value)
    assert not any(np.isinf(values).any() for values in slice_masses(aligned, settings).values())
