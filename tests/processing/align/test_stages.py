import math

import numpy as np
import pytest
from scipy.stats import exponnorm

from peakwire.processing.align.broaden import Broadener, blur_kernel
from peakwire.processing.align.buffers import Ring
from peakwire.processing.align.despike import Despiker
from peakwire.processing.analysis.run import align
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block
from tests.support import runs
from tests.support.runs import MONOMER, bell, detector, method, stream

TIME_S = np.arange(600) / 2


def rows_of(values):
    return Block("", TIME_S, values[:, None], np.zeros((len(values), 1), bool))


def despiked(values, dust):
    cleaned = Despiker(0.5, 1, dust).push(rows_of(values)).values[:, 0]
    return np.concatenate([cleaned, values[len(cleaned) :]])


def aligned_of(parts, settings):
    return align(settings, [part[0] for part in parts], [part[1] for part in parts])


def noise(sd, columns=1):
    return np.random.default_rng(1).normal(0, sd, (len(TIME_S), columns))


def test_a_ring_keeps_the_newest_rows():
    ring = Ring(3, 1, np.float64)
    for value in range(5):
        ring.append(np.array([value]))
    assert ring.newest(9)[:, 0].tolist() == [2, 3, 4]
    assert ring.newest(1)[:, 0].tolist() == [4]


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("row", [100, 285, 300], ids=["baseline", "flank", "apex"])
def test_dust_is_removed(width, row):
    clean = 1000 * bell(TIME_S, 150, 8) + noise(1)[:, 0]
    dusty = clean.copy()
    dusty[row : row + width] += 200
    assert np.abs(despiked(dusty, dust=True) - clean).max() < 8


@pytest.mark.parametrize(("dust", "sigma_s"), [(False, 0.35), (False, 1), (True, 1), (True, 3)])
@pytest.mark.parametrize("apex_s", [150, 150.1, 150.25])
def test_a_narrow_peak_is_not_clipped(dust, sigma_s, apex_s):
    trace = 1e5 * bell(TIME_S, apex_s, sigma_s) + noise(1)[:, 0]
    assert np.abs(despiked(trace, dust) - trace).max() < 100


@pytest.mark.parametrize("dust", [False, True])
def test_a_step_is_not_a_spike(dust):
    trace = 1000.0 * (TIME_S > 150) + noise(1)[:, 0]
    assert np.abs(despiked(trace, dust) - trace).max() < 8


@pytest.mark.parametrize(("sigma_s", "tau_s"), [(2.0, 4.0), (3.0, 0.1), (0.5, 2.0)])
def test_blur_matches_the_closed_form(sigma_s, tau_s):
    kernel = blur_kernel(sigma_s, tau_s, 0.5)
    peak = bell(TIME_S, 150, 5) / (5 * math.sqrt(2 * math.pi))
    blurred = Broadener(kernel, 1).push(rows_of(peak)).values[kernel.ahead :, 0]
    width_s = math.hypot(5, sigma_s)
    expected = exponnorm.pdf(TIME_S, tau_s / width_s, 150 - tau_s * math.log(2), width_s)
    assert blurred == pytest.approx(expected[: len(blurred)], abs=1e-3 * expected.max())


def test_detectors_on_their_own_clocks_are_aligned_by_volume():
    parts = [
        detector("ls", [MONOMER], rate_hz=100),
        detector("uv", [MONOMER], rate_hz=3.3, delay_s=6),
        detector("ri", [MONOMER], rate_hz=1.9, delay_s=18),
    ]
    settings = method(detectors={"uv": {"delay_ml": 0.05}, "ri": {"delay_ml": 0.15}})
    aligned = aligned_of(parts, settings).between(100, 300)
    assert np.diff(aligned.time_s) == pytest.approx(0.04)
    c_g_ml = MONOMER.c_g_ml(aligned.time_s)
    for signal, factor in ((aligned.ls, runs.K * 66e3), (aligned.uv, 667), (aligned.ri, 0.185)):
        assert signal.values[:, 0] / factor == pytest.approx(c_g_ml, abs=2e-3 * c_g_ml.max())
    noise_of_a_mean = aligned.ls.noise_sd[0] * aligned.ls.correlation_slices**0.5
    assert noise_of_a_mean == pytest.approx(runs.NOISE["ls"] / 4**0.5, rel=0.1)


def test_volts_are_scaled_normalised_and_divided_by_the_laser():
    laser = 1 - 0.1 * TIME_S / 300
    volts = (0.05 + bell(TIME_S, 150, 8))[:, None] * laser[:, None] + noise(1e-5, 2)
    values = np.column_stack([1e3 * volts[:, 0], volts[:, 1], 2 * laser])
    part = stream("ls", ("ls_130_mv", "ls_90_v", "laser_monitor_v"), TIME_S, values, 2)
    ls = {"angles_deg": [90, 130], "normalisation": [1, 1.2], "rayleigh_per_volt": 1e-5}
    signal = aligned_of([part], method(detectors={"ls": ls})).ls
    assert signal.absolute
    assert signal.positions.tolist() == [130, 90]
    assert signal.values.max(axis=0) == pytest.approx([1.2e-5, 1e-5], rel=1e-3)
    assert not aligned_of([part], method()).ls.absolute


@pytest.mark.parametrize(
    ("ls", "key"),
    [({"angles_deg": [30, 60]}, "angles_deg"), ({"normalisation": [1, 2]}, "normalisation")],
)
def test_angles_that_do_not_fit_the_channels_are_refused(ls, key):
    with pytest.raises(InputError, match=f"detectors.ls.{key}"):
        aligned_of([detector("ls")], method(detectors={"ls": ls}))


def test_uv_between_two_wavelengths_of_a_spectrum_is_interpolated():
    values = np.outer(bell(TIME_S, 150, 8), [500, 400, 200]) + noise(0.01, 3)
    part = stream("dad", ("uv_275_mau", "uv_279_mau", "uv_283_mau"), TIME_S, values, 2)
    aligned = aligned_of([part], method())
    assert aligned.uv.values.max() == pytest.approx(0.350, rel=1e-3)
    assert aligned.spectra.values.max(axis=0) == pytest.approx([500, 400, 200], rel=1e-3)


@pytest.mark.parametrize("blur", [{}, {"broadening": {"sigma_ul": 15, "tau_ul": 25}}])
def test_the_stated_error_of_a_sum_matches_its_scatter(blur):
    species = runs.Species(190, 6, 0.5, 66_000)
    settings = method(detectors={"ls": blur})
    errors = []
    for seed in range(30):
        part = detector("ls", [species], length_s=500, seed=seed)
        ls = aligned_of([part], settings).between(162, 230).ls
        truth = runs.K * 66e3 * 0.5e-6 / runs.FLOW_ML_S * 2
        variance = ls.correlation_slices * (ls.noise_sd**2).sum(0) + ls.baseline_sd.sum(0) ** 2
        errors += list((ls.values.sum(0) - truth) / variance**0.5)
    assert 0.75 < np.sqrt(np.mean(np.square(errors))) < 1.25


def test_a_gap_does_not_bend_the_flank_beside_it():
    kernel, ramp = blur_kernel(2.0, 4.0, 0.5), np.arange(400.0)[:, None]
    holed = np.where((ramp > 200) & (ramp < 215), np.nan, ramp)
    whole, gapped = (Broadener(kernel, 1).push(Block("", ramp[:, 0], v)) for v in (ramp, holed))
    assert np.isnan(gapped.values[100:]).sum() == 14
    assert np.nanmax(np.abs(gapped.values - whole.values)[100:]) < 0.25
