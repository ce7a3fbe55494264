"""Files from other programs, against what those programs say of them."""

from datetime import datetime

import numpy as np
import pytest

from peakwire.drivers.files.reader import read_recording
from tests.support.datafiles import traces
from tests.support.needs import netCDF4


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


@pytest.mark.parametrize(
    ("name", "channel", "height", "apex_s"),
    [
        ("exports/ezchrom.asc", "Channel 1", 45.257, 935.5),
        ("exports/unicorn.xls", "uv_mau", 489.384, 134.39 / 3 * 60),
        ("exports/openlab.dx", "DAD1H", 32.80, None),
        ("exports/openlab.dx", "DAD1A", 28.29, None),
        ("field/files/openlab-spectra.UV", "uv_210_mau", 29.2, None),
        ("field/files/openlab-whole.CH", "DAD1A", 28.29, None),
        ("field/files/empower-run-time.arw", "RI", None, 400),
        ("field/files/unicorn5.asc", "uv_mau", 200, 720),
        ("field/files/biorad-ngc.csv", "uv_280_mau", 200, 720),
        ("field/files/biorad-duoflow.txt", "uv_280_au", 0.1, 300),
        ("field/files/chemstation-signal.CSV", "uv_mau", 120, 300),
        ("field/files/labsolutions-gc-whole.txt", "Ch1", 50, 300),
        ("field/peaks/labsolutions-fluorescence.txt", "Detector A-Ch1", 50, 400),
    ],
)
def test_the_maximum_and_no_word_of_truncation(shared_data, name, channel, height, apex_s):
    recording = read_recording(shared_data / name)
    _, time_s, values = traces(recording)[channel]
    assert height is None or values.max() == pytest.approx(height, rel=2e-3)
    assert apex_s is None or time_s[values.argmax()] == pytest.approx(apex_s, abs=0.1)
    assert "truncated" not in str(recording.warnings)


@pytest.mark.parametrize(
    ("name", "sample", "injected"),
    [
        ("astra/one-peak.afe8", "251215_XX_cpNB_Tbu_EH_EtOH_4_4_2", "2026-01-13T15:14:55-05:00"),
        ("exports/agilent-new.D", "las_bulk_hexE", "2022-03-30T19:29:16"),
        ("exports/agilent-old.D", None, "2006-06-17T15:40:38"),
        ("exports/andi-hp.cdf", None, None),
        ("exports/andi-waters.cdf", "phenones", "1995-08-07T11:45:08-06:00"),
        ("exports/chromeleon.txt", "20170526_AA_STD-Mix2", "2017-05-26T16:52:02"),
        ("exports/ezchrom.asc", "05_25_BB", "2018-04-18T09:19:52"),
        ("exports/labsolutions.txt", "STD 1 100", "2023-08-02T17:08:21"),
        ("exports/omnisec5.txt", "230216 S065", "2023-02-16T15:04:39"),
        ("exports/openlab.dx", None, "2025-06-19T20:30:07.230-04:00"),
        ("exports/unicorn.xls", "Protein C001", "2016-06-21T16:13:12+01:00"),
        ("gpc/superdex75/BlueDextran.txt", "2014-08-06 Blue Dextran", "2014-08-06T10:48:42"),
        ("gpc/wingpc-dmac.txt", "Vial  71: S_38 - 1", "2022-01-17T17:32:42"),
        ("gpc/wingpc-pullulan.txt", "Vial  73: STD 3 - 1", "2022-04-11T14:14:12"),
    ],
)
def test_the_sample_and_its_time(shared_data, name, sample, injected):
    recording = read_recording(shared_data / name)
    assert recording.settings.get("sample", {}).get("name") == sample
    expected = injected and round(1000 * datetime.fromisoformat(injected).timestamp())
    assert recording.injected_ts == expected


def test_openlab_spectra_equal_rainbows(export, shared_data):
    import rainbow

    files = rainbow.read(str(shared_data / "exports/openlab.dx")).datafiles
    expected = max((file.data for file in files), key=np.size)
    found = [values for name, (_, _, values) in export("openlab.dx").items() if "uv_" in name]
    np.testing.assert_allclose(np.transpose(found), expected)
    assert np.max(found) == pytest.approx(1095.55, abs=0.005)


def test_omnisec_replicates_keep_their_ratio_of_ls_to_ri(shared_data):
    ratios = []
    for path in sorted((shared_data / "omnisec").glob("*.chrome_flt")):
        found = traces(read_recording(path))
        assert list(found) == ["ri_mv", "ls_7_mv", "ls_90_mv", "DP"]
        expected = np.fromfile(path, "<f4", 17_015, offset=136_436)
        np.testing.assert_array_equal(found["ls_90_mv"][2], expected)
        ls, ri = (found[name][2][6500:7700] for name in ("ls_90_mv", "ri_mv"))
        ratios.append(np.ptp(ls) / np.ptp(ri))
    assert len(ratios) == 3
    assert np.std(ratios) / np.mean(ratios) < 0.03


def test_wingpc_raw_data_and_calibration_give_its_moments(shared_data):
    recording = read_recording(shared_data / "gpc/wingpc-dmac.txt")
    _, time_s, volts = traces(recording)["ri_v"]
    [(start_s, end_s)] = recording.vendor_peaks_s
    ends_s = [recording.vendor_baseline_s[0][0], recording.vendor_baseline_s[1][1]]
    weight = volts - np.interp(time_s, ends_s, np.interp(ends_s, time_s, volts))
    inside = (time_s >= start_s) & (time_s <= end_s)
    volume_ml = time_s[inside] / 60 * recording.settings["flow_ml_min"]
    mass = 10 ** np.polyval(recording.settings["column"]["coefficients"][::-1], volume_ml)
    weight = weight[inside]
    moments = [(weight * mass**k).sum() / (weight * mass ** (k - 1)).sum() for k in range(2)]
    assert moments == pytest.approx([112_800, 478_000], rel=0.005)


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
