import numpy as np
import pytest

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass.slices import slice_masses
from peakwire.processing.method import Method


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
