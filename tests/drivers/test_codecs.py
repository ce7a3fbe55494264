"""Each codec on its protocol's published examples, and on input that is split or damaged."""

import contextlib
import itertools
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.drivers.contract import DeviceError
from peakwire.drivers.dataq import codec as dataq
from peakwire.drivers.dataq.settings import DataqSettings
from peakwire.drivers.ecom import codec as ecom
from peakwire.drivers.keysight import codec as keysight
from peakwire.drivers.keysight.settings import KeysightSettings
from peakwire.drivers.line_splitter import MAX_LINE_BYTES, LineSplitter
from peakwire.drivers.lines.codec import BadLine, LineFormat
from peakwire.drivers.lines.settings import LinesSettings
from peakwire.drivers.mqtt_topic.codec import MAX_PAYLOAD_BYTES, BadPayload, parse_rows
from peakwire.drivers.ocean import codec as ocean

cuts = st.lists(st.integers(0, 2200), max_size=8)
# The awkward readings are those that look like the entries which mark a scan's end.
counts = st.sampled_from([0, -1, 127, 0x7F00, 32767, -32768]) | st.integers(-32768, 32767)


def pieces(data, places):
    edges = [0, *sorted(place % (len(data) + 1) for place in places), len(data)]
    return [data[start:end] for start, end in itertools.pairwise(edges)]


def single_faults(data):
    """Every way to lose one byte, or to gain one."""
    for at in range(len(data)):
        yield data[:at] + data[at + 1 :]
        yield data[:at] + b"7" + data[at:]


def scan_bytes(rows):
    return b"".join(struct.pack(f"<{len(row)}h", *row) + b"\x55\x7f\x00\x80" for row in rows)


def decoded_counts(decoder, chunks):
    return np.concatenate([decoder.feed(chunk).volts for chunk in chunks]) * 32768


def dataq_settings(model, channels, **keys):
    wired = {f"in{n}": {"input": n, "range_v": volts} for n, volts in enumerate(channels)}
    return DataqSettings(port="x", model=model, channels=wired, **keys)


def test_dataq_example_scan():
    scans = dataq.ScanDecoder([1, 10], 127, 0).feed(bytes.fromhex("0040 00F0 007E 0080"))
    assert (scans.volts.tolist(), scans.digital.tolist()) == ([[0.5, -1.25]], [0x7E])


def test_dataq_scan_list_words_and_rate():
    settings = dataq_settings("di2008", [1, 10, 10, 10], rate_hz=10)
    plan = dataq.plan_scans(settings)
    commands = dataq.setup_commands(settings, plan)
    assert {"slist 0 3328", "slist 1 2561", "srate 4", "dec 5"} <= set(commands)
    assert plan.rate_hz == pytest.approx(10)


@given(st.sampled_from(["2008", "4108"]), st.integers(1, 8), st.floats(0.1, 25), st.booleans())
def test_dataq_plans_stay_within_the_documented_limits(model, channels, rate_hz, has_inject):
    inject = {} if has_inject else None
    plan = dataq.plan_scans(dataq_settings(model, [10] * channels, rate_hz=rate_hz, inject=inject))
    if model == "2008":
        assert 4 <= plan.srate <= 2232 and 1 <= plan.dec <= 32767
    else:
        assert 375 <= plan.srate <= 65535 and 1 <= plan.dec <= 512
    assert plan.rate_hz == pytest.approx(rate_hz, rel=0.5)
    assert not has_inject or plan.period_s < 0.06


@st.composite
def scans(draw):
    width = draw(st.integers(1, 8))
    return draw(st.lists(st.lists(counts, min_size=width, max_size=width), min_size=6, max_size=8))


@given(scans(), cuts)
def test_dataq_scans_do_not_depend_on_the_cutting(rows, places):
    decoder = dataq.ScanDecoder([1] * len(rows[0]), 127, None)
    assert decoded_counts(decoder, pieces(scan_bytes(rows), places)).tolist() == rows
    assert decoder.failure() is None


