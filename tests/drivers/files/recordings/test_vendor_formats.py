"""Each vendor's format, in the forms that other locales, versions and detectors give it."""

import re
from datetime import datetime

import numpy as np
import pytest

from peakwire.config.schema import NAME_PATTERN
from peakwire.drivers.files.reader import read_recording
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Channel
from tests.support import datafiles
from tests.support.datafiles import SIGNAL, TIME_MIN, labsolutions_trace, read, rows, traces

CHANNELS = {
    "table": ["uv_280_mau", "ri_mv"],
    "chromeleon": ["uv_254_mau"],
    "labsolutions": ["Detector A-Ch1"],
    "empower": ["ChA ex280/em350"],
    "unicorn": ["uv_280_mau", "Cond"],
    "omnisec": ["ri_mv", "ls_90_mv"],
    "chemstation": ["uv_254_mau", "uv_256_mau"],
    "astra-graph": ["dRI"],
    "astra-data-set": ["Rayleigh ratio 2"],
    "unicorn/5": ["uv_mau", "Cond"],
    "unicorn/one axis": ["uv_280_mau", "Cond"],
    "ngc": ["uv_280_mau", "Conductivity"],
    "duoflow": ["uv_280_au", "Conductivity"],
    "ezchrom": ["Channel 1", "uv_mau"],
    "wingpc": ["ri_v", "uv_v"],
    "table/clock": ["uv_280_mau"],
    "agilent-differences": ["ri_nriu"],
    "openlab": ["uv_254_mau", "uv_256_mau", "DAD1A"],
    "workbook": ["uv_280_mau", "ri_mv"],
    "andi": ["uv_mau"],
    "agilent-signal": ["run"],
    "agilent-doubles": ["ri_nriu"],
    "agilent-spectra": ["uv_254_mau", "uv_256_mau"],
}


def continental(text):
    separated = text.replace("\t" if "\t" in text else ",", ";")
    return re.sub(r"(?<=\d)\.(?=\d)", ",", separated)


SAVED_AS = {
    "as written": str.encode,
    "UTF-16 with CR LF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cp1252 with CR": lambda text: text.replace("\n", "\r").encode("cp1252"),
    "commas": lambda text: text.replace("\t", ",").encode("utf-8-sig"),
    "semicolons and decimal commas": lambda text: continental(text).encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n").encode(),
    "a title": lambda text: f"Exported on Monday\n\n{text}".encode(),
}


def assert_holds_the_signal(recording, names):
    found = traces(recording)
    assert list(found) == names
    assert all(re.fullmatch(NAME_PATTERN, stream.name) for stream in recording.streams)
    _, time_s, values = found[names[0]]
    np.testing.assert_allclose(time_s, 60 * TIME_MIN, atol=1e-6)
    np.testing.assert_allclose(values, SIGNAL, rtol=1e-6)


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("name", datafiles.TEXT_FORMATS)
def test_text_formats_are_found_by_content(tmp_path, name, form):
    recording = read(tmp_path, SAVED_AS[form](datafiles.TEXT_FORMATS[name]()))
    assert recording.format == name.partition("/")[0]
    assert_holds_the_signal(recording, CHANNELS[name])


@pytest.mark.parametrize("name", [name for name in datafiles.BINARY_FORMATS if name in CHANNELS])
def test_binary_formats_are_found_by_content(tmp_path, name):
    recording = read(tmp_path, datafiles.BINARY_FORMATS[name]())
    assert_holds_the_signal(recording, CHANNELS[name])
    assert not recording.warnings


def test_chromeleon_with_thousands_commas(tmp_path):
    text = datafiles.chromeleon(number=lambda value: f"{value:,.6f}")
    assert "1,453.25" in text
    recording = read(tmp_path, text)
    assert_holds_the_signal(recording, ["uv_254_mau"])
    assert recording.settings == {"sample": {"name": "lot 7"}}
    assert not recording.warnings


def test_chromeleon_spectra(tmp_path):
    head = (
        "Channel\t3DFIELD\nSpectra\t60\n\nRaw Data:\nTime (min)\tIntegr.Time (s)\t190.0\t192.5\t\n"
    )
    body = rows(TIME_MIN, np.ones(60), SIGNAL, SIGNAL / 2).replace("\n", "\t\n")
    assert_holds_the_signal(read(tmp_path, head + body), ["uv_190_mau", "uv_192.5_mau"])


def test_a_pump_channel_alone_is_no_run_unless_mapped(tmp_path):
    text = datafiles.chromeleon("Pump_Pressure", "psi", "")
    with pytest.raises(InputError, match="no detector signal, only 'Pump_Pressure'"):
        read(tmp_path, text)
    assert_holds_the_signal(read(tmp_path, text, columns={"Pump_Pressure": "p"}), ["p"])


