"""Run as a program: writes a workbook's visible sheets to standard output, as tab-separated text.

The library takes memory for the rectangle around a sheet's cells, and ends the process if there
is none. So a workbook of a few bytes could end the daemon, and is read here under a cap instead.
This imports nothing of peakwire's, in order to start quickly.
"""

import io
import re
import sys
from contextlib import suppress
from datetime import date, time, timedelta

MAX_CELLS = 4_000_000
MAX_TEXT_BYTES = 64 * 2**20
MAX_MEMORY_BYTES = 448 * 2**20
NEXT_SHEET = "\f"
"""Begins a line that holds a sheet's name."""
LINE_BREAK = "\u2028"
"""Stands for a line break within a cell."""
DAMAGED, TOO_LARGE = 3, 4

_CONTROL = re.compile(r"[\x00-\x1f]")
_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")


def _cap_memory() -> None:
    if sys.platform == "win32":
        import ctypes

        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION in 64-bit words: LimitFlags, ProcessMemoryLimit.
        limits = (ctypes.c_uint64 * 18)()
        limits[2], limits[14] = 0x100, MAX_MEMORY_BYTES
        kernel = ctypes.windll.kernel32
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(-1))
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    text = _CONTROL.sub(" ", str(cell).replace("\n", LINE_BREAK))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _write(data: bytes) -> int:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    cells = written = 0
    for entry in workbook.sheets_metadata:
        if entry.typ != SheetTypeEnum.WorkSheet or entry.visible != SheetVisibleEnum.Visible:
            continue
        sheet = workbook.get_sheet_by_name(entry.name)
        if sheet.end is None:
            continue
        cells += (sheet.end[0] + 1) * sheet.width
        if cells > MAX_CELLS:
            return TOO_LARGE
        sys.stdout.buffer.write(f"{NEXT_SHEET}{_text(entry.name)}\n".encode())
        for row in sheet.iter_rows():
            written += sys.stdout.buffer.write("\t".join(map(_text, row)).encode() + b"\n")
            if written > MAX_TEXT_BYTES:
                return TOO_LARGE
    return 0


def main() -> int:
    _cap_memory()
    try:
        return _write(sys.stdin.buffer.read())
    except MemoryError:
        return TOO_LARGE
    except ImportError:
        raise
    except BaseException as error:  # A panic in the library is no Exception.
        return TOO_LARGE if "limit exceeded" in str(error) else DAMAGED


if __name__ == "__main__":
    sys.exit(main())
