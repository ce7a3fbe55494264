"""The simulated devices against the makers' example exchanges, with no driver involved."""

import numpy as np
import pytest

from peakwire.simulators.bench import Bench
from peakwire.simulators.devices.dataq import Dataq
from peakwire.simulators.devices.ecom import Ecom
from peakwire.simulators.devices.keysight import Keysight
from peakwire.simulators.devices.ocean import Sts
from peakwire.simulators.scenario import load_scenario, scenario_names


class Fixed:
    def volts(self, output, time_s):
        return np.full(len(time_s), {"ls_90": 0.5, "ri": -1.25}[output])

    def absorbance_mau(self, wavelengths_nm, time_s):
        return np.array([[{254: 10.23, 255: -2.0}.get(nm, 1e5) for nm in wavelengths_nm]])

    def contact_closed(self, time_s):
        return np.ones(len(time_s), bool)


def told(device, text, now_s=0.0):
    """The answer to `text`, sent a byte at a time."""
    return b"".join(device.receive(bytes([byte]), now_s) for byte in text)


def test_dataq_echoes_then_scans_in_whole_packets():
    unit = Dataq(Fixed(), "2008", {0: "ls_90_v", 1: "ri_v"}, inject_input=0)
    setup = b"stop\rslist 0 3328\rslist 1 2561\rslist 2 8\rsrate 4\rdec 10\r"
    assert told(unit, setup) == setup
    assert told(unit, b"info 1\rdin\rstart\rinfo 1\r") == b"info 1 2008\r\0din 126\r\0"
    assert unit.poll(0.25) == b""
    packet = unit.poll(0.35)
    assert (len(packet), packet[:4], packet[5]) == (16, bytes.fromhex("0040 00F0"), 0x7E)
    assert told(unit, b"stop\r", 0.35) == b"stop\r"
    assert unit.poll(5) == b""


def test_ecom_example_spectrum():
    replies = told(Ecom(Fixed()), b"#WSwX254Y256\n#SAr\n\r")
    assert replies == b"WSwX254Y256\nSArX0FEY100N6:0003FF2000C8400000:0003B0\n"


def test_keysight_scans_in_ascending_order_and_marks_overload():
    meter = Keysight(Fixed(), {101: "ls_90_v", 102: "ri_v"})
    setup = b"CONFigure:VOLTage:DC 1,(@102,101);:FORMat:READing:CHANnel ON;TIME ON\nINIT\n"
    assert told(meter, setup) == b""
    assert told(meter, b"DATA:POIN?\nR? 2\n", 1) == (
        b"+2\n#267+5.00001000E-01,000000000.025,101,-9.90000000E+37,000000000.050,102\n"
    )
    assert told(meter, b"BOGUS\nSYST:ERR?\nSYST:ERR?\n", 1) == (
        b'-113,"Undefined header"\n+0,"No error"\n'
    )


def test_keysight_memory_overflows_without_an_error():
    meter = Keysight(Fixed(), {101: "ls_90_v"})
    told(meter, b"CONF:VOLT:DC 1,(@101)\nTRIG:COUN INF\nINIT\n")
    assert told(meter, b"DATA:POIN?;:STAT:QUES:COND?\n", 2000) == b"+50000;+4096\n"


def test_sts_acknowledges_as_the_vendors_library_expects():
    tail = bytes.fromhex("14000000") + bytes(16) + bytes.fromhex("C5C4C3C2")
    start = bytes.fromhex("C1C0 0011 0400 0000 10001100") + bytes(10)
    request = start + bytes.fromhex("0004 A0860100") + bytes(12) + tail
    reply = bytes.fromhex("C1C0 0011 0300 0000 10001100") + bytes(28) + tail
    assert told(Sts(Fixed(), seed=1), b"\xc1noise" + request) == reply


@pytest.mark.parametrize("name", scenario_names())
def test_no_truth_reaches_the_configuration(name):
    scenario = load_scenario(name)
    config = Bench(scenario).config
    assert config.keys() <= {*scenario.config, "devices", "clock_speed"}
    assert config["devices"]


def test_a_scenario_without_devices_gets_a_digitiser_for_every_eight_outputs():
    devices = Bench(load_scenario("rigs/heavy")).config["devices"]
    assert [len(keys.get("channels", ())) for keys in devices.values()] == [8, 8, 3, 0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"faults": {"pump": {"kind": "silent"}}}, "no such device"),
        ({"faults": {"dad": {"kind": "overflow"}}}, "no buffer"),
        ({"config": {"devices": {"daq": {"channels": {"ls_1_v": {}}}}}}, "no ls_1_v"),
        ({"config": {"devices": {"daq": {"channels": 5}}}}, "devices.daq"),
        ({"config": {"devices": {"daq": "dataq"}}}, "devices"),
        ({"config": {"devices": {"more": {"driver": "dataq"}}}}, "is required"),
    ],
)
def test_what_cannot_be_simulated_is_named(changes, words):
    with pytest.raises(ValueError, match=words):
        Bench(load_scenario("bsa").changed(**changes))
