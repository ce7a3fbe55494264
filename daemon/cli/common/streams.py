"""Standard output and error, whatever their encoding."""

import codecs
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

BAD_INPUT = 2
_SPELLINGS = {
    "µ": "u",
    "±": "+/-",
    "°": " deg",
    "²": "2",
    "×": "x",
    "Δ": "delta ",
    "⚠": "(!)",
    "→": "->",
    "–": "-",
    "…": "...",
}


def accept_any_text() -> None:
    """A terminal may lack signs. So does the code page that Windows uses for a pipe or a file."""
    codecs.register_error("spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_code_page = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if is_code_page else None, errors="spell")


def print_error(error: object, files: Sequence[Path] = ()) -> None:
    """The first of `files` is named, unless the message names one of them already."""
    unnamed = files and not any(file.name in str(error) for file in files)
    print(f"peakwire: {files[0]}: {error}" if unnamed else f"peakwire: {error}", file=sys.stderr)


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(sign, ascii(sign)[1:-1]) for sign in signs), error.end
