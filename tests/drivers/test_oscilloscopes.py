import asyncio
from contextlib import aclosing, asynccontextmanager
from importlib.util import find_spec
from unittest.mock import MagicMock

import numpy as np
import pytest

from peakwire.config.clock import Clock
from peakwire.drivers.contract import DeviceError, Notice, Trace
from peakwire.drivers.oscilloscope.driver import OscilloscopeDriver
from peakwire.drivers.oscilloscope.preamble import Preamble
from peakwire.drivers.oscilloscope.settings import OscilloscopeSettings
from peakwire.drivers.visa import VisaPort
from peakwire.simulators.catalogue import build_scope
from peakwire.simulators.server import Server, TcpEndpoint

MODELS = ["TDS540B", "MDO3014", "MSO54", "DPO7104"]
OTHER_MAKES = ["DSOX3034T", "DS1104Z"]
SETTINGS = {"points": 15_000, "step_ns": 4, "pretrigger_percent": 2, "volts_per_div": 0.2}
STEADY = {"spot_position_sd": 0, "spot_height_sd": 0, "shot_height_sd": 0}
PEAK_S = (0.4 + 0.43 * 16_952.5**0.5) * 1e-6


class Link:
    """The simulator, with one reply spoilt when asked."""

    def __init__(self, scope):
        self.scope = scope
        self.messages = []
        self.spoil = None
        self.poll, self.reset_link = scope.poll, scope.reset_link

    def receive(self, data, now_s):
        self.messages.append(data)
        if self.spoil and self.spoil[0] in data:
            change, self.spoil = self.spoil[1], None
            return change(lambda: self.scope.receive(data, now_s))
        return self.scope.receive(data, now_s)


@asynccontextmanager
async def bench(truth=None, **settings):
    link, clock = Link(build_scope({}, {"laser_hz": 1000, **(truth or {})}, seed=1)), Clock()
    endpoint = TcpEndpoint(link)
    server = Server([endpoint], clock)
    server.start()
    resource = f"TCPIP0::127.0.0.1::{endpoint.port}::SOCKET"
    settings = OscilloscopeSettings(resource=resource, **SETTINGS | settings)
    driver = OscilloscopeDriver("scope", settings, clock)
    try:
        yield driver, link
    finally:
        await driver.close()
        server.stop()


async def gather(driver, traces, on_trace=lambda: None):
    """Traces, notices and failures' causes, reconnecting as the daemon does."""
    found, notices, causes = [], [], []
    while len(found) < traces:
        try:
            await driver.connect()
            async with aclosing(driver.events()) as events:
                async for event in events:
                    (found if isinstance(event, Trace) else notices).append(event)
                    on_trace()
                    if len(found) == traces:
                        break
        except DeviceError as error:
            causes.append(error.cause)
            assert len(causes) < 20, error
    return found, notices, causes


async def first_trace(truth=None, **settings):
    async with bench(truth, **settings) as (driver, _):
        [trace], notices, causes = await gather(driver, 1)
    assert not causes
    return trace, notices


def peak_of(trace):
    time_s = trace.start_s + trace.step_s * np.arange(len(trace.volts))
    near = np.abs(time_s - PEAK_S) < 30e-9
    weights = np.maximum(trace.volts[near] - 0.15, 0)
    return np.average(time_s[near], weights=weights), trace.volts[near].max()


async def test_every_dialect_gives_the_same_trace_with_headers_on_and_off():
    switches = [(True, True), (True, False), (False, True), (False, False)]
    traces = []
    for model in MODELS:
        for headers, verbose in switches:
            truth = {"model": model, "headers": headers, "verbose": verbose, "spectrometer": STEADY}
            trace, notices = await first_trace(truth, averages=16, offset_v=0.05, position_div=-3)
            assert notices == []
            traces.append(trace)
    time_s, height_v = peak_of(traces[0])
    assert time_s == pytest.approx(PEAK_S, abs=3e-9)
    assert height_v == pytest.approx(0.3 + 0.15 * np.exp(-56 / 25), abs=0.04)
    for trace in traces:
        assert (trace.shots, trace.clipped, trace.step_s) == (16, False, 4e-9)
        assert trace.start_s == pytest.approx(traces[0].start_s, abs=1e-13)
        np.testing.assert_allclose(trace.volts, traces[0].volts, atol=1e-9)