@given(scans(), cuts, st.sampled_from([None, 0, 3, 6]))
def test_dataq_gives_only_true_scans_wherever_a_byte_or_word_is_lost(rows, places, inject):
    data = scan_bytes(rows)
    for lost in (1, 2):
        for at in range(0, len(data) // len(rows) * 2, lost):
            decoder = dataq.ScanDecoder([1] * len(rows[0]), 127, inject)
            found = decoded_counts(decoder, pieces(data[:at] + data[at + lost :], places))
            assert found.tolist() == rows[: len(found)]
            assert len(found) <= 2
            assert decoder.failure().cause == "misaligned"


@given(scans(), st.integers(0, 40), st.binary(min_size=1, max_size=2))
def test_dataq_gives_only_true_scans_when_bytes_are_gained(rows, at, extra):
    data = scan_bytes(rows)
    at %= len(data) // 2
    decoder = dataq.ScanDecoder([1] * len(rows[0]), 127, None)
    found = decoded_counts(decoder, [data[:at] + extra + data[at:]])
    assert found.tolist() == rows[: len(found)]
    assert not decoder.in_step


@given(scans(), cuts, st.integers(0, 3))
def test_dataq_overflow_text_is_no_sample(rows, places, unfinished_words):
    data = scan_bytes(rows)
    data = data[: len(data) - 2 * unfinished_words]
    decoder = dataq.ScanDecoder([1] * len(rows[0]), 127, None)
    found = decoded_counts(decoder, pieces(data + b"stop 01", places))
    assert found.tolist() == rows[: len(found)]
    assert decoder.failure().cause == "overflow"


@given(cuts, st.sampled_from([16, 300]))
def test_dataq_believes_a_leap_of_the_counter_only_from_a_contact_on_d3(places, leap):
    counts = [0, 0, leap, 2 * leap, 2 * leap]
    data = b"".join(struct.pack("<hHh", n, 0x7F00, count - 32768) for n, count in enumerate(counts))
    for inject, expected in ((3, [0, 1, 2, 3, 4]), (0, [0, 1])):
        found = decoded_counts(dataq.ScanDecoder([1], 127, inject), pieces(data, places))
        assert found[:, 0].tolist() == expected


SPECTRUM = b"X0FEY100N6:0003FF2000C8400000:0003B0"
CHANNELS = b"A+001023:0B+003025:0C+045023:1D-004111:0"


def spectrum_of(data, first_nm, last_nm):
    return ecom.parse_points(ecom.spectrum_points(data, first_nm, last_nm))


def test_ecom_examples():
    spectrum = spectrum_of(SPECTRUM + b"more", 254, 256)
    assert spectrum.mau == pytest.approx([10.23, -2.0, np.nan], nan_ok=True)
    assert spectrum.saturated.tolist() == [False, False, True]
    channels = ecom.parse_channels(CHANNELS, 4)
    assert channels.mau == pytest.approx([10.23, 30.25, np.nan, -41.11], nan_ok=True)
    assert spectrum_of(b"X0FEY0FEN6:1FFFFF:00018F", 254, 254).mau == pytest.approx(20971.51)
    assert ecom.request("ABr") == bytes.fromhex("23 41 42 72 0A")


@pytest.mark.parametrize(
    ("reply", "parse"),
    [
        (SPECTRUM, lambda data: spectrum_of(data, 254, 256)),
        (CHANNELS, lambda data: ecom.parse_channels(data, 4)),
    ],
)
def test_ecom_damage_never_changes_a_value(reply, parse):
    for damaged in [b"ERR", *single_faults(reply)]:
        with contextlib.suppress(ecom.Damaged):
            np.testing.assert_array_equal(parse(damaged).mau, parse(reply).mau)


READINGS = "#267+2.87536000E-04,000000000.017,101,+3.18131400E-03,000000000.054,102"


def test_keysight_example():
    values, time_s = keysight.parse_sweeps(READINGS, [101, 102])
    assert (values.tolist(), time_s.tolist()) == ([[2.87536e-4, 3.181314e-3]], [[0.017, 0.054]])


def test_keysight_refuses_damage_and_other_channels():
    for damaged in single_faults(READINGS.encode()):
        with pytest.raises(DeviceError):
            keysight.parse_sweeps(damaged.decode(), [101, 102])
    with pytest.raises(DeviceError, match="other channels"):
        keysight.parse_sweeps(READINGS, [102, 101])


def test_keysight_configures_before_anything_that_conf_would_reset():
    channels = {"ri_v": {"input": 103, "range_v": 1}, "ls_90_v": {"input": 101}}
    commands = keysight.setup_commands(
        KeysightSettings(resource="GPIB0::9::INSTR", channels=channels, inject={})
    )
    assert commands[:3] == [
        "CONF:VOLT:DC 1,(@103)",
        "CONF:VOLT:DC 10,(@101)",
        "CONF:TOT READ,(@303)",
    ]
    assert "ROUT:SCAN (@101,103,303)" in commands[3:]


def spectrum_frame(pixels):
    head = bytes.fromhex("C1C0 0011 0100 0000 00101000") + bytes(28) + bytes.fromhex("14080000")
    return head + pixels + bytes(16) + bytes.fromhex("C5C4C3C2")


def test_ocean_requests_are_those_of_the_vendors_library():
    tail = bytes.fromhex("14000000") + bytes(16) + bytes.fromhex("C5C4C3C2")
    start = bytes.fromhex("C1C0 0011 0400 0000 10001100") + bytes(10)
    integration = start + bytes.fromhex("0004 A0860100") + bytes(12) + tail
    assert ocean.request(ocean.Message.SET_INTEGRATION, struct.pack("<I", 100_000)) == integration
    spectrum = bytes.fromhex("C1C0 0011 0000 0000 00101000") + bytes(28) + tail
    assert ocean.request(ocean.Message.SPECTRUM) == spectrum


@given(cuts, st.integers(0, 2111), st.integers(1, 2))
def test_ocean_finds_the_next_frame_after_a_damaged_one(places, at, lost):
    pixels = bytes.fromhex("C1C0 0011") * 512
    frame = spectrum_frame(pixels)
    decoder = ocean.FrameDecoder()
    data = frame + frame[:at] + frame[at + lost :] + frame * 3
    found = [one.data for piece in pieces(data, places) for one in decoder.feed(piece)]
    assert found == [pixels] * 4


def line_format(**keys):
    return LineFormat(LinesSettings(port="x", **{"columns": ["ls_90_v", "ri_v"], **keys}))


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (b"1.5,-2e-3", {}),
        (b"\x02 +1.50 , - .002,\x03", {}),
        (b"1,5;-0,002", {"separator": ";", "decimal": ","}),
        (b"  1.5 \t -0.002", {"separator": " "}),
        (b"1.5\t-0.002", {"separator": "\t"}),
        (b"LS=1.5 \xb5V RI=-0.002", {"pattern": r"LS=(\S+) µV RI=(\S+)"}),
        (b"1.5,-0.002*07", {"checksum": "xor"}),
    ],
)
def test_lines_in_their_usual_forms(line, keys):
    assert line_format(**keys).parse(line) == [1.5, -0.002]


