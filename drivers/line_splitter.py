"""Lines of text out of bytes that come cut anywhere."""

from peakwire.drivers.contract import DeviceError

MAX_LINE_BYTES = 16_384


class LineSplitter:
    """Lines end in CR, LF or both. Empty ones are skipped."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        text = self._pending + data
        *lines, self._pending = text.replace(b"\r", b"\n").split(b"\n")
        if len(text) > MAX_LINE_BYTES and max(map(len, [*lines, self._pending])) > MAX_LINE_BYTES:
            self._pending = b""
            raise DeviceError(
                "garbage", f"A line is longer than {MAX_LINE_BYTES} bytes. Check the baud rate."
            )
        return [line for line in lines if line]
