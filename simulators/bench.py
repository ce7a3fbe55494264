"""A scenario's devices, served together, with the configuration that reaches them."""

import copy
import math
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from peakwire.config.clock import Clock
from peakwire.config.validation import validate
from peakwire.simulators.catalogue import (
    MODELS,
    OWN_FAULTS,
    FileModel,
    Keys,
    Model,
    Order,
    model_of,
)
from peakwire.simulators.devices.contract import Writer
from peakwire.simulators.devices.wiring import output_of
from peakwire.simulators.faults import DeviceInputs, Fault, Schedule, Wire
from peakwire.simulators.model.rig import SimulatedRig
from peakwire.simulators.scenario import Scenario
from peakwire.simulators.server import (
    HOST,
    Endpoint,
    FolderEndpoint,
    PtyEndpoint,
    Server,
    TcpEndpoint,
)

_CRYSTAL_PPM = 50
_SETTLING_REAL_S = 0.1
_START_UP_REAL_S = 6.0
_PARTS = {"overflow": "buffer that could overflow", "lamp_off": "lamp"}


class BenchError(ValueError):
    """The scenario asks for something that cannot be simulated."""


class _Sections(BaseModel):
    devices: dict[str, Keys | None] = {}
    faults: dict[str, list[Fault]] = {}


def default_devices(scenario: Scenario) -> dict[str, Keys]:
    """A DATAQ for every eight analog outputs, and an ECOM if there are spectra."""
    rig = scenario.rig
    outputs = [name for name in rig.outputs if not (rig.has_spectra and name.startswith("uv"))]
    devices: dict[str, Keys] = {}
    for first in range(0, len(outputs), 8):
        group = enumerate(outputs[first : first + 8])
        channels = {f"{name}_v": {"input": number, "range_v": 2} for number, name in group}
        daq = {"driver": "dataq", "model": "DI-4108", "rate_hz": 5, "channels": channels}
        devices[f"daq{first // 8 + 1}" if first else "daq"] = daq
    if devices:
        devices["daq"]["inject"] = {"input": 0}
    if rig.has_spectra and rig.uv.spectra_nm:
        first_nm, last_nm = map(round, rig.uv.spectra_nm)
        devices["dad"] = {"driver": "ecom", "first_nm": first_nm, "last_nm": last_nm}
    return devices


