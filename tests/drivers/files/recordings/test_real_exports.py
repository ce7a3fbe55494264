"""Files from other programs, against what those programs say of them."""

import netCDF4
import numpy as np
import pytest

from peakwire.drivers.files.reader import read_recording
from tests.support.datafiles import traces


@pytest.fixture
def export(shared_data):
    return lambda name: traces(read_recording(shared_data / "exports" / name))


@pytest.mark.parametrize(
    ("name", "channels", "channel", "unit", "samples", "end_s"),
    [
        ("agilent-new.D", 101, "uv_220_mau", "mau", 1944, 777.32),
        ("agilent-old.D", 213, "uv_254_mau", "mau", 1344, 537.35),
        ("agilent-old.D/dad1B.ch", 1, "dad1B", "mau", 1351, 537.75),
        ("chemstation-3d.csv", 241, "uv_250_mau", "mau", 2494, 3.9875 * 60),
        ("chromeleon.txt", 1, "ED_1", "nC", 3241, 54 * 60),
        ("labsolutions.txt", 3, "Detector B-Ch1", "mV", 3361, 28 * 60),
        ("empower.arw", 1, "2475ChA ex280/em350", "", 6601, 55 * 60),
        ("unicorn.csv", 2, "uv_mau", "mau", 27197, 22.609529 * 60),
        ("andi-hp.cdf", 1, "uv_305_mau", "mau", 1145, 1.04 + 1098.24),
        ("andi-waters.cdf", 1, "uv_au", "au", 594, 599),
        ("astra-graph.csv", 3, "dRI", "", 2849, 44.6459365 * 60),
        ("omnisec5.txt", 3, "ri_mv", "mv", 9000, 29.99667 * 60),
    ],
)
def test_shape_and_unit(export, name, channels, channel, unit, samples, end_s):
    found = export(name)
    description, time_s, values = found[channel]
    assert (len(found), description.unit, len(values)) == (channels, unit, samples)
    assert time_s[-1] == pytest.approx(end_s)
    assert np.isfinite(values).all()


def test_agilent_spectra_match_the_vendors_csv(export, shared_data):
    path = shared_data / "exports/agilent-new.D/dad1.csv"
    vendor = np.loadtxt(path, delimiter=",", skiprows=1, encoding="utf-16")
    _, time_s, values = export("agilent-new.D")["uv_220_mau"]
    np.testing.assert_allclose(np.column_stack([time_s / 60, values]), vendor, atol=1e-9)


def test_chromeleon_reaches_the_maximum_in_its_header(export):
    assert export("chromeleon.txt")["ED_1"][2].max() == 210.061603


def test_labsolutions_glucose_has_the_height_in_its_peak_table(export):
    _, time_s, millivolts = export("labsolutions.txt")["Detector B-Ch1"]
    assert time_s[millivolts.argmax()] == pytest.approx(11.395 * 60, abs=0.5)
    assert millivolts.max() == pytest.approx(49.624, rel=0.005)


@pytest.mark.parametrize("name", ["andi-hp.cdf", "andi-waters.cdf"])
def test_andi_maximum_lies_at_the_vendors_tallest_peak(export, shared_data, name):
    with netCDF4.Dataset(shared_data / "exports" / name) as vendor:
        apex_s = vendor["peak_retention_time"][vendor["peak_height"][:].argmax()]
    [(_, time_s, values)] = export(name).values()
    assert time_s[values.argmax()] == pytest.approx(apex_s, abs=1)


def test_astras_slice_mass_follows_ls_over_ri(export, shared_data):
    path = shared_data / "exports/astra-graph.csv"
    slices = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=(6, 7))
    time_min, mass = slices[np.isfinite(slices[:, 0])].T
    found = export("astra-graph.csv")
    ls, ri = (np.interp(60 * time_min, *found[name][1:]) for name in ("Rayleigh ratio", "dRI"))
    ratio = mass / (ls / ri)
    assert ratio.std() / ratio.mean() < 0.007


def test_omnisec_signal_and_calibration_give_its_moments(export, shared_data):
    lines = (shared_data / "exports/omnisec5.txt").read_text(encoding="latin-1").splitlines()
    rows = [cells for line in lines if len(cells := line.split("\t")) == 16]
    volume_ml, log_mass = np.array([(row[0], row[9]) for row in rows], dtype=float).T
    _, time_s, millivolts = export("omnisec5.txt")["ri_mv"]
    raw = np.interp(60 * volume_ml, time_s, millivolts)
    baseline = [float(row[1]) - float(row[5]) for row in rows]
    weight, mass = raw - baseline, 10**log_mass
    moments = [(weight * mass**k).sum() / (weight * mass ** (k - 1)).sum() for k in range(3)]
    assert moments == pytest.approx([18_325, 28_032, 39_177], rel=0.002)
