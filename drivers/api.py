"""All that a driver's author imports. docs/adding-a-driver.md explains it."""

from peakwire.drivers.channels import stream_of
from peakwire.drivers.contract import DeviceError, Driver, Injection, Notice, Trace
from peakwire.drivers.line_splitter import LineSplitter
from peakwire.drivers.serial_port import SerialDriver, SerialSettings
from peakwire.drivers.threaded import ThreadedDriver
from peakwire.drivers.timebase import DeviceClock, Pacer
from peakwire.drivers.visa import VisaPort, VisaSettings
from peakwire.processing.models import Settings
from peakwire.processing.signals import Block, Stream

__all__ = [
    "Block",
    "DeviceClock",
    "DeviceError",
    "Driver",
    "Injection",
    "LineSplitter",
    "Notice",
    "Pacer",
    "SerialDriver",
    "SerialSettings",
    "Settings",
    "Stream",
    "ThreadedDriver",
    "Trace",
    "VisaPort",
    "VisaSettings",
    "stream_of",
]
