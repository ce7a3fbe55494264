import numpy as np
import pytest
from pytest import approx

from peakwire.processing.errors import InputError
from peakwire.processing.mass.batch.analysis import analyse_batch
from peakwire.processing.mass.batch.series import Batch
from peakwire.processing.signals import Channel
from tests.processing.mass.bench import Band, method, rayleigh, sphere

ANGLES = np.arange(30.0, 151, 15)
C_G_ML = np.array([0.5, 1, 1.5, 2, 3]) / 1000
POLYMER = Band(4e5, rg_nm=35, a2=4e-4, form=lambda u: 1 / (1 + u / 3))


def series(band=POLYMER, c_g_ml=C_G_ML, angles=ANGLES):
    names = [*(f"ls_{angle:g}_per_cm" for angle in angles), "ri_riu"]
    values = np.column_stack([rayleigh(band, c_g_ml, angles), band.dndc * c_g_ml])
    return Batch(c_g_ml, tuple(map(Channel.named, names)), values)


def fitted(batch, mass=None, **sample):
    return analyse_batch(batch, method(mass, **sample)).result


def test_a_series_gives_mass_radius_a2_and_dndc():
    result = fitted(series(), dndc_ml_g=None)
    found = result.mw_g_mol, result.rg_nm, result.a2_mol_ml_g2, result.dndc_measured_ml_g
    assert found == approx((4e5, 35, 4e-4, 0.185), rel=1e-4)
    assert (result.fit, result.flags, result.warnings) == ("zimm", (), ())


def test_a_large_sphere_is_not_given_a_zimm_radius():
    batch = series(Band(1e8, rg_nm=80, form=sphere), C_G_ML / 1000)
    assert fitted(batch).diameter_nm == approx(160 * np.sqrt(5 / 3), rel=1e-3)
    forced = fitted(batch, {"fit": "zimm"})
    assert (forced.rg_nm, forced.flags[0]) == (None, "fit_out_of_range")


def test_bad_angles_and_a_wrong_solution_are_left_out_and_named():
    batch = series()
    batch.values[:, [0, 1, 5]] *= [-2, 1.25, 1e-4]
    batch.values[2, :-1] *= 1.5
    result = fitted(batch)
    assert result.excluded_angles_deg == (30, 45, 105)
    assert result.excluded_concentrations_g_ml == (0.0015,)
    assert (result.mw_g_mol, result.rg_nm) == approx((4e5, 35), rel=1e-3)


def test_a_row_at_zero_concentration_is_subtracted():
    batch = series(c_g_ml=np.append(C_G_ML, 0))
    batch.values[:] += 1e-5
    assert fitted(batch, dndc_ml_g=None).mw_g_mol == approx(4e5, rel=1e-4)


def test_one_concentration_shows_no_a2_and_one_angle_no_radius():
    one_solution = fitted(series(c_g_ml=C_G_ML[:1]), {"a2_mol_ml_g2": 4e-4})
    assert (one_solution.mw_g_mol, one_solution.a2_mol_ml_g2) == (approx(4e5, rel=1e-4), None)
    one_angle = fitted(series(Band(a2=1e-4), angles=ANGLES[4:5]))
    assert (one_angle.mw_g_mol, one_angle.a2_mol_ml_g2) == approx((66_430, 1e-4), rel=3e-3)
    assert (one_angle.fit, one_angle.flags) == ("rals", ("rg_needs_angles",))


def test_errors_allow_for_weighing_that_shifts_a_whole_solution():
    random = np.random.default_rng(0)
    results = []
    for _ in range(25):
        batch = series(c_g_ml=C_G_ML * random.normal(1, 0.02, 5), angles=ANGLES[::2])
        results.append(fitted(Batch(C_G_ML, batch.channels, batch.values)))
    scatter = np.std([result.mw_g_mol for result in results])
    assert 0.7 < np.mean([result.mw_g_mol_sd for result in results]) / scatter < 2


def test_a_series_that_scatters_nothing_is_refused():
    batch = series()
    batch.values[:, :-1] = 0
    with pytest.raises(InputError, match="no angle scatters"):
        fitted(batch)
