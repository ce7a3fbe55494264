"""Text files in whatever encoding they were saved."""

import codecs
import io
import locale
import logging
import re
import stat
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from peakwire.processing.errors import InputError

MAX_LINE_CHARS = 1_000_000
HEAD_BYTES = 64 * 1024

_log = logging.getLogger(__name__)
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# What another code page looks like in cp1252: runs of accents, or signs inside a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[a-z][\xa1-\xac\xb1-\xb3\xb6\xb8-\xbf][a-z]|[ƒ¦\ufffd]")
_END_OF_FILE = "\x1a"


@contextmanager
def open_binary(path: Path, limit_bytes: int) -> Iterator[BinaryIO]:
    """An ordinary file within the limit. A failure to read it becomes an `InputError`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: is {kind}. Name a file.")
        if status.st_size > limit_bytes:
            raise InputError(
                f"{path}: too large: {status.st_size:,} bytes is past the size limit of "
                f"{limit_bytes:,}. Check that this is the right file."
            )
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from error


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    with open_binary(path, limit_bytes) as file:
        return file.read()


def read_text(path: Path, limit_bytes: int, encoding: str | None = None) -> str:
    """The text of a small file, with LF line ends. A guess at its code page is logged."""
    data = read_bytes(path, limit_bytes)
    used = detect_encoding(data, encoding, whole=True)
    text = "".join(_decoded_lines(io.BytesIO(data), used, path))
    if "\ufffd" in text:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        _log.warning(
            "%s, line %d: a character is not valid %s. Save it as UTF-8.", path, line, used
        )
    elif not encoding and not used.startswith("utf"):
        word = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text)
        sample = word[0][:40] if word else ""
        _log.warning(
            "%s: not UTF-8, so read as %s. If %r is wrong, save it as UTF-8.", path, used, sample
        )
    return text


def read_lines(
    path: Path, limit_bytes: int, encoding: str | None = None
) -> Generator[str, None, None]:
    """The lines of a file of any size, each ending in LF unless the file stops without one."""
    with open_binary(path, limit_bytes) as file:
        used = detect_encoding(file.read(HEAD_BYTES), encoding)
        file.seek(0)
        yield from _decoded_lines(file, used, path)


def detect_encoding(head: bytes, stated: str | None = None, whole: bool = False) -> str:
    """The encoding of a file that begins with `head`. A byte-order mark outranks `stated`."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if known := stated or _wide_encoding(head):
        return known
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=whole)
    except UnicodeDecodeError:
        # Other encodings rarely form valid sequences, so many of them mean UTF-8 with a stray byte.
        text = head.decode("utf-8", errors="replace")
        invalid = text.count("\ufffd")
        valid = sum(not character.isascii() for character in text) - invalid
        return "utf-8" if valid > 2 * invalid else _code_page(head)
    return "utf-8"


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark: mostly ASCII, so its zero bytes fall in a pattern."""
    quarters = [head[offset:4096:4] for offset in range(4)]
    zeros = "".join("0" if 2 * part.count(0) > len(part) else "x" for part in quarters)
    patterns = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    return patterns.get(zeros)


def _code_page(head: bytes) -> str:
    # The file was most likely saved on this computer, or on one set up like it.
    local = locale.getencoding()
    # Western computers get files from everywhere, and nearly any bytes pass for their code page.
    is_telling = local.startswith("cp") and local != "cp1252"
    if is_telling and "\ufffd" not in head.decode(local, errors="replace")[:-1]:
        return local
    # Statistics go astray on a lone micro sign among numbers, so Western text is tried first.
    western = head.decode("cp1252", errors="replace")
    if _CONTROL.search(western) or not _NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else "cp1252"


def _decoded_lines(file: BinaryIO, encoding: str, path: Path) -> Iterator[str]:
    with io.TextIOWrapper(file, encoding=encoding, errors="replace", newline=None) as text:
        for number, line in enumerate(iter(lambda: _next_line(text, path), ""), 1):
            _check_line(line, number, path)
            if line != _END_OF_FILE:
                yield line.lstrip("\ufeff")


def _check_line(line: str, number: int, path: Path) -> None:
    if "\0" in line or (number <= 20 and _CONTROL.search(line)):
        raise InputError(
            f"{path}, line {number}: binary data where text should be. The file is of an "
            "unknown format, damaged, or not completely copied."
        )
    if len(line) > MAX_LINE_CHARS:
        raise InputError(
            f"{path}, line {number}: longer than the limit of {MAX_LINE_CHARS:,} characters. "
            "Check that this is the right file."
        )


def _next_line(text: io.TextIOWrapper, path: Path) -> str:
    try:
        return text.readline(MAX_LINE_CHARS + 1)
    except UnicodeError as error:
        raise InputError(f"{path}: not {text.encoding} text. Save it as UTF-8.") from error
