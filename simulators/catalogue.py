"""The simulated device for each driver, wired as a daemon's configuration describes it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from peakwire.simulators.devices.contract import Device
from peakwire.simulators.devices.dataq import Dataq
from peakwire.simulators.devices.ecom import Ecom
from peakwire.simulators.devices.keysight import Keysight
from peakwire.simulators.devices.lines import LineInstrument
from peakwire.simulators.devices.mqtt_gateway import MqttGateway
from peakwire.simulators.devices.ocean import Sts
from peakwire.simulators.faults import DeviceInputs
from peakwire.simulators.scenario import Scenario

Keys = dict[str, Any]


@dataclass(frozen=True)
class Order:
    keys: Keys
    """The device's section of the configuration."""
    inputs: DeviceInputs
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
    can_overflow: bool = False
    has_lamp: bool = False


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


def _tektronix(order: Order) -> Device:
    from peakwire.simulators.tektronix.device import build_scope

    return build_scope(order.keys, order.scenario.tof, order.seed, order.inputs)


_VISA_SOCKET = "TCPIP0::{host}::{port}::SOCKET"
MODELS = {
    "dataq": Model(_dataq, can_overflow=True),
    "ecom": Model(
        lambda order: Ecom(order.inputs, order.inputs.lamp_has_failed),
        is_polled=lambda keys: True,
        has_lamp=True,
    ),
    "keysight-34970a": Model(
        lambda order: Keysight(order.inputs, _wired(order.keys)),
        "resource",
        _VISA_SOCKET,
        "ASRL{path}::INSTR",
        can_overflow=True,
    ),
    "lines": Model(_lines, is_polled=lambda keys: "poll" in keys),
    "mqtt": Model(_mqtt, "broker", "mqtt://{host}:{port}", None),
    "ocean-sts": Model(
        lambda order: Sts(order.inputs, order.seed, order.inputs.lamp_has_failed),
        is_polled=lambda keys: True,
        has_lamp=True,
    ),
    "tektronix": Model(_tektronix, "resource", _VISA_SOCKET, None),
}
