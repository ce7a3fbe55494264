"""pymodbus's client on our own socket, whose waits end at once when the driver is closed."""

import logging
from collections.abc import Callable
from typing import Any

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from peakwire.drivers.contract import DeviceError
from peakwire.drivers.modbus.settings import ModbusLink
from peakwire.drivers.serial_port import SerialPort, SerialSettings

# Each failure becomes an alarm; the library's own lines would only repeat it.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)
_EXCEPTIONS = {
    1: "it lacks that function. Try the other of 3 and 4, or of 1 and 2",
    2: "it has no such address. Addresses count from 0, so a manual's 40001 is 0",
    3: "the value is not allowed",
    4: "it has failed",
    6: "it is busy",
}


class Link(ModbusTcpClient):
    def __init__(self, settings: ModbusLink, interrupt: Callable[[], None]) -> None:
        super().__init__(settings.host, port=settings.port, timeout=settings.timeout_s, retries=0)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self._settings = settings
        self._port = SerialPort(SerialSettings(port=f"socket://{host}:{settings.port}"), interrupt)
        self._reply = b""

    def connect(self) -> bool:
        return True

    def close(self) -> None:
        self._port.close()

    def send(self, request: bytes, addr: object = None) -> int:
        self._reply = b""
        self._port.write(request)
        return len(request)

    def recv(self, size: int | None) -> bytes:
        """A whole frame, so that pymodbus's own deadline does not count our stalls."""
        while len(self._reply) < (length := 6 + int.from_bytes(self._reply[4:6])) and length < 270:
            try:
                self._reply += self._port.expect(self._settings.timeout_s)
            except DeviceError as error:
                raise (
                    self._garbage() if self._reply and error.cause == "silent" else error
                ) from None
        if len(self._reply) != length:
            raise self._garbage()
        frame, self._reply = self._reply, b""
        return frame

    def words(self, function: int, address: int, count: int) -> list[int]:
        read = self.read_holding_registers if function == 3 else self.read_input_registers
        words = list(self._ask(read, address, count=count).registers)
        if len(words) != count:
            raise self._garbage()
        return words

    def bit(self, function: int, address: int) -> bool:
        bits = self._ask(
            self.read_coils if function == 1 else self.read_discrete_inputs, address
        ).bits
        if not bits:
            raise self._garbage()
        return bool(bits[0])

    def set_words(self, address: int, words: list[int]) -> None:
        self._ask(self.write_registers, address, values=words)

    def _ask(self, request: Callable[..., Any], address: int, **options: object) -> ModbusPDU:
        try:
            reply: ModbusPDU = request(address, device_id=self._settings.unit, **options)
        except ModbusException:
            raise self._garbage() from None
        if reply.isError():
            reason = _EXCEPTIONS.get(reply.exception_code, f"exception {reply.exception_code}")
            raise DeviceError("refused", f"The device refused address {address}: {reason}.")
        return reply

    def _garbage(self) -> DeviceError:
        return DeviceError("garbage", "A reply is damaged. Check that the port is Modbus TCP's.")
