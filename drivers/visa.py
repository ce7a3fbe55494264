"""Blocking VISA I/O, for a `ThreadedDriver`. Resources are never listed: that broadcasts."""

import contextlib
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator

from peakwire.drivers.contract import DeviceError
from peakwire.drivers.transcript import RECORDING, note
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
    """The socket behind a pyvisa-py SOCKET resource, for what the library does badly.

    It spins until its time-out when the peer has closed, and takes large blocks 4 kB at a time.
    """

    def __init__(self, session: Any) -> None:
        self._session = session
        self._socket: socket.socket = session.interface
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @classmethod
    def of(cls, resource: Any) -> Self | None:
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        has_socket = isinstance(getattr(session, "interface", None), socket.socket)
        return cls(session) if has_socket and hasattr(session, "_pending_buffer") else None

    def wait(self, timeout_s: float) -> None:
        if self._session._pending_buffer:
            return
        # In two halves, so that time in which this process stood still is no silence.
        if not any(select.select([self._socket], [], [], timeout_s / 2)[0] for _ in range(2)):
            raise TimeoutError
        if not self._socket.recv(1, socket.MSG_PEEK):
            raise ConnectionError("the other end closed the connection")

    def read_into(self, view: memoryview, timeout_s: float) -> int:
        self.wait(timeout_s)
        pending = self._session._pending_buffer
        if not pending:
            return self._socket.recv_into(view)
        count = min(len(pending), len(view))
        view[:count] = pending[:count]
        del pending[:count]
        return count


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
            port._socket = _OwnSocket.of(resource)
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
            self._resource.write_raw(data)

    def read_line(self) -> str:
        """The next reply, without its line end."""
        line = bytearray()
        started_s = time.monotonic()
        with self._translated():
            while not line.endswith(b"\n"):
                self._check_deadline(started_s, len(line))
                if self._socket:
                    self._socket.wait(self._settings.timeout_s)
                line += self._read_some(self._chunk_bytes)
                if len(line) > MAX_REPLY_BYTES:
                    raise DeviceError("garbage", f"A reply is longer than {MAX_REPLY_BYTES} bytes.")
        return line.decode("latin-1").rstrip("\r\n")

    def query(self, text: str) -> str:
        self.write(text)
        return self.read_line()

    def read_exactly(self, count: int) -> bytearray:
        """Binary data. With the terminator on, each LF in it would cost a read of its own."""
        data = bytearray(count)
        done = 0
        started_s = time.monotonic()
        with self._translated(), memoryview(data) as view:
            self._resource.read_termination = None
            while done < count:
                self._check_deadline(started_s, done)
                done += self._read_into(view[done:])
            self._resource.read_termination = "\n"
        return data

    def close(self) -> None:
        with contextlib.suppress(DeviceError), self._translated():
            self._resource.close()

    def _read_into(self, view: memoryview) -> int:
        if self._socket:
            count = self._socket.read_into(view, self._settings.timeout_s)
            if RECORDING.get():
                note("received", bytes(view[:count]))
            return count
        data = self._read_some(min(len(view), self._chunk_bytes))
        view[: len(data)] = data
        return len(data)

    def _read_some(self, count: int) -> bytes:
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
