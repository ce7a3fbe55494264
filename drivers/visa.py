"""Blocking VISA I/O, for a `ThreadedDriver`. Resources are never listed: that broadcasts."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator

from peakwire.drivers.contract import DeviceError
from peakwire.drivers.transcript import note
from peakwire.processing.models import Settings

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

MAX_REPLY_BYTES = 1_000_000
_SLOWEST_BYTES_PER_S = 50_000
_CHUNK_BYTES = 65_536
_TIMED_OUT = "VI_ERROR_TMO"
_USB_CURE = (
    "USB needs the package pyusb and the system's libusb. "
    "Install those, or install the maker's VISA and set visa_library: '@ivi'."
)
_MANAGER_LOCK = threading.Lock()


class VisaSettings(Settings):
    resource: str
    """Such as TCPIP0::10.0.0.5::5025::SOCKET, ASRL3::INSTR or GPIB0::9::INSTR."""
    baud: int = Field(9600, gt=0)
    """For a serial resource, as is `flow_control`."""
    flow_control: Literal["none", "xon_xoff", "rts_cts"] = "none"
    visa_library: str = "@py"
    """`@py` is built in; `@ivi` uses an installed VISA, which GPIB usually needs."""
    timeout_s: float = Field(3.0, gt=0, le=600)
    """How long a reply may take."""

    @field_validator("resource")
    @classmethod
    def _is_an_address(cls, resource: str) -> str:
        if "::" not in resource or "?" in resource or "*" in resource:
            raise ValueError("write a whole VISA address, such as TCPIP0::10.0.0.5::5025::SOCKET")
        return resource


class _OwnSocket:
    """The socket behind a pyvisa-py SOCKET resource, which the library only opens and closes.

    It spins until its time-out when the peer has closed, and takes large blocks 4 kB at a time.
    """

    def __init__(self, opened: socket.socket, timeout_s: float) -> None:
        self._socket = opened
        self._unread = b""
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        opened.settimeout(timeout_s / 2)

    @classmethod
    def of(cls, resource: Any, timeout_s: float) -> Self | None:
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        opened = getattr(session, "interface", None)
        return cls(opened, timeout_s) if isinstance(opened, socket.socket) else None

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def read(self, count: int, to_line_end: bool) -> bytes:
        """At least one byte, and at most `count`."""
        data = self._unread or self._receive(max(count, _CHUNK_BYTES))
        if to_line_end:
            count = data.find(b"\n", 0, count) + 1 or count
        self._unread = data[count:]
        return data[:count]

    def _receive(self, count: int) -> bytes:
        try:
            data = self._socket.recv(count)
        except TimeoutError:
            # In two halves, so that time in which this process stood still is no silence.
            data = self._socket.recv(count)
        if not data:
            raise ConnectionError("the other end closed the connection")
        return data


class VisaPort:
    """After any failure, close it and open another: a late reply would answer the next query."""

    def __init__(self, resource: "MessageBasedResource", settings: VisaSettings) -> None:
        self._resource = resource
        self._settings = settings
        self._socket: _OwnSocket | None = None
        self._answered = False
        self._bytes_per_s: float = _SLOWEST_BYTES_PER_S
        self._chunk_bytes = _CHUNK_BYTES
        self._interrupt: Callable[[], None] = lambda: None

    @classmethod
    def open(cls, settings: VisaSettings, interrupt: Callable[[], None] = lambda: None) -> Self:
        """`interrupt` is called between the pieces of a long reply, and may raise."""
        import pyvisa

        timeout_ms = round(settings.timeout_s * 1000)
        try:
            with _MANAGER_LOCK:
                manager = pyvisa.ResourceManager(settings.visa_library)
            resource: Any = manager.open_resource(settings.resource, open_timeout=timeout_ms)
        except Exception as error:  # pyvisa-py raises a bare Exception for an unreachable host.
            reason = _USB_CURE if "pyusb" in str(error).lower() else error
            raise DeviceError("absent", f"Cannot open {settings.resource}: {reason}") from None
        port = cls(resource, settings)
        port._interrupt = interrupt
        with port._translated():
            resource.timeout = timeout_ms
            resource.read_termination = "\n"
            port._socket = _OwnSocket.of(resource, settings.timeout_s)
            if isinstance(resource, pyvisa.resources.SerialInstrument):
                resource.baud_rate = settings.baud
                resource.flow_control = pyvisa.constants.ControlFlow[settings.flow_control]
                port._bytes_per_s = settings.baud / 20
                # pyvisa-py allows one time-out for a whole read, however steadily its bytes come.
                port._chunk_bytes = max(1, int(port._bytes_per_s * min(settings.timeout_s, 1) / 2))
            elif not settings.resource.upper().endswith("SOCKET"):
                port.clear()
        return port

    def clear(self) -> None:
        """A device clear, which ends a query that an earlier program left waiting.

        Only a bus has one. On a socket, pyvisa-py's stand-in never returns if the peer has gone.
        """
        import pyvisa

        with contextlib.suppress(pyvisa.Error, NotImplementedError):
            self._resource.clear()

    def write(self, text: str) -> None:
        note("sent", data := text.encode("ascii") + b"\n")
        with self._translated():
            if self._socket:
                self._socket.write(data)
            else:
                self._resource.write_raw(data)

    def read_line(self) -> str:
        """The next reply, without its line end."""
        line = bytearray()
        started_s = time.monotonic()
        with self._translated():
            while not line.endswith(b"\n"):
                self._check_deadline(started_s, len(line))
                line += self._read_some(self._chunk_bytes, to_line_end=True)
                if len(line) > MAX_REPLY_BYTES:
                    raise DeviceError("garbage", f"A reply is longer than {MAX_REPLY_BYTES} bytes.")
        return line.decode("latin-1").rstrip("\r\n")

    def query(self, text: str) -> str:
        self.write(text)
        return self.read_line()

    def read_exactly(self, count: int) -> bytearray:
        """Binary data."""
        data = bytearray()
        started_s = time.monotonic()
        with self._translated():
            while len(data) < count:
                self._check_deadline(started_s, len(data))
                data += self._read_some(count - len(data), to_line_end=False)
        return data

    def close(self) -> None:
        with contextlib.suppress(DeviceError), self._translated():
            self._resource.close()

    def _read_some(self, count: int, to_line_end: bool) -> bytes:
        if self._socket:
            data = self._socket.read(count, to_line_end)
        else:
            # With the terminator on, each LF in binary data would cost a read of its own.
            if to_line_end != bool(self._resource.read_termination):
                self._resource.read_termination = "\n" if to_line_end else None
            count = min(count, self._chunk_bytes)
            data = self._resource.read_bytes(count, _CHUNK_BYTES, break_on_termchar=True)
        self._answered = True
        note("received", data)
        return data

    def _check_deadline(self, started_s: float, done_bytes: int) -> None:
        """VISA's own time-out restarts with every byte of a trickling reply."""
        if done_bytes:
            self._interrupt()
        allowed_s = self._settings.timeout_s + done_bytes / self._bytes_per_s
        if done_bytes and time.monotonic() - started_s > allowed_s:
            raise TimeoutError

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        import pyvisa

        address, timeout_s = self._settings.resource, self._settings.timeout_s
        try:
            yield
        except (pyvisa.Error, OSError) as error:
            if isinstance(error, TimeoutError) or getattr(error, "abbreviation", "") == _TIMED_OUT:
                message = f"{address} gave no whole reply in {timeout_s:g} s."
                raise DeviceError("silent", message) from None
            if self._answered:
                raise DeviceError("unplugged", f"The link to {address} was lost: {error}") from None
            # A refused TCP port opens without complaint and fails at its first use.
            raise DeviceError("absent", f"Cannot reach {address}: {error}") from None