class Bench:
    """While entered, the devices are served. The first injection follows once all are read."""

    def __init__(
        self,
        scenario: Scenario,
        speed: float | None = None,
        runs: int | None = None,
        pty: bool = False,
        lead_s: float | None = None,
        rig_type: type[SimulatedRig] = SimulatedRig,
    ) -> None:
        """`lead_s` is the baseline before the first injection: 10 s, or a real second if longer."""
        if pty and sys.platform == "win32":
            raise BenchError("Windows has no pseudo-terminals. Leave out --pty.")
        self.scenario = scenario
        self.clock = Clock(speed or scenario.speed)
        self.rig = rig_type(scenario, math.inf, runs)
        self.config: dict[str, Any] = copy.deepcopy(scenario.config)
        """The daemon's whole configuration, with the devices' addresses once entered."""
        given = self.config.get("devices")
        if given is None:
            given = default_devices(scenario)
        self.config["devices"] = {
            name: {key: value for key, value in keys.items() if value is not None}
            for name, keys in validate(_Sections, {"devices": given}, []).devices.items()
            if keys is not None
        }
        self.config["clock_speed"] = self.clock.speed
        self._lead_s = lead_s or max(10.0, self.clock.speed)
        self._all_read_s = math.inf
        self._pty = pty
        self._awaited: list[tuple[DeviceInputs, Wire | None]] = []
        faults = self._read_faults()
        self._wires = {
            name: self._wire(name, keys, faults.get(name, []))
            for name, keys in self.config["devices"].items()
        }
        if not (lead_s or self._awaited):
            # Nothing tells a program that writes files when the daemon has started.
            self._lead_s = max(self._lead_s, _START_UP_REAL_S * self.clock.speed)

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="peakwire-", ignore_cleanup_errors=True)
        endpoints = [self._endpoint(name) for name in self._wires]
        self.server = Server(endpoints, self.clock, self._inject_when_ready)
        self.server.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.server.stop()
        self._folder.cleanup()

    def _read_faults(self) -> dict[str, list[Fault]]:
        faults = {
            name: given if isinstance(given, list) else [given]
            for name, given in self.scenario.faults.items()
            if given is not None
        }
        for name in faults.keys() - self.config["devices"].keys():
            known = ", ".join(self.config["devices"])
            raise BenchError(f"faults.{name}: there is no such device, only {known}.")
        return validate(_Sections, {"faults": faults}, []).faults

    def _wire(self, name: str, keys: Keys, faults: list[Fault]) -> tuple[Wire | Writer, Schedule]:
        model = model_of(keys)
        if model is None:
            raise BenchError(f"devices.{name}.driver: there are simulators of {', '.join(MODELS)}.")
        seed = zlib.crc32(f"{self.scenario.seed} {name}".encode())
        schedule = Schedule(faults, lambda: self.rig.first_injection_s)
        clock_rate = 1 + (seed % (2 * _CRYSTAL_PPM + 1) - _CRYSTAL_PPM) * 1e-6
        delay_s = 0.0
        for fault in schedule.of_kind("wrong_rate"):
            if isinstance(model, Model) and model.is_polled(keys):
                delay_s = 1 / (keys.get("rate_hz", 1.0) * fault.factor)
            else:
                clock_rate *= fault.factor
        inputs = DeviceInputs(self.rig, schedule, clock_rate)
        try:
            self._check_wiring(keys, model, schedule)
            order = Order(keys, inputs, schedule, self.scenario, seed, self.clock.speed)
            if isinstance(model, FileModel):
                return model.build(order), schedule
            device = model.build(order)
        except KeyError as error:
            raise BenchError(f"devices.{name}: the key {error} is required. Add it.") from None
        except (ValueError, TypeError, AttributeError) as error:
            raise BenchError(f"devices.{name}: {error}") from None
        wire = Wire(device, schedule, clock_rate, seed, delay_s)
        if self._pty and model.pty_address and model.baud:
            wire.baud = keys.get("baud", model.baud)
        if not schedule.of_kind("absent"):
            self._awaited.append((inputs, wire if model is MODELS["oscilloscope"] else None))
        return wire, schedule

    def _check_wiring(self, keys: Keys, model: Model | FileModel, schedule: Schedule) -> None:
        outputs = self.scenario.rig.outputs
        channels = [name for key in ("channels", "columns", "fields") for name in keys.get(key, ())]
        for channel in channels:
            if channel[:3].lower() in ("ls_", "ri_") and output_of(channel) not in outputs:
                known = ", ".join(f"{output}_v" for output in outputs)
                raise ValueError(f"the rig has no {channel}, only {known}.")
        for kind in sorted(OWN_FAULTS - set(model.own_faults)):
            if schedule.of_kind(kind):
                raise ValueError(
                    f"it has no {_PARTS.get(kind, f'fault {kind}')}. Remove that fault."
                )

    def _endpoint(self, name: str) -> Endpoint | FolderEndpoint:
        keys = self.config["devices"][name]
        model = model_of(keys)
        wire, schedule = self._wires[name]
        path = Path(self._folder.name) / f"device{list(self._wires).index(name)}"
        if not isinstance(wire, Wire):
            assert isinstance(model, FileModel)
            keys[model.address_key] = str(path / model.address)
            return FolderEndpoint(wire, schedule.is_plugged, path)
        assert isinstance(model, Model)
        if self._pty and model.pty_address:
            keys[model.address_key] = model.pty_address.format(path=path)
            return PtyEndpoint(wire, schedule.is_plugged, path)
        endpoint = TcpEndpoint(wire, schedule.is_plugged)
        keys |= model.tcp_keys(HOST, endpoint.port)
        return endpoint

    def _inject_when_ready(self) -> None:
        """Each device must be read twice, a moment apart: a first read can end in a time-out."""
        now_s = self.clock.now_s()
        if self.rig.first_injection_s < math.inf or not all(
            inputs.were_read or (scope and scope.was_addressed) for inputs, scope in self._awaited
        ):
            return
        self._all_read_s = min(self._all_read_s, now_s)
        if self.clock.real_s(now_s - self._all_read_s) > _SETTLING_REAL_S:
            self.rig.first_injection_s = now_s + self._lead_s
        for inputs, _ in self._awaited:
            inputs.were_read = False
