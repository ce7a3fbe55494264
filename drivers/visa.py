"""Blocking VISA I/O, for a `ThreadedDriver`. Resources are never listed: that broadcasts."""

import contextlib
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator

from peakwire.drivers.contract import DeviceError
from peakwire.processing.models import Settings

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

MAX_REPLY_BYTES = 1_000_000
_SLOWEST_BYTES_PER_S = 50_000
_CHUNK_BYTES = 65_536
_FAILURES = {"VI_ERROR_TMO": "silent", "VI_ERROR_RSRC_NFOUND": "absent"}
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


class VisaPort:
    """After any failure, close it and open another: a late reply would answer the next query."""

    def __init__(self, resource: "MessageBasedResource", settings: VisaSettings) -> None:
        self._resource = resource
        self._settings = settings
        self._answered = False
        self._bytes_per_s: float = _SLOWEST_BYTES_PER_S

    @classmethod
    def open(cls, settings: VisaSettings) -> Self:
        import pyvisa

        timeout_ms = round(settings.timeout_s * 1000)
        try:
            with _MANAGER_LOCK:
                manager = pyvisa.ResourceManager(settings.visa_library)
            resource: Any = manager.open_resource(settings.resource, open_timeout=timeout_ms)
        except Exception as error:  # pyvisa-py raises a bare Exception for an unreachable host.
            raise DeviceError("absent", f"Cannot open {settings.resource}: {error}") from None
        port = cls(resource, settings)
        with port._translated():
            resource.timeout = timeout_ms
            resource.read_termination = "\n"
            if isinstance(resource, pyvisa.resources.SerialInstrument):
                resource.baud_rate = settings.baud
                resource.flow_control = pyvisa.constants.ControlFlow[settings.flow_control]
                port._bytes_per_s = settings.baud / 20
        return port

    def write(self, text: str) -> None:
        with self._translated():
            self._resource.write_raw(text.encode("ascii") + b"\n")

    def read_line(self) -> str:
        """The next reply, without its line end."""
        line = bytearray()
        started_s = time.monotonic()
        while not line.endswith(b"\n"):
            line += self._read_some(_CHUNK_BYTES, started_s, len(line))
            if len(line) > MAX_REPLY_BYTES:
                raise DeviceError("garbage", f"A reply is longer than {MAX_REPLY_BYTES} bytes.")
        return line.decode("latin-1").rstrip("\r\n")

    def query(self, text: str) -> str:
        self.write(text)
        return self.read_line()

    def read_exactly(self, count: int) -> bytes:
        """Binary data. With the terminator on, each LF in it would cost a read of its own."""
        data = bytearray()
        started_s = time.monotonic()
        with self._translated():
            self._resource.read_termination = None
        while len(data) < count:
            data += self._read_some(min(count - len(data), _CHUNK_BYTES), started_s, len(data))
        with self._translated():
            self._resource.read_termination = "\n"
        return bytes(data)

    def close(self) -> None:
        with contextlib.suppress(DeviceError), self._translated():
            self._resource.close()

    def _read_some(self, count: int, started_s: float, done_bytes: int) -> bytes:
        # VISA's own time-out restarts with every byte of a trickling reply.
        allowed_s = self._settings.timeout_s + done_bytes / self._bytes_per_s
        if done_bytes and time.monotonic() - started_s > allowed_s:
            raise DeviceError("silent", f"{self._settings.resource} did not finish its reply.")
        with self._translated():
            data = self._resource.read_bytes(count, _CHUNK_BYTES, break_on_termchar=True)
        self._answered = True
        return data

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        import pyvisa

        address = self._settings.resource
        try:
            yield
        except (pyvisa.Error, OSError) as error:
            # A refused TCP port opens without complaint and fails at its first use.
            lost = "unplugged" if self._answered else "absent"
            cause = _FAILURES.get(getattr(error, "abbreviation", ""), lost)
            if cause == "silent" and self._peer_has_gone():
                cause = lost
            messages = {
                "silent": f"{address} gave no reply in {self._settings.timeout_s:g} s.",
                "absent": f"Cannot reach {address}: {error}",
                "unplugged": f"The link to {address} was lost.",
            }
            raise DeviceError(cause, messages[cause]) from None

    def _peer_has_gone(self) -> bool:
        """pyvisa-py reports a closed socket as a time-out. Writing to it tells them apart."""
        import pyvisa

        try:
            for _ in range(2):
                self._resource.write_raw(b"\n")
                time.sleep(0.02)
        except pyvisa.Error:
            return False
        except OSError:
            return True
        return False