@pytest.mark.parametrize("position", [0, 1])
def test_labsolutions_status_traces_are_left_out_in_any_order(tmp_path, position):
    uv = "Wavelength(nm)\t280\n"
    sections = [labsolutions_trace("LC Chromatogram(Detector A-Ch1)", 100 * SIGNAL, extra=uv)]
    sections.insert(position, labsolutions_trace("LC Status Trace(UV Cell A)", 9 * SIGNAL))
    recording = read(tmp_path, datafiles.labsolutions(*sections))
    assert_holds_the_signal(recording, ["uv_280_mv"])
    assert "UV Cell A" in recording.warnings[0]


def test_labsolutions_names_a_detector_in_its_configuration(tmp_path):
    names = "[Configuration]\nDetector ID\tDetector A\tDetector B\nDetector Name\tRID\tSPD\n\n"
    trace = labsolutions_trace("LC Chromatogram(Detector A-Ch1)", 100 * SIGNAL)
    recording = read(tmp_path, datafiles.labsolutions(names, trace))
    assert_holds_the_signal(recording, ["ri_mv"])
    assert "no trace of 'Detector B'" in recording.warnings[0]


def test_labsolutions_spectra(tmp_path):
    head = "[PDA 3D]\n# of Time Axis Points\t60\nR.Time (min)\n\t19000\t19125\n"
    text = datafiles.labsolutions(head + rows(TIME_MIN, 1000 * SIGNAL, SIGNAL))
    assert_holds_the_signal(read(tmp_path, text), ["uv_190_mau", "uv_191.25_mau"])


@pytest.mark.parametrize(
    ("head", "channel"),
    [
        ('"SampleName"\t"7"\n"Channel"\t"2998 Ch1 254nm@1.2nm"\n', ("uv", "", 254)),
        ('"Channel"\t"Det. Units"\n"W2489 ChA"\t"AU"\n', ("uv", "au", None)),
        ('"SampleName"\n"12"\n', ("other", "", None)),
        ("", ("other", "", None)),
    ],
)
def test_empower_with_other_fields(tmp_path, head, channel):
    recording = read(tmp_path, head + rows(TIME_MIN, SIGNAL), "run.arw")
    [found] = recording.streams[0].channels
    assert (found.detector, found.unit, found.position) == channel
    assert_holds_the_signal(recording, [found.name])


def test_empower_spectra(tmp_path):
    text = "Wavelength\t210.4\t211.6\nTime\n" + rows(TIME_MIN, SIGNAL, SIGNAL)
    assert_holds_the_signal(read(tmp_path, text), ["uv_210.4_au", "uv_211.6_au"])


def test_an_added_column_is_named_where_columns_go_by_their_places(tmp_path):
    edited = datafiles.empower().replace("\n", "\tchecked\n")
    with pytest.raises(InputError, match="Empower, in which no column may be moved or added"):
        read(tmp_path, edited)


def test_unicorn_axes(tmp_path):
    by_volume = traces(read(tmp_path, datafiles.unicorn(), flow_ml_min=0.5))
    assert by_volume["uv_280_mau"][1][-1] == pytest.approx(354)
    assert by_volume["Cond"][0] == Channel("Cond", "conductivity", "ms_cm")
    assert len(by_volume["Cond"][1]) == 30
    by_time = read(tmp_path, datafiles.unicorn("min"), flow_ml_min=0.5)
    assert_holds_the_signal(by_time, CHANNELS["unicorn"])
    with pytest.raises(InputError, match="not in mL or minutes"):
        read(tmp_path, datafiles.unicorn("CV"))


@pytest.mark.parametrize(
    "options",
    [
        {"interval": 0.05, "retention_unit": "time in minutes"},
        {
            "interval": 0.05,
            "retention_unit": "Minutes",
            "variables": {"peak_retention_time": [1.5]},
        },
        {"retention_unit": "Minutes", "variables": {"peak_retention_time": [1.5]}},
        {"interval": 0, "variables": {"raw_data_retention": 60 * TIME_MIN}},
        {"interval": -9999, "variables": {"actual_run_time_length": 180}},
    ],
)
def test_andi_time_axes(tmp_path, options):
    assert_holds_the_signal(read(tmp_path, datafiles.andi(**options)), ["uv_mau"])


def test_andi_with_no_units(tmp_path):
    data = datafiles.andi(0.05, retention_unit=None, detector_unit=None)
    assert "files.time_unit" in read(tmp_path, data).warnings[0]
    assert_holds_the_signal(read(tmp_path, data, time_unit="min"), ["signal"])


def test_an_agilent_folder_is_one_run(tmp_path):
    (tmp_path / "DAD1.UV").write_bytes(datafiles.agilent_spectra())
    (tmp_path / "DAD1A.ch").write_bytes(datafiles.agilent_signal())
    (tmp_path / "FID1A.ch").write_bytes(b"\x0281" + bytes(2000))
    (tmp_path / "Report.csv").write_text(datafiles.plain(), encoding="utf-8")
    recording = read_recording(tmp_path)
    assert_holds_the_signal(recording, ["uv_254_mau", "uv_256_mau", "DAD1A"])
    assert traces(recording)["DAD1A"][0] == Channel("DAD1A", "uv", "mau", 254)
    assert "'FID1A.ch'" in recording.warnings[0]


