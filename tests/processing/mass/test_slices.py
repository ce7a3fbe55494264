import numpy as np
import pytest

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.errors import InputError
from peakwire.processing.mass.screening import check_exclusions
from peakwire.processing.mass.settings import MassSettings
from peakwire.processing.mass.slices import slice_fit, slice_masses
from peakwire.processing.method import Method
from tests.processing.mass.bench import INDEX, SEVEN, WAVELENGTH_NM, Band, coil, method, signals


def quiet(*values):
    column = np.array(values)[:, None]
    return Signal(np.array([np.nan]), column, 0 * column, 0 * column, column < 0)


def test_a_salt_peak_with_a_trace_of_uv_has_no_dndc():
    method = Method.model_validate({"sample": {"extinction_ml_mg_cm": 0.667}})
    # 1 mg/mL of BSA, then a salt peak.
    aligned = Aligned(np.arange(2.0), uv=quiet(0.667, 0.0006), ri=quiet(1.85e-4, 4e-5))
    protein, salt = slice_masses(aligned, method)["dndc_measured_ml_g"]
    assert protein == pytest.approx(0.185)
    assert np.isnan(salt)


@pytest.mark.parametrize("source", ["ri", "uv"])
def test_a_slices_stated_error_is_the_scatter_of_its_neighbours(source):
    plateau = signals(Band(ug=2000, sigma_s=2000), noise=10)
    slices = slice_masses(plateau, method({"concentration": source}, extinction_ml_mg_cm=0.667))
    assert slices["m_g_mol_sd"].mean() == pytest.approx(slices["m_g_mol"].std(), rel=0.1)


def test_a_slice_is_corrected_for_a2_in_mass_and_in_radius():
    crowded = signals(Band(5e5, ug=200, rg_nm=20, a2=4e-4)).between(298, 302)
    slices = slice_masses(crowded, method({"a2_mol_ml_g2": 4e-4}))
    assert slices["m_g_mol"] == pytest.approx(5e5, rel=0.005)
    assert slices["rg_nm"] == pytest.approx(20, rel=0.02)


def test_one_slices_fit_shows_the_form_factor_and_the_angle_that_was_left_out():
    aligned = signals(Band(1e6, rg_nm=30))
    aligned.ls.values[:, 2] *= 2
    fit = slice_fit(aligned, 300.2, method({"exclude_angles_deg": [70]}))
    q2 = (4 * np.pi * INDEX * np.sin(np.radians(SEVEN) / 2) / WAVELENGTH_NM) ** 2
    expected = coil(q2 * 30**2) * [1, 1, 2, 1, 1, 1, 1]
    assert (fit.time_s, fit.excluded_angles_deg) == (300, (70,))
    assert fit.fit_measured == pytest.approx(expected, rel=0.005)
    assert fit.m_g_mol == pytest.approx(1e6, rel=0.005)
    assert slice_fit(aligned, 20, method()) is None


def test_an_excluded_angle_must_be_one_of_the_rigs():
    check_exclusions(np.array([46.6, 90]), MassSettings(exclude_angles_deg=[47]))
    with pytest.raises(InputError, match=r"no detector at 44°. The angles are 46.6, 90"):
        check_exclusions(np.array([46.6, 90]), MassSettings(exclude_angles_deg=[44]))
