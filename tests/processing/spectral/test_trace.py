from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.processing.aligned import Aligned
from peakwire.processing.spectral.trace import PurityTracer
from tests.support.spectra import NM, SPECTRA, TIME_S, detected, method, peak

PURE = peak("trp", 190, 4000)
MIXED = PURE + peak("tyr", 202, 3000)
AWKWARD = detected(MIXED * 6 + peak("dna", 270, 500, sigma_s=3))
AWKWARD.spectra.values[200:204] = np.nan


def trace(aligned, **settings):
    return PurityTracer(method(**settings)).push(aligned)


@given(st.lists(st.integers(0, len(TIME_S)), max_size=30))
def test_any_cutting_gives_the_same_trace(cuts):
    tracer = PurityTracer(method(window_s=3))
    edges = [0, *sorted(cuts), len(TIME_S)]
    parts = [tracer.push(AWKWARD.rows(slice(*rows))) for rows in pairwise(edges)]
    for name, whole in trace(AWKWARD, window_s=3).items():
        assert np.isfinite(whole).sum() > 100
        np.testing.assert_array_equal(np.concatenate([part[name] for part in parts]), whole)


def test_one_minus_sigma_is_that_of_a_principal_component_analysis():
    aligned = detected(MIXED)
    row = TIME_S.searchsorted(196)
    correlations = np.corrcoef(aligned.spectra.values[row - 9 : row + 1])
    expected = 1 - np.linalg.eigvalsh(correlations)[-1] / 10
    assert trace(aligned, window_s=5)["one_minus_sigma"][row] == pytest.approx(expected, rel=0.01)


def test_the_angle_after_a_change_is_that_between_the_spectra():
    first, second = SPECTRA["trp"], SPECTRA["dna"]
    values = np.where(np.arange(len(TIME_S))[:, None] < 397, 1000 * first, 2 * second)
    expected = np.degrees(np.arccos(first @ second / np.sqrt((first @ first) * (second @ second))))
    found = trace(detected(values, noise_mau=1e-4))["purity_angle_deg"][-1]
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("values", "impure"), [(PURE, False), (MIXED, True)])
def test_only_a_mixture_passes_the_threshold(values, impure):
    found = trace(detected(values, noise_mau=0.3))
    assert (found["purity_angle_deg"] > found["purity_threshold_deg"]).any() == impure
    assert np.isnan(found["purity_angle_deg"][TIME_S < 150]).all()


def test_clipped_wavelengths_do_not_turn_the_spectrum():
    found = trace(detected(np.minimum(PURE * 10, 1600)))
    assert np.nanmax(found["purity_angle_deg"][(TIME_S > 175) & (TIME_S < 205)]) < 0.1


def test_there_is_no_trace_without_enough_wavelengths():
    assert trace(Aligned(TIME_S)) == {}
    assert trace(detected(PURE), range_nm=(NM[0], NM[2])) == {}