@pytest.mark.parametrize("names", [[], ["MSD1.MS", "RUN.LOG"], ["dad1A.ch"], ["a.csv", "b.csv"]])
def test_a_folder_with_no_channel_is_explained(tmp_path, names):
    folder = tmp_path / "run.D"
    folder.mkdir()
    for name in names:
        (folder / name).write_bytes(b"\x01\x32\0\0")
    with pytest.raises(InputError, match=r"run\.D: no readable channel.*\.ch or \.uv") as error:
        read_recording(folder)
    assert all(name in str(error.value) for name in names or ["nothing"])


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize(
    ("name", "injected", "constants"),
    [
        ("unicorn/5", "2016-06-21T16:13:12+02:00", {"flow_ml_min": 1}),
        ("ngc", None, {"flow_ml_min": 1}),
        ("duoflow", "2022-08-01T14:10:17", {"flow_ml_min": 4}),
        ("ezchrom", "2018-04-18T21:19:52", {}),
        (
            "wingpc",
            "2022-04-11T14:14:12",
            {
                "flow_ml_min": 0.5,
                "column": {"coefficients": [9.5, -6, 0, 0.25], "range_ml": [0.4, 1.1]},
            },
        ),
    ],
)
def test_the_fields_above_a_table(tmp_path, form, name, injected, constants):
    recording = read(tmp_path, SAVED_AS[form](datafiles.TEXT_FORMATS[name]()))
    assert recording.settings == {"sample": {"name": "lot 7"}, **constants}
    expected = injected and 1000 * datetime.fromisoformat(injected).timestamp()
    assert recording.injected_ts == expected
    assert recording.volume_axis == (name in ("unicorn/5", "ngc"))


@pytest.mark.parametrize(
    "head",
    [
        '"SampleName"\t"Run Time"\t"Channel"\n"12"\t15.00\t"410"\n',
        '"SampleName"\t"12"\n"Run Time"\t15.00\n',
    ],
)
def test_empower_with_a_field_called_run_time(tmp_path, head):
    recording = read(tmp_path, head + rows(TIME_MIN, SIGNAL))
    assert recording.settings["sample"]["name"] == "12"
    assert_holds_the_signal(recording, list(traces(recording)))


def test_a_flow_curve_turns_volumes_into_times(tmp_path):
    recording = read(tmp_path, datafiles.ngc(flow=2))
    assert recording.blocks[0].time_s[-1] == pytest.approx(177 / 2)
    assert "flow" not in str(recording.warnings)
    slower = datafiles.ngc(flow=2).replace(",2.00,", ",0.50,", 20)
    assert "flow changes" in read(tmp_path, slower).warnings[0]


def test_wingpc_by_volume_with_a_marker_and_rows_that_lack_a_detector(tmp_path):
    text = datafiles.wingpc("Volume", " 2.200").replace("\t7.26625E+02", "")
    recording = read(tmp_path, text)
    found = traces(recording)
    assert (recording.volume_axis, found["ri_v"][1][-1]) == (True, pytest.approx(354))
    assert np.flatnonzero(np.isnan(found["uv_v"][2])).tolist() == [30]
    assert recording.settings["column"]["marker"] == {"volume_ml": 2, "found_ml": 2.2}
    np.testing.assert_allclose(recording.vendor_peaks_s, [(66, 132)])


def test_two_bare_columns_are_chemstations_only_in_its_encoding(tmp_path):
    text = rows(TIME_MIN, SIGNAL, separator=",")
    assert_holds_the_signal(read(tmp_path, text.encode("utf-16")), ["uv_mau"])
    assert_holds_the_signal(read(tmp_path, text.encode("utf-16"), "RID1A.CSV"), ["RID1A"])
    with pytest.raises(InputError, match=r"files\.time_unit"):
        read(tmp_path, text)


def test_omnisec_channels_and_their_rate(tmp_path):
    recording = read(tmp_path, datafiles.omnisec_binary(), rate_hz=1 / 3)
    assert_holds_the_signal(recording, ["ri_mv", "ls_7_mv", "ls_90_mv", "DP"])
    assert traces(recording)["DP"][0].detector == "viscometer"
    assert "5 Hz" in read(tmp_path, datafiles.omnisec_binary()).warnings[0]


def test_an_unpacked_openlab_archive_is_the_same_run(tmp_path):
    parts = datafiles.openlab_parts()
    for name, content in parts.items():
        (tmp_path / name).write_bytes(content)
    unpacked, whole = read_recording(tmp_path), read(tmp_path, datafiles.packed(parts))
    np.testing.assert_equal(traces(unpacked), traces(whole))
    assert unpacked.settings == whole.settings == {"sample": {"name": "lot 7 & 8"}}
    assert unpacked.injected_ts == whole.injected_ts == 1_750_379_407_230