@pytest.mark.parametrize(
    ("line", "keys", "reason"),
    [
        (b"1,453.5,2", {}, "3 fields"),
        (b"1.5", {}, "1 fields"),
        (b"1,5;2", {"separator": ";"}, "decimal mark"),
        (b"1.453,5;2", {"separator": ";", "decimal": ","}, "decimal mark"),
        (b"1_0,2", {}, "no number"),
        (b"ERR,2", {}, "no number"),
        (b",2", {}, "no number"),
    ],
)
def test_lines_that_could_be_misread_are_refused(line, keys, reason):
    with pytest.raises(BadLine, match=reason):
        line_format(**keys).parse(line)


def test_lines_with_a_checksum_survive_any_single_fault():
    checked = line_format(columns=["skip", "ri_v", "skip", "skip"], checksum="xor")
    sentence = b"$GPHDT,274.07,T,*2F"
    assert checked.parse(sentence)[1] == 274.07
    for damaged in single_faults(sentence):
        with contextlib.suppress(BadLine):
            assert checked.parse(damaged)[1] == 274.07


def test_headings_and_echoes_are_passed_over():
    lines = line_format(ignore="#", poll="R?")
    assert [lines.parse(b"# time,ri"), lines.parse(b"R?")] == [None, None]


@given(st.lists(st.from_regex(rb"[0-9,.]{1,30}", fullmatch=True)), cuts, st.integers(0, 2))
def test_lines_do_not_depend_on_cutting_or_line_ends(lines, places, style):
    data = b"".join(line + [b"\r", b"\n", b"\r\n"][style] for line in lines)
    splitter = LineSplitter()
    assert [line for piece in pieces(data, places) for line in splitter.feed(piece)] == lines


