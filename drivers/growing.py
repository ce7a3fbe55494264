"""Reading a file that another program is writing, without getting in its way."""

import os
import sys
from pathlib import Path
from typing import BinaryIO

if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    _GENERIC_READ, _SHARE_READ_WRITE_DELETE, _OPEN_EXISTING = 0x80000000, 7, 3
    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _create_file.restype = wintypes.HANDLE
    _create_file.argtypes = [
        *(wintypes.LPCWSTR, wintypes.DWORD, wintypes.DWORD, wintypes.LPVOID),
        *(wintypes.DWORD, wintypes.DWORD, wintypes.HANDLE),
    ]

    def _open_descriptor(path: Path) -> int:
        """Python's own `open` would keep the writer from renaming or deleting the file."""
        handle = _create_file(
            str(path), _GENERIC_READ, _SHARE_READ_WRITE_DELETE, None, _OPEN_EXISTING, 0, None
        )
        if handle == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return msvcrt.open_osfhandle(handle, os.O_RDONLY)

else:

    def _open_descriptor(path: Path) -> int:
        return os.open(path, os.O_RDONLY | os.O_NONBLOCK)


def open_shared(path: Path) -> BinaryIO:
    """Keep it open only for a moment: on Windows its folder cannot be renamed meanwhile."""
    descriptor = _open_descriptor(path)
    try:
        return os.fdopen(descriptor, "rb")
    except OSError:
        os.close(descriptor)
        raise


def read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)


def status_of(file: BinaryIO) -> os.stat_result:
    """A folder's listing can be far behind on a file that is still open for writing."""
    return os.fstat(file.fileno())
