import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.drivers.oscilloscope import dialects
from peakwire.drivers.tektronix import replies
from peakwire.drivers.tektronix.codec import (
    Preamble,
    missing_head_bytes,
    touches_rail,
    without_terminator,
)
from peakwire.drivers.tektronix.replies import ReplyError, UnsupportedError

TDS = (
    ':WFMPRE:BYT_NR 1;BIT_NR 8;ENCDG BIN;BN_FMT RI;BYT_OR MSB;CH1:WFID "Ch1; DC, 100mV/div";'
    'NR_PT 3;PT_FMT Y;XUNIT "s";XINCR 1.0E-5;XZERO 8.15E-6;PT_OFF -249;YUNIT "Volts";'
    "YMULT 4.000E-3;YOFF 0.0E0;YZERO 0.0E0"
)
MDO = (
    ':WFMO:BYT_N 1;BIT_N 8;ENC BIN;BN_F RI;BYT_O MSB;WFI "Ch1";NR_P 3;PT_F Y;PT_OR LIN;XUN "s";'
    'XIN 400.0000E-9;XZE -2.0000E-3;PT_O 0;YUN "V";YMU 40.0000E-3;YOF -12.5;YZE 0.0E+0;DOM TIM'
)
MSO = (
    ":WFMOUTPRE:BYT_NR 2;BIT_NR 16;ENCDG BINARY;BN_FMT RI;ASC_FMT INTEGER;BYT_OR MSB;NR_PT 3;"
    "PT_FMT Y;XINCR 80.0E-12;XZERO 12.1875E-12;PT_OFF 2500;YMULT 15.625E-6;YOFF 0;YZERO 2.0E-3"
)


@pytest.mark.parametrize(
    ("reply", "start_s", "code_10_v"),
    [
        (TDS, 2.49815e-3, 0.04),
        (TDS.replace("XZERO 8.15E-6;", ""), 2.49e-3, 0.04),
        (MDO, -2e-3, 0.9),
        (MSO, -1.999878125e-7, 2.15625e-3),
    ],
)
def test_preambles_give_the_manuals_times_and_volts(reply, start_s, code_10_v):
    preamble = Preamble.parse(reply)
    assert preamble.start_s == pytest.approx(start_s, rel=1e-9)
    assert preamble.volts(np.array([[10]]))[0] == pytest.approx(code_10_v)


def read_block(wire, preamble):
    """As the driver does; also returns what is left unread."""
    head = b""
    while missing := missing_head_bytes(head, preamble.payload_bytes):
        if len(wire) < len(head) + missing:
            raise TimeoutError
        head = wire[: len(head) + missing]
    end = len(head) + preamble.payload_bytes + 1
    return preamble.codes(without_terminator(wire[len(head) : end])), wire[end:]


@pytest.mark.parametrize("header", [b"", b":CURVE ", b":CURV "])
def test_the_manuals_block(header):
    wire = header + bytes.fromhex("23 31 36 00 0A FF FE 01 00 0A") + b"next"
    codes, unread = read_block(wire, Preamble.parse(MSO))
    assert (codes.tolist(), unread) == ([[10, -2, 256]], b"next")


@given(st.lists(st.sampled_from(b"\n#;0 \xff"), min_size=1, max_size=1200).map(bytes))
def test_a_payload_may_hold_any_byte(payload):
    size = str(len(payload))
    preamble = Preamble.parse(TDS.replace("NR_PT 3", f"NR_PT {size}"))
    codes, _ = read_block(f":CURVE #{len(size)}{size}".encode() + payload + b"\n", preamble)
    assert codes.tobytes() == payload


@given(st.integers(0, 15), st.integers(1, 3))
def test_a_block_that_lost_bytes_is_never_read_as_other_codes(at, lost):
    wire = b":CURVE #16abcdef\n"
    try:
        codes, _ = read_block(wire[:at] + wire[at + lost :], Preamble.parse(MSO))
    except (ReplyError, TimeoutError):
        return
    assert codes.tobytes() == b"abcdef"


@given(
    st.sampled_from([TDS, MDO, MSO]), st.integers(0, 250), st.integers(0, 9), st.text(max_size=9)
)
def test_a_damaged_preamble_is_refused_or_finite(reply, at, lost, noise):
    with contextlib.suppress(ReplyError):
        preamble = Preamble.parse(reply[:at] + noise + reply[at + lost :])
        assert np.isfinite([preamble.start_s, preamble.zero_code_v]).all()
        assert preamble.step_s > 0


@pytest.mark.parametrize("wire", [b"#0abcdef\n", b"#14abcd\n", b"Tektronix> #16abcdef\n"])
def test_open_ended_and_miscounted_blocks_are_refused(wire):
    with pytest.raises(ReplyError):
        read_block(wire, Preamble.parse(MSO))


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("PT_FMT Y", "PT_FMT ENV", "envelope"),
        ('XUNIT "s"', 'XUNIT "Hz"', "XUNIT"),
        ("NR_PT 3", "NR_PT 900000000", "limits"),
    ],
)
def test_other_records_are_refused_by_name(old, new, named):
    with pytest.raises(UnsupportedError, match=named):
        Preamble.parse(TDS.replace(old, new))


def test_rails():
    assert touches_rail(np.array([0, 32512], ">i2"))
    assert touches_rail(np.array([-128], "i1"))
    assert not touches_rail(np.array([32511, -32511], ">i2"))
    assert not touches_rail(np.array([2, 254], "u1"))


def test_event_texts_may_hold_separators():
    [answer] = replies.values(':ALLEV 113,"Undefined header; FOO 1,2",401,"Power on"', 1)
    assert [event.code for event in replies.events(answer)] == [113, 401]


@pytest.mark.parametrize(
    ("model", "dialect"),
    [("TDS 784A", "tds"), ("TDS540", "tds"), ("MDO3014", "mdo"), ("MSO54", "mso")],
)
def test_dialect_follows_from_the_model(model, dialect):
    assert dialects.dialect_of(f"TEKTRONIX,{model},0,CF:91.1CT", None) == dialect


def test_an_unknown_model_is_not_guessed():
    with pytest.raises(UnsupportedError, match="Set dialect"):
        dialects.dialect_of("TEKTRONIX,TDS 2024B,0,CF:91.1CT", None)
