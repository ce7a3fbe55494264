import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.simulators.catalogue import build_scope
from peakwire.simulators.tektronix.spectrum import ion_peak, isotope_envelope, one_shot
from peakwire.simulators.tektronix.truth import Protein, Spectrometer


def asker(**truth):
    scope = build_scope({}, truth, seed=1)
    return lambda text, now_s=0.0: scope.receive(f"{text}\n".encode(), now_s)


@pytest.mark.parametrize(
    ("headers", "verbose", "reply"),
    [
        (True, True, b":ACQUIRE:MODE AVERAGE;:ACQUIRE:NUMAVG 32\n"),
        (True, False, b":ACQ:MOD AVE;:ACQ:NUMAV 32\n"),
        (False, True, b"AVERAGE;32\n"),
        (False, False, b"AVE;32\n"),
    ],
)
def test_headers_and_relative_paths(headers, verbose, reply):
    ask = asker(headers=headers, verbose=verbose)
    assert ask("acq:mode ave;*CLS;NUMAVg 32;:ACQUI:MOD?;NUMAV?") == reply


@pytest.mark.parametrize(
    ("model", "query", "fields"),
    [
        ("TDS540A", "WFMP?", 15),
        ("TDS540B", "WFMP?", 16),
        ("MDO3014", "WFMO?", 22),
        ("MSO54", "WFMO?", 24),
    ],
)
def test_preamble_lengths(model, query, fields):
    assert asker(model=model)(query).count(b";") + 1 == fields


def test_a_bad_query_gets_no_reply_and_its_event_waits_for_esr():
    ask = asker(headers=False)
    assert ask("*CLS;:WFMPRE:XINCR?") == b""
    assert ask("EVENT?;*ESR?;:EVENT?;EVENT?") == b"1;32;100;0\n"
    assert float(ask("WFMPRE:CH1:XINCR?")) == 2e-9


def test_the_event_queue_overflows():
    ask = asker(headers=False)
    ask(";".join([":FOO"] * 30))
    assert ask("*ESR?;:EVQTY?").endswith(b";20\n")
    assert ask("ALLEV?").endswith(b'350,"Too many events"\n')


def test_opc_answers_only_when_the_sequence_has_ended():
    ask = asker(headers=False)
    assert ask("ACQ:MODE AVE;NUMAVG 4;STOPA SEQ;STATE RUN;:BUSY?", 0.05) == b"1\n"
    assert ask("*OPC?", 0.35) == b""
    assert ask("ACQ:NUMAC?;STATE?", 0.41) == b"1\n4;0\n"


@pytest.mark.parametrize(
    ("encoding", "kind", "zero"),
    [("RIB", ">i2", 0), ("SRI", "<i2", 0), ("RPB", ">u2", 32768), ("SRP", "<u2", 32768)],
)
def test_encodings_agree_with_text(encoding, kind, zero):
    ask = asker(headers=False)
    text = ask("DATA:START 5201;STOP 5205;WIDTH 2;ENC ASCII;:CURVE?")
    block = ask(f"DATA:ENC {encoding};:CURVE?")
    assert block[:4] == b"#210"
    codes = np.frombuffer(block[4:-1], kind).astype(int) - zero
    assert codes.tolist() == list(map(int, text.split(b",")))


@given(st.lists(st.integers(1, 9), min_size=1), st.binary(max_size=30))
def test_messages_may_be_cut_anywhere_and_follow_garbage(sizes, garbage):
    scope = build_scope({}, {"headers": False}, seed=1)
    scope.receive(garbage + b"\n", 0.0)
    wire, reply = b"CH1:SCALE 0.5\r\nCH1:SCALE?;*OPC?\n", b""
    for size in [*sizes, len(wire)]:
        reply += scope.receive(wire[:size], 0.0)
        wire = wire[size:]
    assert reply == b"5.000000000E-01;1\n"


def test_myoglobins_envelope_is_as_wide_as_its_formula_says():
    variances = {769: 0.0106, 1212: 0.000115, 210: 0.00363, 218: 0.00856, 2: 0.170}
    masses, shares = isotope_envelope(16_951.5)
    sd = np.sqrt(shares @ (masses - 16_951.5) ** 2)
    assert sd == pytest.approx(np.sqrt(sum(n * v for n, v in variances.items())), rel=0.05)


def test_sugars_move_the_mean_mass():
    protein = Protein(mass_da=57_800, modifier_da=440, modifiers=5)
    mz, density = ion_peak(protein, Spectrometer(adducts={}))
    assert np.average(mz, weights=density) == pytest.approx(60_001, abs=0.5)


def test_shot_noise_follows_poisson():
    spectrometer = Spectrometer(noise_v=0, shot_height_sd=0)
    volts = one_shot(np.full(20_000, 0.25), spectrometer, np.random.default_rng(0))
    assert volts.std() == pytest.approx(0.01 * np.sqrt(25), rel=0.03)
