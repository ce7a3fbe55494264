"""Each simulator, read by a client that others wrote: `python -m benchmarks.clients [CLIENT]...`.

The clients are installed into a throwaway environment. It needs pseudo-terminals, so not Windows.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.clients import oscilloscopes
from benchmarks.clients.environment import install
from peakwire.config.clock import Clock
from peakwire.simulators.devices.dataq import Dataq
from peakwire.simulators.devices.ecom import Ecom
from peakwire.simulators.devices.keysight import Keysight
from peakwire.simulators.devices.lines import LineInstrument, Sampler
from peakwire.simulators.devices.modbus import InputModule, LabJackT7
from peakwire.simulators.devices.mqtt_gateway import MqttGateway
from peakwire.simulators.devices.ocean import DARK_COUNTS, Sts
from peakwire.simulators.devices.writers import ChemStation, Logger
from peakwire.simulators.server import FolderEndpoint, PtyEndpoint, Server, TcpEndpoint

PACKAGES = ["di2008==0.3.9", "daqmon==0.1.1", "seabreeze==2.11.0", "paho-mqtt", "numpy", "pyserial"]
PACKAGES += ["pyModbusTCP==0.3.0", "rainbow-api", "pygtail==0.14.0"]
PACKAGES_WITHOUT_DEPENDENCIES = ["toy18-uvvis", "hardware-communicator", "json-dict"]
VOLTS = {"ls_90": 0.4321, "ri": -1.2345}


def band_mau(wavelengths_nm):
    return 500 * np.exp(-(((np.asarray(wavelengths_nm) - 280) / 15) ** 2)) - 20


class Steady:
    """Fixed voltages, and one absorbance band on a negative offset after `blanks` spectra."""

    def __init__(self, blanks=0):
        self.blanks = blanks

    def volts(self, output, time_s):
        return np.full(len(time_s), VOLTS[output])

    def absorbance_mau(self, wavelengths_nm, time_s):
        self.blanks -= 1
        return np.tile(band_mau(wavelengths_nm) * (self.blanks < 0), (len(time_s), 1))

    def contact_closed(self, time_s):
        return np.zeros(len(time_s), bool)

    def closures(self, time_s):
        return 0


class Injected(Steady):
    def closures(self, time_s):
        return 1


def volts_error(read):
    if not read.get("error", "+0").startswith("+0"):
        raise ValueError(f"the simulator refused a command: {read['error']}")
    return max(abs(read[name] - volts) for name, volts in VOLTS.items())


def spectrum_error(read):
    if read["nm"] != list(range(240, 321)):
        raise ValueError("the wavelengths are not those that were asked for")
    return np.abs(np.array(read["mau"]) - band_mau(read["nm"])).max()


def counts_error(read):
    """The root mean square, in mAU, since single pixels carry the simulated shot noise."""
    light = np.array(read["counts"]) - DARK_COUNTS
    near = np.abs(np.array(read["nm"]) - 280) < 40
    errors_mau = -1000 * np.log10(light[-1] / light[0]) - band_mau(read["nm"])
    return np.sqrt(np.mean(errors_mau[near] ** 2))


CHANNELS = ["ls_90_v", "ri_v"]
REGISTERS = {
    "ls_90_v": {"address": 0, "type": "f32"},
    "ri_v": {"address": 2, "function": 4, "type": "i16", "scale": 10 / 32768},
}
FIELDS = {"ls_90_v": "ls_90", "ri_v": "ri"}
# The device, how far off the client is, and what the device's step or noise allows.
CHECKS = {
    "di2008": (Dataq(Steady(), "2008", dict(enumerate(CHANNELS))), volts_error, 10 / 65536, "V"),
    "toy18": (Ecom(Steady()), spectrum_error, 0.005, "mAU"),
    "daqmon": (Keysight(Steady(), dict(enumerate(CHANNELS, 101))), volts_error, 15e-6, "V"),
    "seabreeze": (Sts(Steady(blanks=1), seed=1), counts_error, 2.0, "mAU"),
    "pyserial": (LineInstrument(Steady(), CHANNELS, 5, request="READ?"), volts_error, 0, "V"),
    "paho": (MqttGateway(Steady(), "lab/rig", FIELDS, 5, {}), volts_error, 0, "V"),
    "modbus": (InputModule(Steady(), {"channels": REGISTERS}), volts_error, 10 / 65536, "V"),
    "modbus_t7": (LabJackT7(Steady(), dict(enumerate(CHANNELS)), None), volts_error, 2.6e-6, "V"),
    "rainbow": (
        ChemStation(Injected(), range(240, 321), "band", 30),
        spectrum_error,
        2.4e-4,
        "mAU",
    ),
    "pygtail": (
        Logger(Sampler(Steady(), CHANNELS, 5, {}), CHANNELS, ",", "."),
        volts_error,
        0,
        "V",
    ),
}


def read_with(client, device, python, folder):
    clock = Clock(10 if client == "rainbow" else 1)
    if hasattr(device, "write"):
        address = folder / client
        endpoint = FolderEndpoint(device, lambda now_s: True, address)
    elif client.startswith(("paho", "modbus")):
        endpoint = TcpEndpoint(device)
        address = str(endpoint.port)
    else:
        address = folder / client
        endpoint = PtyEndpoint(device, lambda now_s: True, address)
    server = Server([endpoint], clock)
    server.start()
    try:
        command = [python, "-I", Path(__file__).with_name("readers.py"), client, address]
        done = subprocess.run(
            command, capture_output=True, encoding="utf-8", cwd=folder, timeout=60, check=False
        )
    finally:
        server.stop()
    if done.returncode:
        raise ValueError(done.stderr.strip()[-500:])
    return json.loads(done.stdout.splitlines()[-1])


def outcomes(client, python, folder):
    if client in oscilloscopes.SCOPES:
        yield from oscilloscopes.outcomes(client, python)
        return
    device, measure, allowed, unit = CHECKS[client]
    error = measure(read_with(client, device, python, folder))
    yield type(device).__name__, "readings", error, allowed, unit


def main():
    clients, failures = sys.argv[1:] or [*CHECKS, *oscilloscopes.SCOPES], 0
    packages, bare = PACKAGES, PACKAGES_WITHOUT_DEPENDENCIES
    if set(clients) & set(oscilloscopes.SCOPES):
        packages = packages + oscilloscopes.PACKAGES
        bare = bare + oscilloscopes.PACKAGES_WITHOUT_DEPENDENCIES
    with tempfile.TemporaryDirectory() as name:
        python = install(Path(name) / "clients", packages, bare)
        for client in clients:
            try:
                for device, what, error, allowed, unit in outcomes(client, python, Path(name)):
                    failures += not error <= allowed
                    verdict = "right" if error <= allowed else "WRONG"
                    figures = f"off by {error:.2g} {unit}, {allowed:.2g} allowed"
                    print(f"{device:<15} {client:<13} {what:<12} {verdict}: {figures}", flush=True)
            except (ValueError, subprocess.SubprocessError) as failure:
                failures += 1
                print(f"{client} FAILED: {failure}", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
