from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from peakwire.processing.mass.slices import slice_masses
from tests.processing.mass.bench import (
    SEVEN,
    THREE,
    Band,
    log_normal,
    method,
    peak,
    signals,
    sphere,
)

APEX = 600
MANY = tuple(range(20, 161, 10))


@pytest.mark.parametrize(
    ("fit", "form"),
    [
        ("zimm", lambda u: 1 / (1 + u / 3)),
        ("debye", lambda u: 1 - u / 3),
        ("berry", lambda u: 1 / (1 + u / 6) ** 2),
        ("sphere", sphere),
        ("coil", Band.form),
    ],
)
def test_each_fit_is_exact_on_its_own_form(fit, form):
    aligned = signals(Band(5e5, rg_nm=28, form=form))
    result = peak(aligned, mass={"fit": fit})
    assert (result.fit, result.flags) == (fit, ())
    assert result.mw_g_mol == approx(5e5, rel=1e-3)
    assert result.rg_nm == approx(28, rel=1e-3)
    slices = slice_masses(aligned, method({"fit": fit}))
    assert slices["m_g_mol"][APEX] == approx(5e5, rel=1e-3)
    assert slices["rg_nm"][APEX] == approx(28, rel=1e-3)


@pytest.mark.parametrize("fit", ["zimm", "debye", "berry"])
def test_a_higher_degree_follows_the_curvature(fit):
    aligned = signals(Band(5e6, rg_nm=30, form=sphere))
    assert peak(aligned, mass={"fit": fit}).rg_nm != approx(30, rel=0.03)
    cubic = peak(aligned, mass={"fit": fit, "fit_degree": 3})
    assert (cubic.rg_nm, cubic.fit_degree) == (approx(30, rel=0.005), 3)


def test_the_degree_is_cut_to_what_the_angles_can_carry():
    result = peak(signals(Band(), angles=THREE), mass={"fit": "zimm", "fit_degree": 4})
    assert (result.fit_degree, result.mw_g_mol) == (2, approx(66_430, rel=2e-3))


def test_noisy_angles_count_for_less():
    aligned = signals(Band(), angles=(35, 70, 110, 145))
    aligned.ls.values[:, 0] *= 1.2
    aligned.ls.noise_sd[:, 0] *= 5000
    assert peak(aligned).mw_g_mol == approx(66_430, rel=0.01)


@pytest.mark.parametrize("angles", [SEVEN, THREE])
@pytest.mark.parametrize("rg_nm", [8, 15, 30, 60, 120])
def test_the_automatic_fit_is_right_for_coils_of_any_size(angles, rg_nm):
    result = peak(signals(Band(1e6, rg_nm=rg_nm), angles=angles))
    assert result.mw_g_mol == approx(1e6, rel=0.01)
    assert result.rg_nm == approx(rg_nm, rel=0.015)
    # Far out, a coil's curve is nearly Zimm's line, and three angles cannot tell them apart.
    expected = ("shape_uncertain",) if (angles, rg_nm) == (THREE, 120) else ()
    assert result.flags == (("rg_imprecise",) if rg_nm == 8 else expected)


def test_a_broad_peak_of_large_coils_is_not_taken_for_a_straight_line():
    result = peak(signals(*log_normal(1e6, 0.5, 45)), (80, 520))
    assert result.fit == "coil"
    assert result.rg_nm == approx(45 * np.exp((0.588 + 0.588**2) * 0.5**2), rel=0.01)


@pytest.mark.parametrize("diameter_nm", [150, 300])
def test_a_large_sphere_is_recognised_with_no_concentration_detector(diameter_nm):
    rg_nm = diameter_nm / 2 * np.sqrt(3 / 5)
    aligned = signals(Band(1e8, ug=0.1, rg_nm=rg_nm, form=sphere), angles=MANY)
    aligned = replace(aligned, ri=None, uv=None, ls=replace(aligned.ls, absolute=False))
    result = peak(aligned)
    assert (result.fit, result.mw_g_mol) == ("sphere", None)
    assert result.diameter_nm == approx(diameter_nm, rel=0.005)
    assert slice_masses(aligned, method())["rg_nm"][APEX] == approx(rg_nm, rel=0.005)
    forced = peak(aligned, mass={"fit": "zimm"})
    assert forced.rg_nm is None or diameter_nm == 150
    assert ("fit_out_of_range" in forced.flags) == (forced.rg_nm is None)


