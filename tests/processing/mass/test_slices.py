import numpy as np
import pytest

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass.slices import slice_masses
from peakwire.processing.method import Method
from tests.processing.mass.bench import Band, method, signals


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
