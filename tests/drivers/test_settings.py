"""Finding drivers and ports, and mistakes in a device's keys."""

from importlib import import_module
from types import SimpleNamespace

import pytest

from peakwire.config.clock import Clock
from peakwire.config.schema import DeviceConfig
from peakwire.drivers import api
from peakwire.drivers.contract import DeviceError
from peakwire.drivers.registry import build_driver, driver_names, driver_type
from peakwire.drivers.serial_port import resolve_port
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block
from tests.drivers.benches import LEVELS_V, SWING_V, session
from tests.support.needs import ROOT, UNDER_WINE, need

RI = {"ri_v": {"input": 0}}
EIGHT = {f"ls_{30 + n}_v": {"input": n} for n in range(8)}
DATAQ = {"driver": "dataq", "port": "x", "model": "DI-2008", "channels": RI}
METER = {"driver": "keysight-34970a", "resource": "ASRL1::INSTR", "channels": {"a": {"input": 101}}}
LINES = {"driver": "lines", "port": "x", "columns": ["ri_v"]}
T7 = {"driver": "labjack-t7", "host": "127.0.0.1", "channels": RI}
OVERLAPPING = {"a": {"address": 0, "type": "f32"}, "b": {"address": 1, "type": "f32"}}
MQTT = {"driver": "mqtt", "broker": "mqtt://127.0.0.1", "topic": "a", "fields": {"ri_v": "v"}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"driver": "datak"}, "Did you mean dataq"),
        (DATAQ | {"rate": 5}, "Did you mean rate_hz"),
        (DATAQ | {"port": "tcp://127.0.0.1:5"}, "socket://host:port"),
        (DATAQ | {"port": "socket://127.0.0.1"}, "socket://host:port"),
        (DATAQ | {"channels": {"ls90": {"input": 0}}}, "name it like ls_90_v"),
        (DATAQ | {"channels": {"ls_v": {"input": 0}}}, "name it like ls_90_v"),
        (DATAQ | {"channels": {"uv_280_mau": {"input": 0}}}, "reads volts"),
        (DATAQ | {"channels": RI | {"ls_90_v": {"input": 0}}}, "both on input 0"),
        (DATAQ | {"channels": RI | {"RI_V": {"input": 1}}}, "ri_v is named twice"),
        (DATAQ | {"channels": {"ri_v": {"input": 0, "range_v": 2}}}, "one of 0.01"),
        (DATAQ | {"channels": EIGHT, "rate_hz": 50}, "25 Hz at most"),
        (DATAQ | {"channels": EIGHT, "inject": {"pulse_s": 0.02}}, "would be missed"),
        ({"driver": "ecom", "port": "x", "channels_nm": [280]}, "two to four"),
        ({"driver": "ecom", "port": "x", "first_nm": 400}, "below first_nm"),
        ({"driver": "ocean-sts", "port": "x", "rate_hz": 1}, "takes 2.2 s"),
        ({"driver": "ocean-sts", "port": "x", "dark_counts": [1, 2]}, "one number or 61"),
        (METER | {"rate_hz": 40}, "13600 baud"),
        (METER | {"nplc": 100}, "a sweep takes"),
        (METER | {"resource": "?*::INSTR"}, "whole VISA address"),
        (LINES | {"decimal": ","}, "must differ"),
        (LINES | {"columns": ["time", "ri_v"]}, "a time is one of"),
        (LINES | {"columns": ["ri_v", "RI_V"]}, "each channel once"),
        (LINES | {"pattern": "(a)(b)"}, "needs 1 groups"),
        (LINES | {"pattern": "("}, "not a regular expression"),
        (LINES | {"scale": {"ls_90_v": 2}}, "not among the channels"),
        (LINES | {"file": "a.csv"}, "either port or file"),
        (LINES | {"late": True}, "late does not go with port"),
        ({"driver": "lines", "file": "a.csv", "columns": ["ri_v"]}, "needs a time"),
        ({"driver": "lines", "file": "a.csv", "encoding": "hex"}, "no such encoding"),
        (T7 | {"host": "127.0.0.1:502"}, "as port"),
        (T7 | {"channels": {"ri_v": {"input": 1, "differential": True}}}, "an even one"),
        (T7 | {"channels": {"ri_v": {"input": 0, "range_v": 2}}}, "one of 10, 1"),
        (T7 | {"driver": "modbus", "channels": OVERLAPPING}, "share register 1"),
        (MQTT | {"topic": "lab/#"}, "one topic"),
    ],
)
def test_mistakes_are_explained(keys, words):
    with pytest.raises(InputError, match=words):
        build_driver("unit", DeviceConfig(**keys), Clock())


