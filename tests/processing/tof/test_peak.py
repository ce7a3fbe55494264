import numpy as np
import pytest

from peakwire.drivers.files.tof.bruker import read_bruker
from peakwire.processing.tof.calibration import calibrate, fitted
from peakwire.processing.tof.display import overview
from peakwire.processing.tof.flight import against_time, calibrated
from peakwire.processing.tof.measures import measure_peak
from peakwire.processing.tof.peak import find_peak
from peakwire.processing.tof.settings import TofCalibration, TofSettings
from peakwire.processing.tof.spectrum import Spectrum


def gaussian(axis, centre, fwhm):
    return 0.5 ** ((2 * (axis - centre) / fwhm) ** 2)


def measured(mz, intensity, target, **settings):
    spectrum = Spectrum(mz, intensity)
    return measure_peak(spectrum, find_peak(spectrum, target), TofSettings(**settings))


@pytest.mark.parametrize(("centre", "fwhm"), [(1046.5, 0.08), (5000, 7), (66_400, 1900)])
def test_a_gaussian_on_a_slope_at_any_resolving_power(centre, fwhm):
    mz = centre + fwhm * np.arange(-20, 20, 1 / 8)
    noise = np.random.default_rng(1).normal(0, 0.005, len(mz))
    intensity = gaussian(mz, centre, fwhm) + 3 - 0.02 * (mz - centre) / fwhm + noise
    peak = measured(mz, intensity, centre * 1.0005)
    assert peak.centroid_mz == pytest.approx(centre, abs=0.01 * fwhm)
    assert peak.fwhm_da == pytest.approx(fwhm, rel=0.02)
    assert peak.resolving_power == pytest.approx(centre / fwhm, rel=0.02)
    assert 160 < peak.signal_to_noise < 330
    assert abs(peak.skewness_da) < 0.02 * fwhm


def test_skewness_and_modifier_units_of_a_lopsided_peak():
    mz = np.arange(45_000, 75_000, 10.0)
    intensity = gaussian(mz, 60_000, np.where(mz < 60_000, 1200, 2800))
    peak = measured(mz, intensity, 60_000, unmodified_mz=57_800, modifier_da=440)
    # Half widths of 600 and 1400: m50 = 1400 and HWHM = 1000. Smoothing rounds the apex.
    assert 250 < peak.skewness_da <= 400
    mean_mz = 60_000 + np.sqrt(2 / np.pi) * (2800 - 1200) / 2.3548
    assert peak.modifier_units == pytest.approx((mean_mz - 57_800) / 440, abs=0.02)


def test_a_taller_neighbour_is_not_taken():
    mz = np.arange(4900, 5100, 0.5)
    intensity = gaussian(mz, 5000, 6) + 5 * gaussian(mz, 5035, 6)
    assert measured(mz, intensity, 5002).centroid_mz == pytest.approx(5000, abs=0.1)


def test_noise_and_flat_lines_hold_no_peak():
    mz, rng = np.arange(4000, 5000, 0.5), np.random.default_rng(0)
    signals = [np.zeros(len(mz)), np.full(len(mz), 7.1), mz, *rng.normal(size=(20, len(mz)))]
    for intensity in signals:
        peak = measured(mz, intensity, 4500)
        assert (peak.flags, peak.centroid_mz) == (("no_peak",), None)


def test_the_overview_keeps_a_spike():
    intensity = np.zeros(50_001)
    intensity[33_333] = 1
    small = overview(Spectrum(np.arange(50_001.0), intensity))
    assert len(small.axis) <= 1000
    assert small.axis[small.intensity.argmax()] == 33_333


def test_calibration_finds_myoglobin_and_bsa_in_a_real_standard(shared_data):
    timed = against_time(0, 1, np.loadtxt(shared_data / "tof/protein-standard.txt"))
    fit = calibrate(timed, [66_433, 16_952, 8476.5, 29_025])
    assert fit.flags == ()
    # BSA's adducts put its centroid a little after its apex.
    assert fit.flight_times_us[1] == pytest.approx(12_528, abs=2)
    assert fit.flight_times_us[3] == pytest.approx(24_747, abs=30)
    assert fit.residual_rms_ppm < 1000
    assert calibrate(timed, [11_000, 23_000, 45_000, 51_000]).flags == ("no_match",)


def test_calibration_agrees_with_the_vendors_on_a_real_spectrum(shared_data):
    acquired = read_bruker(shared_data / "tof/species1/0_F10/1/1SLin/fid")
    rough = TofCalibration(us_per_sqrt_mz=0.4335)
    fit = calibrate(acquired.spectrum, [2164, 4336, 5173, 6266, 9645], rough)
    ours = calibrated(acquired.spectrum, fitted(fit)).axis[:12_000]
    np.testing.assert_allclose(ours, acquired.against_mz(TofSettings()).axis[:12_000], rtol=4e-4)


def test_two_masses_need_an_earlier_calibration_and_are_flagged():
    time_us = np.arange(20, 60, 0.002)
    timed = Spectrum(time_us, gaussian(time_us, 30.1, 0.03) + gaussian(time_us, 50.1, 0.03))
    assert calibrate(timed, [3600, 10_000]).flags == ("no_match",)
    fit = calibrate(timed, [3600, 10_000], TofCalibration(us_per_sqrt_mz=0.5))
    assert (fit.t0_us, fit.us_per_sqrt_mz) == pytest.approx((0.1, 0.5), abs=1e-4)
    assert fit.flags == ("unchecked",)
