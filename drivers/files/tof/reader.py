"""A spot from a file, or from a folder of repeats."""

import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from peakwire.config.files import FileSettings
from peakwire.config.text import open_binary
from peakwire.drivers.files.tof.acquired import MAX_FILE_BYTES, Acquired
from peakwire.drivers.files.tof.bruker import read_bruker, sibling
from peakwire.drivers.files.tof.tektronix import read_isf, read_wfm
from peakwire.drivers.files.tof.text import read_spectrum_text
from peakwire.processing.errors import InputError
from peakwire.processing.tof.settings import TofSettings

MAX_REPEATS = 200
MAX_FOLDER_FILES = 20_000
SUFFIXES = (".txt", ".csv", ".tsv", ".tab", ".dat", ".asc", ".xy", ".isf", ".wfm")
_ISF_START = re.compile(rb"\s*:?WFM[A-Z]*:", re.IGNORECASE)


def read_spectrum(path: Path, settings: TofSettings, files: FileSettings) -> Acquired:
    with open_binary(path, MAX_FILE_BYTES) as file:
        head = file.read(32)
    if path.name.lower() in ("fid", "acqu", "acqus"):
        return read_bruker(sibling(path, "fid") or path.with_name("fid"))
    if _ISF_START.match(head) or path.suffix.lower() == ".isf":
        return read_isf(path)
    if head[2:7] == b":WFM#" or path.suffix.lower() == ".wfm":
        return read_wfm(path)
    if head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        raise InputError(f"{path}: mzML and other XML are not supported. Export two-column text.")
    return read_spectrum_text(path, settings.step_ns, files)


def _files_under(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        yield from (Path(parent, name) for name in names if not name.startswith((".", "~$")))


def spectrum_files(spot: Path) -> list[Path]:
    """The file itself; else the folder's Bruker spectra; else its text and waveform files."""
    if not spot.is_dir():
        return [spot]
    files = sorted(itertools.islice(_files_under(spot), MAX_FOLDER_FILES + 1))
    spectra = [path for path in files if path.name.lower() == "fid"] or [
        path for path in files if path.suffix.lower() in SUFFIXES and path.stem.lower() != "readme"
    ]
    if len(files) > MAX_FOLDER_FILES or len(spectra) > MAX_REPEATS:
        raise InputError(
            f"{spot}: past the limit of {MAX_REPEATS} spectra or {MAX_FOLDER_FILES:,} files. "
            "Name the folder of one spot."
        )
    if not spectra:
        raise InputError(f"{spot}: holds no Bruker fid and no {', '.join(SUFFIXES)} file.")
    return spectra
