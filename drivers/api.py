"""All that a driver's author imports. docs/adding-a-driver.md explains it."""

from peakwire.drivers.channels import stream_of
from peakwire.drivers.contact import ContactWatch, CounterWatch
from peakwire.drivers.contract import (
    DeviceError,
    Driver,
    Injection,
    Notice,
    StreamsFound,
    Trace,
    Unwatched,
)
from peakwire.drivers.line_splitter import LineSplitter
from peakwire.drivers.serial_port import SerialDriver, SerialSettings
from peakwire.drivers.threaded import ThreadedDriver
from peakwire.drivers.timebase import DeviceClock, Pacer, ReplyWatch
from peakwire.drivers.visa import VisaPort, VisaSettings
from peakwire.processing.models import Settings
from peakwire.processing.signals import Block, Stream

__all__ = [
    "Block",
    "ContactWatch",
    "CounterWatch",
    "DeviceClock",
    "DeviceError",
    "Driver",
    "Injection",
    "LineSplitter",
    "Notice",
    "Pacer",
    "ReplyWatch",
    "SerialDriver",
    "SerialSettings",
    "Settings",
    "Stream",
    "StreamsFound",
    "ThreadedDriver",
    "Trace",
    "Unwatched",
    "VisaPort",
    "VisaSettings",
    "stream_of",
]