def test_letter_case_does_not_matter():
    keys = DATAQ | {"driver": "DATAQ", "model": "di2008", "channels": {"RI_V": {"input": 0}}}
    (stream,) = build_driver("unit", DeviceConfig(**keys), Clock()).streams
    assert (stream.channels[0].name, stream.channels[0].detector) == ("ri_v", "ri")


def test_ports_are_found_by_usb_serial_number(monkeypatch):
    need(not UNDER_WINE, "cfgmgr32's CM_MapCrToWin32Err to list ports, which Wine lacks")
    numbers = {"COM1": None, "COM4": "5C0F73C6", "COM5": "TWIN", "COM6": "TWIN"}
    ports = [SimpleNamespace(device=name, serial_number=text) for name, text in numbers.items()]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    assert [resolve_port("usb:5c0f73c6"), resolve_port("COM9")] == ["COM4", "COM9"]
    with pytest.raises(DeviceError, match=r"Present: usb:5C0F73C6 \(COM4\)"):
        resolve_port("usb:0000")
    with pytest.raises(DeviceError, match="COM5 and COM6"):
        resolve_port("usb:twin")


@pytest.fixture
def installed_package(tmp_path, monkeypatch):
    """The example of the manual, installed as someone else's package."""
    manual = (ROOT / "docs" / "adding-a-driver.md").read_text(encoding="utf-8")
    code = manual.split("```python\n")[1].split("```")[0]
    (tmp_path / "lab_gauge.py").write_text(code, encoding="utf-8")
    info = tmp_path / "lab_gauge-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lab-gauge\nVersion: 1\n", encoding="utf-8")
    entries = "gauge = lab_gauge:GaugeDriver\nbroken = lab_gauge:Nothing\nodd = os:getcwd\n"
    (info / "entry_points.txt").write_text(f"[peakwire.drivers]\n{entries}", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)


async def test_a_driver_from_another_package_delivers(installed_package):
    assert "gauge" in driver_names()
    async with session("lines-polled", columns=["ri_v"], checksum="none", decimal=".") as run:
        port = run.bench.config["devices"]["unit"]["port"]
        run.driver = build_driver("unit", DeviceConfig(driver="gauge", port=port), run.bench.clock)
        await run.follow(lambda: run.of(Block))
    assert run.of(Block)[0].values[0, 0] == pytest.approx(LEVELS_V["ri"], abs=SWING_V * 1.01)


@pytest.mark.parametrize(
    ("name", "words"), [("broken", "does not load"), ("odd", "not a subclass")]
)
def test_a_faulty_package_is_named(installed_package, name, words):
    with pytest.raises(InputError, match=words):
        driver_type(name)


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("drivers.channels", "stream_of"),
        ("drivers.contract", "DeviceError Driver Injection Notice Trace"),
        ("drivers.line_splitter", "LineSplitter"),
        ("drivers.serial_port", "SerialDriver SerialSettings"),
        ("drivers.threaded", "ThreadedDriver"),
        ("drivers.timebase", "DeviceClock Pacer"),
        ("drivers.visa", "VisaPort VisaSettings"),
        ("processing.signals", "Block"),
    ],
)
def test_the_released_import_paths_give_the_same_objects(module, names):
    for name in names.split():
        assert getattr(import_module(f"peakwire.{module}"), name) is getattr(api, name)
