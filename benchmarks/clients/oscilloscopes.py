"""Other people's clients on the simulated oscilloscopes.

The spectrum has no noise, so what a client reads can be held against a closed form: an
exponential matrix baseline, and a peak of known height at t0 + k sqrt(m/z).
"""

import json
import socket
import subprocess
import sys

PACKAGES = ["numpy", "scipy", "numba", "pandas", "pyserial", "rpyc", "pyvisa", "pyvisa-py"]
PACKAGES += ["qcodes==0.58.0", "pymeasure==0.16.0"]
PACKAGES_WITHOUT_DEPENDENCIES = ["pylablib==1.4.5"]
MASS_DA, T0_US, US_PER_SQRT_MZ = 16_951.5, 0.4, 0.43
HEIGHT_V, MATRIX_V, DECAY_US = 0.3, 0.15, 25.0
CODE_V, STEP_US = 0.004, 0.002
QUIET = {
    **dict.fromkeys(["doubly_charged", "ion_v", "noise_v", "shot_height_sd"], 0),
    **dict.fromkeys(["spot_height_sd", "spot_width_sd", "spot_position_sd"], 0),
    "adducts": {},
}
SCOPES = {
    "pylablib": {"model": "MDO3014", "short_preamble": True},
    "qcodes": {"model": "MSO54"},
    "pymeasure": {"model": "DSOX3034T"},
    "qcodes_rigol": {"model": "DS1104Z"},
}
_SHOT = "CHAN1:OFFS {};:SING\n"
# What each is set to before its client comes, in one or more ways.
STATES = {
    **dict.fromkeys(["pylablib", "qcodes"], ("DATA:WIDTH 1\n", "DATA:WIDTH 2\n")),
    "pymeasure": ("WAV:POIN 50000;:" + _SHOT.format(0.2),),
    "qcodes_rigol": ("WAV:MODE RAW;STOP 120000;:" + _SHOT.format(-0.2),),
}


def pylablib(port):
    from pylablib.core.devio.comm_backend import new_backend
    from pylablib.devices import Tektronix

    link = new_backend(("127.0.0.1", port), "network", term_write="\n", term_read="\n")
    time_s, volts = Tektronix.DPO2000(link, nchannels=4).read_sweep(1).T
    return {"time_us": (1e6 * time_s).tolist(), "volts": volts.tolist()}


def qcodes(port):
    """Its time axis ignores the trigger, so only its volts count."""
    from qcodes.instrument_drivers.tektronix import TektronixDPO7000

    scope = TektronixDPO7000("scope", f"TCPIP0::127.0.0.1::{port}::SOCKET", visalib="@py")
    return {"volts": scope.channel[0].waveform.trace().tolist()}


def pymeasure(port):
    from pymeasure.instruments.keysight import KeysightDSOX1102G

    address = f"TCPIP0::127.0.0.1::{port}::SOCKET"
    scope = KeysightDSOX1102G(address, visa_library="@py", read_termination="\n")
    volts, preamble = scope.download_data("channel1", 50_000)
    time_us = [1e6 * (preamble["xorigin"] + n * preamble["xincrement"]) for n in range(len(volts))]
    return {"time_us": time_us, "volts": volts.tolist()}


def qcodes_rigol(port):
    """Its own time axis is stretched by a point, so the origin and the step are taken from it."""
    from qcodes.instrument_drivers.rigol import RigolDS1074Z

    scope = RigolDS1074Z("scope", f"TCPIP0::127.0.0.1::{port}::SOCKET", visalib="@py")
    origin_s, step_s = scope.waveform_xorigin(), scope.waveform_xincrem()
    volts = scope.channels[0].trace.get_raw().tolist()
    return {"time_us": [1e6 * (origin_s + n * step_s) for n in range(len(volts))], "volts": volts}


def errors(read):
    """In the baseline's volts, the peak's volts, and the peak's time in µs."""
    import numpy as np

    volts = np.array(read["volts"])
    time_us = np.array(read.get("time_us") or STEP_US * (np.arange(len(volts)) - 4999.5))
    flight_us = time_us - T0_US
    above_v = volts - np.where(flight_us > 0, MATRIX_V * np.exp(-flight_us / DECAY_US), 0)
    peak_us = T0_US + US_PER_SQRT_MZ * np.sqrt(MASS_DA + 1.007)
    near = np.abs(time_us - peak_us) < 0.1
    baseline = ~near & (np.abs(flight_us) > STEP_US)
    found = {
        "baseline": (np.abs(above_v[baseline]).max(), 0.51 * CODE_V, "V"),
        "peak height": (abs(above_v[near].max() - HEIGHT_V), CODE_V, "V"),
    }
    if "time_us" in read:
        centroid_us = np.average(time_us[near], weights=above_v[near])
        found["peak time"] = (abs(centroid_us - peak_us), STEP_US / 2, "µs")
    return found


def read_with(client, python, state):
    from peakwire.config.clock import Clock
    from peakwire.simulators.catalogue import build_scope
    from peakwire.simulators.server import Server, TcpEndpoint

    truth = {**SCOPES[client], "headers": False, "spectrometer": QUIET}
    endpoint = TcpEndpoint(build_scope({}, truth, seed=1))
    server = Server([endpoint], Clock())
    server.start()
    try:
        with socket.create_connection(("127.0.0.1", endpoint.port)) as link:
            link.sendall(f"{state}*IDN?\n".encode())
            link.recv(64)
        command = [python, "-I", __file__, client, str(endpoint.port)]
        output = subprocess.check_output(command, encoding="utf-8", timeout=300)
    finally:
        server.stop()
    return json.loads(output.splitlines()[-1])


def outcomes(client, python):
    """The model, what was read, how far off it is, what is allowed, and their unit."""
    for state in STATES[client]:
        for what, figures in errors(read_with(client, python, state)).items():
            yield SCOPES[client]["model"], what, *figures


if __name__ == "__main__":  # In the clients' own environment, which has no peakwire.
    print(json.dumps(globals()[sys.argv[1]](int(sys.argv[2]))))
