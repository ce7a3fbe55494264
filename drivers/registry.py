"""Drivers by name: ours, and those that other packages register by entry point."""

import difflib
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from peakwire.config.clock import Clock
from peakwire.config.schema import DeviceConfig
from peakwire.config.validation import validate
from peakwire.drivers.contract import AnyDriver, Driver
from peakwire.processing.errors import InputError
from peakwire.processing.models import Settings

ENTRY_POINT_GROUP = "peakwire.drivers"
BUILT_IN = {
    "chemstation": "peakwire.drivers.chemstation.driver:ChemStationDriver",
    "dataq": "peakwire.drivers.dataq.driver:DataqDriver",
    "ecom": "peakwire.drivers.ecom.driver:EcomDriver",
    "keysight-34970a": "peakwire.drivers.keysight.driver:KeysightDriver",
    "labjack-t7": "peakwire.drivers.modbus.labjack:LabJackDriver",
    "lines": "peakwire.drivers.lines.driver:LinesDriver",
    "modbus": "peakwire.drivers.modbus.driver:ModbusDriver",
    "mqtt": "peakwire.drivers.mqtt_topic.driver:MqttTopicDriver",
    "ocean-sts": "peakwire.drivers.ocean.driver:StsDriver",
    "oscilloscope": "peakwire.drivers.oscilloscope.driver:OscilloscopeDriver",
    "tektronix": "peakwire.drivers.oscilloscope.driver:OscilloscopeDriver",
}


def driver_names() -> list[str]:
    return sorted({*BUILT_IN, *entry_points(group=ENTRY_POINT_GROUP).names})


def driver_type(name: str) -> type[AnyDriver]:
    entry = _entry_point(name)
    try:
        found = entry.load()
    except Exception as error:
        raise InputError(f"the driver {name} ({entry.value}) does not load: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Driver)):
        raise InputError(f"the driver {name} ({entry.value}) is not a subclass of Driver.")
    return found


def settings_type(name: str) -> type[Settings]:
    """The model of a driver's keys, as `Layers.resolve` asks for it."""
    return driver_type(name).settings_type


def build_driver(
    name: str, device_config: DeviceConfig, clock: Clock, state_dir: Path | None = None
) -> AnyDriver:
    kind = driver_type(device_config.driver)
    settings = validate(kind.settings_type, device_config.options, (), ("devices", name))
    driver = kind(name, settings, clock)
    driver.state_dir = state_dir
    return driver


def _entry_point(name: str) -> EntryPoint:
    if name.lower() in BUILT_IN:
        return EntryPoint(name, BUILT_IN[name.lower()], ENTRY_POINT_GROUP)
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return entry
    names = driver_names()
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    hint = f"Did you mean {nearest[0]}?" if nearest else f"The drivers are {', '.join(names)}."
    raise InputError(f"there is no driver called {name}. {hint}")