async def test_an_average_keeps_its_sixteen_bits():
    trace, _ = await first_trace(averages=16)
    assert np.diff(np.unique(trace.volts)).min() == pytest.approx(0.2 / 25 / 16)


async def test_frames_give_the_average_of_the_same_shots():
    averaged, _ = await first_trace({"model": "MSO54"}, averages=4)
    framed, _ = await first_trace({"model": "MSO54"}, frames=4)
    assert framed.shots == 4
    np.testing.assert_allclose(framed.volts, averaged.volts, atol=1e-9)


@pytest.mark.parametrize("model", [*MODELS, "TDS540A", *OTHER_MAKES])
async def test_a_late_window_keeps_true_flight_times(model):
    truth = {"model": model, "spectrometer": STEADY}
    trace, _ = await first_trace(truth, points=5000, delay_us=50, averages=8)
    assert trace.start_s > 30e-6
    assert trace.step_s == pytest.approx(4e-9)
    assert peak_of(trace)[0] == pytest.approx(PEAK_S, abs=6e-9)


@pytest.mark.parametrize("model", MODELS)
async def test_clipping_that_the_average_hides_is_reported(model):
    truth = {"model": model, "spectrometer": STEADY}
    trace, notices = await first_trace(truth, averages=32, volts_per_div=0.043, position_div=-4)
    assert trace.volts.max() < (126 + 100) * 0.043 / 25
    assert trace.clipped
    assert [notice.cause for notice in notices] == ["saturated"]


async def test_a_setting_that_the_oscilloscope_moved_is_reported():
    trace, [notice] = await first_trace(points=14_000)
    assert len(trace.volts) == 15_000
    assert isinstance(notice, Notice)
    assert "RECOrdlength is '15000', not 14000" in notice.message


@pytest.mark.parametrize(
    ("truth", "settings", "cause", "words"),
    [
        ({"model": "TDS540B"}, {"frames": 4}, "unsupported", "FastFrame"),
        ({"model": "MDO3014"}, {"dialect": "tds"}, "refused", "event 113"),
    ],
)
async def test_a_set_up_that_cannot_work_is_named(truth, settings, cause, words):
    async with bench(truth, **settings) as (driver, _):
        with pytest.raises(DeviceError, match=words) as caught:
            await driver.connect()
    assert caught.value.cause == cause


def inserted(answer):
    reply = answer()
    return reply[:500] + b"\n" * 37 + reply[500:]


@pytest.mark.parametrize(
    ("message", "change"),
    [
        (b"CURV", lambda answer: answer()[:9000]),
        (b"CURV", lambda answer: answer()[:9000] + answer()[9001:]),
        (b"CURV", inserted),
        (b"CURV", lambda answer: answer()[:-3] + b"\n" * 40),
        (b"WFMPre", lambda answer: answer().replace(b"YMULT ", b"YMULT \xfe")),
        (b"RUN", lambda answer: b""),
        (b"RUN", lambda answer: answer()[:0]),
    ],
    ids=["cut", "lost byte", "stray bytes", "stray end", "preamble", "lost command", "lost reply"],
)
async def test_after_a_spoilt_reply_no_trace_is_lost_repeated_or_shifted(message, change):
    async with bench() as (driver, _):
        expected, _, _ = await gather(driver, 6)
    async with bench(timeout_s=0.5) as (driver, link):
        spoils = [(message, change)]

        def spoil_once():
            link.spoil = spoils.pop() if spoils else link.spoil

        traces, _, causes = await gather(driver, 6, spoil_once)
    assert causes
    assert set(causes) <= {"silent", "garbage"}
    np.testing.assert_array_equal([t.volts for t in traces], [t.volts for t in expected])


async def test_waiting_for_a_trigger_does_not_hold_up_closing():
    async with bench({"laser_hz": 1e-6}) as (driver, link):
        await driver.connect()
        waiting = asyncio.create_task(anext(driver.events()))
        while sum(b"NUMAC" in message for message in link.messages) < 3:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        waiting.cancel()
        await driver.close()
        # A new connection is refused while the old thread still waits.
        assert "TDS 540B" in await driver.connect()
    assert all(message.rstrip().endswith(b"?") for message in link.messages)


async def test_a_refused_port_is_absent():
    endpoint = TcpEndpoint(None)
    settings = OscilloscopeSettings(resource=f"TCPIP0::127.0.0.1::{endpoint.port}::SOCKET")
    with pytest.raises(DeviceError) as caught:
        await OscilloscopeDriver("scope", settings, Clock()).connect()
    endpoint.close()
    assert caught.value.cause == "absent"


