"""Blocking serial and TCP I/O through pyserial, and the base of the drivers that use it."""

import contextlib
import select
import socket
import time
from collections.abc import Callable
from typing import Any, TypeVar

import serial
from pydantic import Field, field_validator
from serial.urlhandler import protocol_socket

from peakwire.drivers.contract import DeviceError
from peakwire.drivers.threaded import ThreadedDriver
from peakwire.drivers.transcript import note
from peakwire.processing.models import Settings

_WAKE_S = 0.05
_READ_BYTES = 65_536
_USB_PREFIX = "usb:"
_URL_SCHEMES = ("socket", "rfc2217")


class SerialSettings(Settings):
    port: str = Field(min_length=1)
    """COM3, /dev/ttyUSB0, usb:<serial number>, socket://host:port or rfc2217://host:port."""
    baud: int = Field(115_200, gt=0)
    timeout_s: float = Field(3.0, gt=0, le=3600)
    """How long data may be overdue before the device counts as silent."""

    @field_validator("port")
    @classmethod
    def _is_a_port(cls, port: str) -> str:
        scheme, is_url, address = port.partition("://")
        has_number = address.partition("?")[0].rpartition(":")[2].isdigit()
        if is_url and not (scheme.lower() in _URL_SCHEMES and has_number):
            raise ValueError("a port on the network is socket://host:port or rfc2217://host:port")
        return port


def resolve_port(port: str) -> str:
    """The system's name for a port given as `usb:<serial number>`; any other as it is."""
    if not port.lower().startswith(_USB_PREFIX):
        return port
    from serial.tools.list_ports import comports

    wanted = port[len(_USB_PREFIX) :].strip()
    present = [(info.serial_number, info.device) for info in comports() if info.serial_number]
    found = [device for number, device in present if number.lower() == wanted.lower()]
    if len(found) == 1:
        return found[0]
    if found:
        ports = " and ".join(found)
        raise DeviceError("absent", f"{ports} share the serial number {wanted}: name one.")
    listed = ", ".join(f"usb:{number} ({device})" for number, device in present) or "none"
    raise DeviceError("absent", f"No USB port has the serial number {wanted}. Present: {listed}.")


class _Socket(protocol_socket.Serial):
    """pyserial's own cannot say how many bytes wait, and sleeps for 0.3 s when it closes."""

    _socket: socket.socket

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: Any) -> int:
        """A request nearly always fits, and then there is nothing to wait for."""
        try:
            sent = self._socket.send(data)
        except BlockingIOError:
            sent = 0
        return sent if sent == len(data) else sent + (super().write(data[sent:]) or 0)

    def read_waiting(self) -> bytes:
        if not select.select([self._socket], [], [], _WAKE_S)[0]:
            return b""
        data = self._socket.recv(_READ_BYTES)
        if not data:
            raise serial.SerialException("the other end closed the connection")
        return data

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()


class SerialPort:
    def __init__(
        self, settings: SerialSettings, interrupt: Callable[[], None], framing: str = "8N1"
    ) -> None:
        """`interrupt` is called while waiting, and may raise."""
        self._name = settings.port
        self._interrupt = interrupt
        name = resolve_port(settings.port)
        open_port = _Socket if name.lower().startswith("socket://") else serial.serial_for_url
        try:
            self._port: serial.Serial | _Socket = open_port(
                name,
                baudrate=settings.baud,
                bytesize=int(framing[0]),
                parity=framing[1],
                stopbits=int(framing[2]),
                timeout=_WAKE_S,
                write_timeout=None if name.lower().startswith("rfc2217://") else 2.0,
                exclusive=True,
            )
        except (OSError, ValueError) as error:
            reason = getattr(error.__context__, "strerror", None) or str(error).rstrip(".")
            raise DeviceError("absent", f"Cannot open {name}: {reason}.") from None
        if hasattr(self._port, "set_buffer_size"):  # Windows keeps only 4096 bytes.
            self._port.set_buffer_size(rx_size=1 << 20)

    def write(self, data: bytes) -> None:
        note("sent", data)
        try:
            self._port.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def read(self, timeout_s: float) -> bytes:
        """All that waits, as soon as there is anything; nothing after `timeout_s`."""
        # Counted in wake-ups, so that time in which this process stood still is no silence.
        for _ in range(max(1, round(timeout_s / _WAKE_S))):
            self._interrupt()
            try:
                if data := self._read_waiting():
                    return data
            except OSError as error:
                raise self._lost(error) from None
        return b""

    def expect(self, timeout_s: float) -> bytes:
        """Like `read`, but silence is an error."""
        if data := self.read(timeout_s):
            return data
        raise DeviceError("silent", f"Nothing came from {self._name} for {timeout_s:.3g} s.")

    def read_until(self, is_complete: Callable[[bytes], bool], timeout_s: float) -> None:
        """Hand what arrives to `is_complete` until it is satisfied, within one deadline."""
        deadline_s = time.monotonic() + timeout_s
        overdue_reads = 0
        while not is_complete(data := self.expect(timeout_s)):
            overdue_reads += time.monotonic() > deadline_s
            if overdue_reads > 2:
                raise DeviceError(
                    "garbage",
                    f"{self._name} sends {data[:24]!r} and no valid reply. "
                    "Check the baud rate, and that this is the device's port.",
                )

    def discard_input(self) -> None:
        try:
            if self._port.in_waiting:
                self._read_waiting()
        except OSError as error:
            raise self._lost(error) from None

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()

    def _read_waiting(self) -> bytes:
        if isinstance(self._port, _Socket):
            data = self._port.read_waiting()
        elif data := self._port.read(1):
            data += self._port.read(self._port.in_waiting)
        note("received", data)
        return data

    def _lost(self, error: OSError) -> DeviceError:
        return DeviceError("unplugged", f"The link to {self._name} was lost: {error}.")


SerialSettingsT = TypeVar("SerialSettingsT", bound=SerialSettings)


class SerialDriver(ThreadedDriver[SerialSettingsT]):
    """A driver with one port, which `open` gets from `open_port`."""

    _port: SerialPort | None = None

    @property
    def port(self) -> SerialPort:
        assert self._port, "call open_port first"
        return self._port

    def open_port(self, framing: str = "8N1") -> None:
        self._port = SerialPort(self.settings, self.pause, framing)

    def farewell(self) -> bytes:
        """The last bytes to send before the port closes."""
        return b""

    def release(self) -> None:
        port, self._port = self._port, None
        if port:
            with contextlib.closing(port):
                if last_words := self.farewell():
                    port.write(last_words)