def test_rals_holds_for_small_molecules_and_lals_for_large_ones_too():
    small, large = signals(Band(), angles=THREE), signals(Band(1e6, rg_nm=40), angles=THREE)
    assert peak(small, mass={"fit": "rals"}).mw_g_mol == approx(66_430, rel=0.003)
    assert peak(small, mass={"fit": "rals"}).flags == ("rg_needs_angles",)
    assert "fit_out_of_range" in peak(large, mass={"fit": "rals"}).flags
    low = peak(large, mass={"fit": "lals"})
    assert (low.mw_g_mol, low.flags) == (approx(1e6, rel=0.006), ("rg_needs_angles",))


@pytest.mark.parametrize(("angle", "fit"), [(7, "lals"), (90, "rals")])
def test_one_angle_is_enough_for_a_mass(angle, fit):
    aligned = signals(Band(), angles=[angle])
    assert (peak(aligned).fit, peak(aligned).mw_g_mol) == (fit, approx(66_430, rel=0.003))
    assert slice_masses(aligned, method())["m_g_mol"][APEX] == approx(66_430, rel=0.003)


def test_dissymmetry_gives_a_few_nanometres_from_ls_alone():
    aligned = replace(signals(Band(rg_nm=4), angles=THREE), ri=None, uv=None)
    assert "rg_below_limit" in peak(aligned, mass={"fit": "dissymmetry"}).flags
    result = peak(aligned, mass={"fit": "dissymmetry", "rg_limit_nm": 2})
    assert result.rg_nm == approx(4, rel=0.01)


def test_a2_corrects_mass_and_radius():
    aligned = signals(Band(5e5, rg_nm=25, a2=5e-4))
    assert peak(aligned).mw_g_mol < 0.92 * 5e5
    settings = {"a2_mol_ml_g2": 5e-4}
    result = peak(aligned, mass=settings)
    assert (result.mw_g_mol, result.rg_nm) == (approx(5e5, rel=0.003), approx(25, rel=0.01))
    assert slice_masses(aligned, method(settings))["m_g_mol"][APEX] == approx(5e5, rel=0.003)


@pytest.mark.parametrize(
    ("angles", "gains"),
    [
        (SEVEN, {35: 0}),
        (SEVEN, {35: 1.3}),
        (SEVEN, {145: 0.9}),
        (SEVEN, {50: -1, 110: 1.1}),
        (MANY, {20: 2, 30: 1.2, 100: 0}),
        (THREE, {90: 0}),
    ],
)
def test_dead_and_outlying_angles_are_left_out_and_named(angles, gains):
    aligned = signals(Band(3e5, rg_nm=20), angles=angles)
    aligned.ls.values[:] *= [gains.get(angle, 1) for angle in angles]
    result = peak(aligned)
    assert result.excluded_angles_deg == tuple(gains)
    assert result.flags == ("angles_excluded",)
    assert (result.mw_g_mol, result.rg_nm) == (approx(3e5, rel=0.003), approx(20, rel=0.01))
    assert slice_masses(aligned, method())["m_g_mol"][APEX] == approx(3e5, rel=0.003)


def test_an_angle_can_be_left_out_by_name():
    aligned = signals(Band(), angles=THREE)
    aligned.ls.values[:, 0] *= 1.5
    assert "poor_fit" in peak(aligned).flags
    result = peak(aligned, mass={"exclude_angles_deg": [10]})
    assert (result.mw_g_mol, result.excluded_angles_deg) == (approx(66_430, rel=0.003), (10,))


def test_the_published_points_and_curve_are_the_form_factor():
    result = peak(signals(Band(1e6, rg_nm=30)))
    for angles, values in [
        (result.fit_angles_deg, result.fit_measured),
        (result.fit_curve_angles_deg[1:], result.fit_curve[1:]),
    ]:
        q = 4 * np.pi * 1.34 * np.sin(np.radians(angles) / 2) / 505
        assert values == approx(Band.form((q * 30) ** 2), abs=0.002)