@pytest.mark.parametrize("model", OTHER_MAKES)
async def test_other_makes_give_the_same_times_and_volts(model):
    truth = {"model": model, "spectrometer": STEADY, "short_preamble": True}
    trace, notices = await first_trace(
        truth, averages=16, offset_v=0.05, position_div=-3, step_ns=5
    )
    time_s, height_v = peak_of(trace)
    assert (trace.shots, trace.clipped, notices, len(trace.volts)) == (16, False, [], 15_000)
    assert trace.start_s == pytest.approx(-0.02 * 75e-6, abs=5e-9)
    assert time_s == pytest.approx(PEAK_S, abs=3e-9)
    assert height_v == pytest.approx(0.3 + 0.15 * np.exp(-56 / 25), abs=0.04)
    assert trace.volts[:200].mean() == pytest.approx(0, abs=0.001)


@pytest.mark.parametrize("model", OTHER_MAKES)
async def test_other_makes_tell_of_one_shot_that_clipped(model):
    truth = {"model": model, "spectrometer": STEADY}
    trace, notices = await first_trace(truth, averages=8, volts_per_div=0.03, position_div=-4)
    assert trace.clipped
    assert "saturated" in [notice.cause for notice in notices]


async def test_a_long_rigol_record_is_read_in_parts():
    truth = {"model": "DS1104Z", "spectrometer": STEADY}
    trace, _ = await first_trace(truth, points=240_000, step_ns=1, pretrigger_percent=50)
    assert len(trace.volts) == 240_000
    assert peak_of(trace)[0] == pytest.approx(PEAK_S, abs=5e-9)


def test_the_two_formulae_for_volts():
    """Rigol's is its manual's example. Both are then given an origin, which is where they part."""
    example = "0,0,1400,1,1.000000e-08,-7.000000e-06,0,4.000000e-02,{},127"
    code = np.array([142], np.uint8)
    assert Preamble.parse(example.format(0)).rigol_volts(code) == pytest.approx([0.6])
    assert Preamble.parse(example.format(5)).rigol_volts(code) == pytest.approx([0.4])
    assert Preamble.parse(example.format(5)).keysight_volts(code) == pytest.approx([5.6])


@pytest.mark.parametrize("model", [*MODELS, *OTHER_MAKES])
async def test_an_oscilloscope_that_was_left_on_another_trigger_is_set_to_the_edge(model):
    trace, _ = await first_trace({"model": model, "edge_trigger": False}, trigger_source="CH2")
    assert trace.shots == 1


async def test_a_step_that_the_oscilloscope_cannot_make_is_reported():
    trace, notices = await first_trace({"model": "MSO54"}, step_ns=5)
    assert trace.step_s == pytest.approx(4e-9)
    assert "4 ns apart, but step_ns is 5" in notices[-1].message


@pytest.mark.parametrize("model", OTHER_MAKES)
@pytest.mark.parametrize("change", [lambda answer: answer()[:9000], inserted], ids=["cut", "stray"])
async def test_other_makes_lose_and_repeat_no_shot_after_a_spoilt_block(model, change):
    async with bench({"model": model}, averages=2) as (driver, _):
        expected, _, _ = await gather(driver, 3)
    async with bench({"model": model}, averages=2, timeout_s=0.5) as (driver, link):
        link.spoil = (b"DATA?", change)
        traces, _, causes = await gather(driver, 3)
    assert causes
    np.testing.assert_array_equal([t.volts for t in traces], [t.volts for t in expected])


@pytest.mark.parametrize(
    ("resource", "clears"), [("GPIB0::1::INSTR", 1), ("TCPIP0::a::1::SOCKET", 0)]
)
def test_a_bus_gets_a_device_clear_and_a_socket_none(monkeypatch, resource, clears):
    manager = MagicMock()
    monkeypatch.setattr("pyvisa.ResourceManager", lambda library: manager)
    VisaPort.open(OscilloscopeSettings(resource=resource))
    assert manager.open_resource().clear.call_count == clears


def test_usb_without_its_library_names_the_cure():
    if find_spec("usb"):
        pytest.skip("PyUSB is installed, and would search this computer's ports")
    with pytest.raises(DeviceError, match="pyusb and the system's libusb"):
        VisaPort.open(OscilloscopeSettings(resource="USB0::0x0699::0x0522::C000001::INSTR"))
