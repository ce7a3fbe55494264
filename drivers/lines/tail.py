"""The whole lines that another program adds to its log, through any kind of rotation."""

import codecs
import contextlib
import glob
import re
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from peakwire.config.text import HEAD_BYTES, detect_encoding
from peakwire.drivers.contract import DeviceError
from peakwire.drivers.growing import open_shared, read_at, status_of
from peakwire.drivers.transcript import note

READ_BYTES = 1_000_000
MAX_LINE_CHARACTERS = 65_536
_MARK_BYTES = 256
_JUST_WRITTEN_S = 60.0
_SIBLINGS_TRIED = 20
_LINE_END = re.compile(r"\r\n?|\n")


@dataclass(frozen=True)
class _Mark:
    """The last bytes that were read, and where they end. Names and inodes are reused; these not."""

    offset: int = 0
    before: bytes = b""

    def bytes_after(self, path: Path) -> tuple[bytes, float] | None:
        """What follows in that file, and when it was written; None if it is another file."""
        with contextlib.suppress(OSError), open_shared(path) as file:
            data = read_at(file, self.offset - len(self.before), len(self.before) + READ_BYTES)
            if data.startswith(self.before):
                # Space that was reserved, or not yet filled, reads as zeros.
                return data[len(self.before) :].partition(bytes(8))[0], status_of(file).st_mtime
        return None

    def after(self, data: bytes) -> "_Mark":
        return _Mark(self.offset + len(data), (self.before + data)[-_MARK_BYTES:])


@dataclass(frozen=True)
class Lines:
    lines: list[str]
    begins_a_file: bool = False
    is_history: bool = False
    """They were there before we came: good for the header and the rate, but no samples."""


class Tail:
    def __init__(self, pattern: str, encoding: str | None) -> None:
        self._pattern = str(Path(pattern).expanduser())
        self._stated_encoding = encoding
        self.path: Path | None = None
        self._mark = _Mark()
        self._finished: deque[_Mark] = deque(maxlen=_SIBLINGS_TRIED)
        self._modified_s = 0.0
        self._decoder: codecs.IncrementalDecoder | None = None
        self._unfinished = ""
        self._was_absent = False
        self._skips_a_line = False

    @property
    def is_in_a_line(self) -> bool:
        return bool(self._unfinished)

    def matches(self) -> list[tuple[float, Path]]:
        """Oldest first. Raises `DeviceError` if there is none, and the file in hand is gone."""
        names = [self._pattern] if Path(self._pattern).is_file() else glob.glob(self._pattern)  # noqa: PTH207
        found = _by_age([Path(name) for name in names])
        if not found and not self._renamed():
            self._was_absent = True
            raise DeviceError(
                "unplugged" if self.path else "absent", f"No file matches {self._pattern}."
            )
        return found

    def read(self) -> Lines:
        if self.path is None:
            return self._begin()
        added = self._added()
        if not added and (successor := self._successor(is_in_hand=added is not None)):
            # The writer may have ended the old file while we looked for the next.
            added = self._added()
            if not added:
                self._finished.append(self._mark)
                self.path, self._mark = successor, _Mark()
                self._decoder, self._unfinished = None, ""
        return self._take(added) if added else Lines([])

    def _added(self) -> bytes | None:
        """To the file in hand, whatever its name is now; None if it is gone."""
        assert self.path
        found = self._mark.bytes_after(self.path)
        if found is None and (renamed := self._renamed()):
            self.path, found = renamed, self._mark.bytes_after(renamed)
        if found and found[0]:
            self._modified_s = found[1]
        return found[0] if found else None

    def _successor(self, is_in_hand: bool) -> Path | None:
        marks = [mark for mark in (self._mark, *self._finished) if mark.offset]
        for modified_s, path in self.matches():
            is_later = modified_s >= self._modified_s and not (is_in_hand and path == self.path)
            if is_later and _has_a_line(path) and not any(one.bytes_after(path) for one in marks):
                return path
        return None

    def _begin(self) -> Lines:
        """At the end of the newest file, unless we saw it appear."""
        self._modified_s, path = self.matches()[-1]
        try:
            with open_shared(path) as file:
                head, size = file.read(HEAD_BYTES), status_of(file).st_size
                is_new = self._was_absent and time.time() - self._modified_s < _JUST_WRITTEN_S
                start = max(len(head), size - HEAD_BYTES) // 4 * 4
                end = read_at(file, start, HEAD_BYTES + 4) if size > len(head) else b""
        except OSError as error:
            raise DeviceError("refused", f"Cannot read {path}: {error.strerror}.") from None
        self.path = path
        if is_new and size < READ_BYTES:
            return Lines([])
        lines = self._take(head).lines
        if end and self._decoder:
            if start > len(head):
                self._decoder.reset()
                self._unfinished, self._skips_a_line = "", True
                self._mark = _Mark(start)
            lines += self._take(end).lines
        return Lines(lines, begins_a_file=True, is_history=True)

    def _take(self, data: bytes) -> Lines:
        begins_a_file = self._decoder is None
        if self._decoder is None:
            if len(data) < HEAD_BYTES and not re.search(rb"[\r\n]", data):
                return Lines([])
            encoding = detect_encoding(data[:HEAD_BYTES], self._stated_encoding)
            self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        assert self.path
        note("file", data, self.path.name, self._mark.offset)
        self._mark = self._mark.after(data)
        *lines, self._unfinished = _LINE_END.split(self._unfinished + self._decoder.decode(data))
        if lines and self._skips_a_line:
            self._skips_a_line, lines = False, lines[1:]
        if len(self._unfinished) > MAX_LINE_CHARACTERS:
            self._unfinished, self._skips_a_line = "", True
            message = f"A line of {self.path} is longer than {MAX_LINE_CHARACTERS} characters."
            raise DeviceError("garbage", message)
        return Lines([line.lstrip("\ufeff") for line in lines if line.strip()], begins_a_file)

    def _renamed(self) -> Path | None:
        """Where the file in hand went, with the last lines that were added to it."""
        if self.path and self._mark.offset:
            with contextlib.suppress(OSError):
                for _, path in _by_age(list(self.path.parent.iterdir()))[
                    : -_SIBLINGS_TRIED - 1 : -1
                ]:
                    if self._mark.bytes_after(path):
                        return path
        return None


def _by_age(paths: list[Path]) -> list[tuple[float, Path]]:
    found = []
    for path in paths:
        with contextlib.suppress(OSError):
            if path.is_file():
                found.append((path.stat().st_mtime, path))
    return sorted(found)


def _has_a_line(path: Path) -> bool:
    found = _Mark().bytes_after(path)
    return bool(found and re.search(rb"[\r\n]", found[0]))
