"""Runs in the clients' own environment: `python readers.py CLIENT ADDRESS` prints what it read.

Every client is given its port. Left to themselves, some write to every serial port they find.
"""

import csv
import json
import os
import queue
import sys
import time
from pathlib import Path

WAIT_S = 20


def wait_until(condition):
    deadline_s = time.monotonic() + WAIT_S
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError("the client read nothing")
        time.sleep(0.05)


def di2008(address):
    from di2008 import AnalogPort, Di2008

    ports = [AnalogPort(1, analog_range=1.0), AnalogPort(2, analog_range=10.0)]
    unit = Di2008(port_name=address)
    unit.create_scan_list(ports)
    unit.start()
    wait_until(lambda: all(port.value is not None for port in ports))
    return {"ls_90": ports[0].value, "ri": ports[1].value}


def toy18(address):
    from toy18_uvvis import TOY18_UVVIS_Backend

    detector = TOY18_UVVIS_Backend(port=address, auto_port=False)
    wait_until(lambda: detector.connected)
    spectra = queue.Queue()
    detector.get_full_spectrum(240, 320, callback=lambda nm, mau: spectra.put((nm, mau)))
    wavelengths_nm, mau = spectra.get(timeout=WAIT_S)
    return {"nm": wavelengths_nm.tolist(), "mau": mau.tolist()}


def daqmon(address):
    from daqmon.instrument import HP34970A

    meter = HP34970A(port=address)
    meter.open()
    meter.configure_dc_voltage([101, 102], "10")
    meter.set_scan_list([101, 102])
    meter.set_scan_interval(0.2)
    meter.set_scan_count(0)
    meter.enable_channel_in_readings()
    meter.initiate_scan()
    wait_until(lambda: meter.get_data_count() >= 2)
    volts = {channel: value for value, channel in meter.query_readings_with_channels("DATA:REM? 2")}
    return {"ls_90": volts[101], "ri": volts[102], "error": meter.query("SYST:ERR?")}


def seabreeze(address):
    # This backend looks at local USB only. The other one sends multicast when it lists.
    from seabreeze.cseabreeze import SeaBreezeAPI

    api = SeaBreezeAPI()
    api.add_rs232_device_location(b"STS", address.encode(), 9600)
    device = api.list_devices()[0]
    device.open()
    spectrometer = device.f.spectrometer
    spectrometer.set_integration_time_micros(10_000)
    spectra = [spectrometer.get_intensities().tolist() for _ in range(3)]
    return {"nm": spectrometer.get_wavelengths().tolist(), "counts": spectra}


def paho(address):
    from paho.mqtt.subscribe import simple

    return json.loads(simple("lab/rig", hostname="127.0.0.1", port=int(address)).payload)


def pyserial(address):
    import serial

    port = serial.serial_for_url(address, timeout=WAIT_S)
    port.write(b"READ?\r\n")
    return dict(zip(("ls_90", "ri"), map(float, port.readline().split(b",")), strict=True))


def _modbus_client(address):
    from pyModbusTCP.client import ModbusClient

    return ModbusClient("127.0.0.1", int(address), timeout=WAIT_S)


def _floats(words):
    from pyModbusTCP import utils

    return [utils.decode_ieee(number) for number in utils.word_list_to_long(words)]


def modbus(address):
    from pyModbusTCP.utils import get_2comp

    module = _modbus_client(address)
    (ls_90,) = _floats(module.read_holding_registers(0, 2))
    return {"ls_90": ls_90, "ri": get_2comp(module.read_input_registers(2)[0]) * 10 / 32768}


def modbus_t7(address):
    t7 = _modbus_client(address)
    if t7.read_holding_registers(55_100, 2) != [0x11, 0x2233] or not t7.write_single_register(
        41_500, 9
    ):
        raise ValueError("the test register or the resolution is wrong")
    return dict(zip(("ls_90", "ri"), _floats(t7.read_holding_registers(0, 4)), strict=True))


def rainbow(address):
    import rainbow

    path = Path(address, "sequence", "001.D", "DAD1.UV")
    wait_until(lambda: path.exists() and any(path.read_bytes()[0x116:0x11A]))
    spectra = rainbow.read(str(path.parent)).get_file("DAD1.UV")
    return {"nm": spectra.ylabels.tolist(), "mau": spectra.data[-1].tolist()}


def pygtail(address):
    from pygtail import Pygtail

    path = Path(address, "detectors.csv")
    wait_until(lambda: path.exists() and path.read_bytes().count(b"\n") > 3)
    _, *lines = Pygtail(str(path), save_on_end=False, full_lines=True)
    row = next(csv.DictReader(lines))
    return {"ls_90": float(row["ls_90_v"]), "ri": float(row["ri_v"])}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](sys.argv[2])), flush=True)
    os._exit(0)  # Some clients leave threads that never end.
