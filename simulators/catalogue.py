"""The simulated device for each driver, wired as a daemon's configuration describes it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from peakwire.simulators.devices.contract import Device, Outputs, Writer
from peakwire.simulators.devices.dataq import Dataq
from peakwire.simulators.devices.ecom import Ecom
from peakwire.simulators.devices.keysight import Keysight
from peakwire.simulators.devices.lines import LineInstrument, Sampler
from peakwire.simulators.devices.modbus import InputModule, LabJackT7
from peakwire.simulators.devices.mqtt_gateway import MqttGateway
from peakwire.simulators.devices.ocean import Sts
from peakwire.simulators.devices.writers import ChemStation, Logger
from peakwire.simulators.faults import DeviceInputs, Schedule
from peakwire.simulators.scenario import Scenario

Keys = dict[str, Any]


@dataclass(frozen=True)
class Order:
    keys: Keys
    """The device's section of the configuration."""
    inputs: DeviceInputs
    schedule: Schedule
    scenario: Scenario
    seed: int
    speed: float


@dataclass(frozen=True)
class Model:
    build: Callable[[Order], Device]
    address_key: str = "port"
    tcp_address: str = "socket://{host}:{port}"
    pty_address: str | None = "{path}"
    is_polled: Callable[[Keys], bool] = lambda keys: False
    own_faults: tuple[str, ...] = ()
    baud: int | None = None
    """On a pseudo-terminal, unless the keys give another. USB has none."""

    def tcp_keys(self, host: str, port: int) -> Keys:
        address = {self.address_key: self.tcp_address.format(host=host, port=port)}
        return address | ({"port": port} if self.address_key == "host" else {})


@dataclass(frozen=True)
class FileModel:
    build: Callable[[Order], Writer]
    address_key: str
    address: str
    own_faults: tuple[str, ...] = ()


def _wired(keys: Keys) -> dict[int, str]:
    return {int(channel["input"]): name for name, channel in keys["channels"].items()}


def _dataq(order: Order) -> Device:
    inject = order.keys.get("inject")
    return Dataq(
        order.inputs,
        str(order.keys["model"])[-4:],
        _wired(order.keys),
        None if inject is None else inject.get("input", 0),
        inject is not None and inject.get("active") == "high",
        ahead_s=max(1.0, order.speed / 20),
    )


def _lines(order: Order) -> Device:
    keys = order.keys
    if "pattern" in keys:
        raise ValueError("lines that need a pattern cannot be simulated")
    return LineInstrument(
        order.inputs,
        keys["columns"],
        keys.get("rate_hz", 1.0),
        separator=keys.get("separator", ","),
        decimal=keys.get("decimal", "."),
        request=keys.get("poll"),
        checksum=keys.get("checksum") == "xor",
        scales=keys.get("scale", {}),
        limits=keys.get("limit", {}),
    )


def _mqtt(order: Order) -> Device:
    keys = order.keys
    return MqttGateway(
        order.inputs, keys["topic"], keys["fields"], keys.get("rate_hz", 1.0), keys.get("limit", {})
    )


def build_scope(device: Keys, tof: Keys, seed: int, outputs: Outputs | None = None) -> Device:
    """The oscilloscope of a scenario's `tof` section."""
    from peakwire.simulators.tektronix.device import Scope, read_truth
    from peakwire.simulators.waveform.makes import MAKES

    truth = read_truth(device, tof)
    make: Callable[..., Device] = MAKES.get(truth.model, Scope)
    return make(truth, seed, outputs)


def _labjack(order: Order) -> Device:
    inject = order.keys.get("inject")
    return LabJackT7(
        order.inputs, _wired(order.keys), None if inject is None else inject.get("input", 0)
    )


def _chemstation(order: Order) -> Writer:
    config, schedule = order.scenario.config, order.schedule
    first_nm, last_nm = map(round, order.scenario.rig.uv.spectra_nm or (240, 320))
    interval_s = order.scenario.injection_interval_s
    return ChemStation(
        order.inputs,
        range(first_nm, last_nm + 1, 2),
        (config.get("sample") or {}).get("name", ""),
        min((config.get("run") or {}).get("length_s", interval_s), interval_s),
        sum(fault.for_s or 0 for fault in schedule.of_kind("late")),
        min((fault.at_s for fault in schedule.of_kind("aborted")), default=math.inf),
    )


def _logger(order: Order) -> Writer:
    """With no `columns`, the header row is all that tells the daemon of the rig's outputs."""
    keys = order.keys
    outputs = [f"{output}_v" for output in order.scenario.rig.outputs if output[:2] != "uv"]
    columns = keys.get("columns") or ["time_s", *outputs, "inject"]
    sampler = Sampler(order.inputs, columns, keys.get("rate_hz", 5.0), keys.get("limit", {}))
    return Logger(sampler, columns, keys.get("separator", ","), keys.get("decimal", "."))


def _always(keys: Keys) -> bool:
    return True


_VISA_SOCKET = "TCPIP0::{host}::{port}::SOCKET"
_SCOPE = Model(
    lambda order: build_scope(order.keys, order.scenario.tof, order.seed, order.inputs),
    "resource",
    _VISA_SOCKET,
    None,
)
MODELS: dict[str, Model | FileModel] = {
    "chemstation": FileModel(_chemstation, "folder", "", ("late", "aborted")),
    "dataq": Model(_dataq, own_faults=("overflow",)),
    "ecom": Model(
        lambda order: Ecom(order.inputs, order.inputs.suffers),
        is_polled=_always,
        own_faults=("lamp_off", "autozero", "self_test", "ratio_on_d"),
        baud=115_200,
    ),
    "keysight-34970a": Model(
        lambda order: Keysight(order.inputs, _wired(order.keys)),
        "resource",
        _VISA_SOCKET,
        "ASRL{path}::INSTR",
        own_faults=("overflow",),
        baud=9600,
    ),
    "labjack-t7": Model(_labjack, "host", "{host}", None, _always),
    "lines": Model(_lines, is_polled=lambda keys: "poll" in keys, baud=9600),
    "modbus": Model(
        lambda order: InputModule(
            order.inputs, order.keys, bool(order.schedule.of_kind("swapped_words"))
        ),
        "host",
        "{host}",
        None,
        _always,
        ("swapped_words",),
    ),
    "mqtt": Model(_mqtt, "broker", "mqtt://{host}:{port}", None),
    "ocean-sts": Model(
        lambda order: Sts(order.inputs, order.seed, partial(order.inputs.suffers, "lamp_off")),
        is_polled=_always,
        own_faults=("lamp_off",),
        baud=9600,
    ),
    "oscilloscope": _SCOPE,
    "tektronix": _SCOPE,
}
OWN_FAULTS = {kind for model in MODELS.values() for kind in model.own_faults}
"""The kinds of fault that only some devices can have."""
_LOG = FileModel(_logger, "file", Logger.NAME)


def model_of(keys: Keys) -> Model | FileModel | None:
    driver = keys.get("driver", "")
    return _LOG if driver == "lines" and "file" in keys else MODELS.get(driver)