def test_a_line_past_the_limit_is_refused_before_it_ends():
    splitter = LineSplitter()
    assert splitter.feed(b"1" * MAX_LINE_BYTES) == []
    with pytest.raises(DeviceError, match="longer than 16384"):
        splitter.feed(b"1")


@pytest.mark.parametrize(
    ("payload", "keys", "rows"),
    [
        (b"0.5", [""], [[0.5]]),
        (b'{"a": {"b": "2"}, "c.d": true}', ["a.b", "c.d"], [[2, 1]]),
        (b'{"t": [1, 2], "v": [3, 4]}', ["t", "v"], [[1, 3], [2, 4]]),
        (b'[{"t": 1, "v": 3}, {"t": 2, "v": 4}]', ["t", "v"], [[1, 3], [2, 4]]),
        (b"[7, 8]", ["1", "0"], [[8, 7]]),
    ],
)
def test_payloads_in_their_usual_forms(payload, keys, rows):
    assert parse_rows(payload, keys) == rows


@pytest.mark.parametrize(
    "payload",
    [b"{}", b'{"t": [1], "v": [1, 2]}', b'{"t": 1, "v": "1,5"}', b"[" * 99_999, b"\xff"],
    ids=range(5),
)
def test_payloads_that_could_be_misread_are_refused(payload):
    with pytest.raises(BadPayload):
        parse_rows(payload, ["t", "v"])


def test_a_payload_past_the_limit_is_refused():
    with pytest.raises(BadPayload, match="larger"):
        parse_rows(b" " * MAX_PAYLOAD_BYTES + b"1", [""])


@given(st.binary(max_size=200) | st.text("#+-.,:;0123456789AEXYN[]{}", max_size=80).map(str.encode))
def test_no_codec_fails_in_an_unplanned_way(data):
    attempts = [
        lambda: dataq.ScanDecoder([1, 1], 127, 0).feed(data),
        lambda: dataq.parse_echo("din", data),
        lambda: spectrum_of(b"X0FEY100N6:" + data, 254, 256),
        lambda: ecom.parse_channels(data, 2),
        lambda: ecom.parse_status(data),
        lambda: keysight.parse_sweeps("#1" + data.decode("latin-1"), [101]),
        lambda: keysight.parse_integers(data.decode("latin-1"), 2),
        lambda: ocean.FrameDecoder().feed(b"\xc1\xc0" + data),
        lambda: line_format().parse(data),
        lambda: parse_rows(data, ["0"]),
    ]
    for attempt in attempts:
        with contextlib.suppress(DeviceError, ecom.Damaged, BadLine, BadPayload):
            attempt()
