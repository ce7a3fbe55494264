"""Bruker flex spectra: `fid` holds the counts and `acqu` the time base and calibration."""

import math
import re
from pathlib import Path

import numpy as np

from peakwire.config.text import read_bytes
from peakwire.drivers.files.tof.acquired import MAX_FILE_BYTES, Acquired
from peakwire.processing.errors import InputError
from peakwire.processing.tof.flight import against_time
from peakwire.processing.tof.settings import TofCalibration

MAX_PARAMETER_BYTES = 1_000_000
_PARAMETER = re.compile(r"^##\$?([^=\n]{1,40})=(.*(?:\n(?!##).*)*)", re.MULTILINE)
_EXPORT_CURE = "Export the spectrum from flexAnalysis as two-column text"


def sibling(path: Path, *names: str) -> Path | None:
    """The first of these files that lies beside `path`, in any letter case."""
    present = {other.name.lower(): other for other in path.parent.iterdir()}
    return next((present[name] for name in names if name in present), None)


class _Parameters:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_bytes(path, MAX_PARAMETER_BYTES).decode("latin-1")
        lines = "\n".join(text.splitlines())
        self._values: dict[str, str] = {
            name.upper(): value.strip() for name, value in _PARAMETER.findall(lines)
        }

    def text(self, name: str) -> str:
        return self._values.get(name, "").strip("<> ")

    def number(self, name: str, positive: bool = False) -> float:
        try:
            value = float(self.text(name).replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15 or (positive and value < 1e-15):
            raise InputError(
                f"{self.path}: ##${name} is missing or damaged. Copy the folder again."
            )
        return value


def _uses_hpc(parameters: _Parameters) -> bool:
    """It may be switched on with no terms, which changes nothing. Records at odds count as use."""
    records = parameters.text("NTBCAL") + parameters.text("HPCSTR")
    is_on = parameters.text("HPCLUSE").lower() in ("yes", "1") or "bUse 1" in records
    is_empty = parameters.text("HPCLORD") == "0" and not re.search("Order [1-9]|bUse 0", records)
    return is_on and not is_empty


def _calibration(parameters: _Parameters) -> TofCalibration:
    constants = parameters.text("NTBCAL")
    is_fragments = parameters.text("SPTYPE") not in ("", "0")
    refusals = {
        "a cubic calibration (CTOF2CalibrationConstants)": "CTOF2" in constants,
        "a high-precision calibration (HPC)": _uses_hpc(parameters),
        "a fragment spectrum (SPType is not 0)": is_fragments,
    }
    for kind, applies in refusals.items():
        if applies:
            raise InputError(f"{parameters.path}: {kind} is not supported. {_EXPORT_CURE}.")
    return TofCalibration(
        t0_us=parameters.number("ML2") / 1000,
        us_per_sqrt_mz=math.sqrt(1e12 / parameters.number("ML1", positive=True)) / 1000,
        us_per_mz=parameters.number("ML3") / 1000,
    )


def read_bruker(fid: Path) -> Acquired:
    acqu = sibling(fid, "acqu", "acqus")
    if acqu is None:
        raise InputError(f"{fid}: there is no acqu file beside it. Copy the whole folder.")
    parameters = _Parameters(acqu)
    calibration = _calibration(parameters)
    data, points = read_bytes(fid, MAX_FILE_BYTES), parameters.number("TD", positive=True)
    if len(data) != 4 * points:
        raise InputError(
            f"{fid}: {len(data):,} bytes, but acqu says {points:,.0f} points of 4. "
            "Copy the folder again."
        )
    counts = np.frombuffer(data, ">i4" if parameters.number("BYTORDA") else "<i4")
    start_ns, step_ns = parameters.number("DELAY"), parameters.number("DW", positive=True)
    spot = parameters.text("SPOTNO")
    return Acquired(
        fid,
        against_time(start_ns / 1000, step_ns / 1000, counts),
        is_timed=True,
        calibration=calibration,
        position=f"{parameters.text('TGIDS')} {spot}" if spot else None,
    )
