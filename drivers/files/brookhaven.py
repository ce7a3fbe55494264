"""The text export of Brookhaven's Zimm plot software: a name and a value on each line."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from peakwire.config.cells import (
    MARKS,
    decimal_mark,
    is_ambiguous,
    parse_number,
    quoted,
    split_cells,
)
from peakwire.config.files import FileSettings
from peakwire.drivers.files.tables.headings import detector_channel, folded, printable
from peakwire.processing.errors import InputError
from peakwire.processing.mass.batch.series import Batch

_ANGLE_COUNT = "Number of Angles Measured"
_SEPARATOR = re.compile(r"number of angles measured\"? *([,;\t|])")
_INTENSITY = re.compile(r"intensity\W+concentration \d+\W+angle \d+")
_MOST = 200


def is_brookhaven(lines: Sequence[str]) -> bool:
    return any(folded(_ANGLE_COUNT) in folded(line) for line in lines[:_MOST])


def read_brookhaven(lines: Sequence[str], origin: str, settings: FileSettings) -> Batch:
    """R = constant × sin θ × intensity × (n / n of the calibration liquid)²."""
    entries = _Entries(lines, origin, settings)
    angles_deg = entries.numbered(_ANGLE_COUNT, "Angle {} (degrees)")
    c_mg_ml = entries.numbered("Number of Concentrations Measured", "Concentration {} (mg/mL)")
    if not all(0 < angle < 180 for angle in angles_deg) or min(c_mg_ml) != 0:
        raise InputError(
            f"{origin}: angles must lie between 0 and 180 degrees, and the lowest concentration "
            "must be 0, the solvent. Export the whole measurement."
        )
    intensities = np.array(
        [
            [
                entries.number(f"Intensity - Concentration {row + 1} - Angle {column + 1}")
                for column in range(len(angles_deg))
            ]
            for row in range(len(c_mg_ml))
        ]
    )
    index = entries.positive("Refractive Index of Sample Liquid")
    refraction = (index / entries.positive("Refractive Index of Calibration Liquid")) ** 2
    per_count = entries.positive("Calibration Constant") * refraction
    sample: dict[str, Any] = {"name": printable(entries.text("Sample ID"))}
    if entries.text(name := "Refractive Index Inc. (dn/dc) (mL/g)"):
        sample["dndc_ml_g"] = entries.number(name) or None
    return Batch(
        np.array(c_mg_ml) / 1000,
        tuple(detector_channel("ls", "per_cm", angle) for angle in angles_deg),
        intensities * per_count * np.sin(np.radians(angles_deg)),
        {
            "solvent": {"refractive_index": index},
            "detectors": {"ls": {"wavelength_nm": entries.positive("Wavelength (nm)")}},
            "sample": sample,
        },
    )


def _key(name: str) -> str:
    return " ".join(re.findall(r"\w+", folded(name)))


class _Entries:
    def __init__(self, lines: Sequence[str], origin: str, settings: FileSettings) -> None:
        self.origin = origin
        found = _SEPARATOR.search("".join(lines[:_MOST]).casefold())
        if found is None:
            raise InputError(f"{origin}: no separator follows {_ANGLE_COUNT!r}. Save it as CSV.")
        self.separator = found[1]
        self.cells: dict[str, tuple[int, list[str]]] = {}
        for number, line in enumerate(lines, start=1):
            name, *values = [cell for cell in split_cells(line, self.separator) if cell] or [""]
            key = _key(name)
            if key in self.cells and _INTENSITY.fullmatch(key):
                raise InputError(
                    f"{origin}, line {number}: {quoted(name)} comes twice. Keep one measurement "
                    "in each file."
                )
            self.cells[key] = (number, values)
        everything = (cell for _, values in self.cells.values() for cell in values)
        self.mark = MARKS.get(settings.decimal_mark or "") or decimal_mark(everything)

    def text(self, name: str) -> str:
        return ", ".join(self.cells.get(_key(name), (0, []))[1])

    def number(self, name: str) -> float:
        """NaN where the value is marked as missing."""
        if _key(name) not in self.cells:
            raise InputError(
                f"{self.origin}: the line {name!r} is missing. The file may be truncated: export "
                "it again."
            )
        line, values = self.cells[_key(name)]
        cell = self.separator.join(values)
        place = f"{self.origin}, line {line}: {quoted(cell)}"
        if len(values) > 1:
            raise InputError(f"{place} is more than one value. Write it with a decimal point.")
        if self.mark is None and is_ambiguous(cell):
            raise InputError(f"{place} is ambiguous. Set files.decimal_mark to point or comma.")
        try:
            value = parse_number(cell, self.mark or ".")
        except ValueError:
            raise InputError(f"{place} is not a number. Correct it.") from None
        return value if np.isfinite(value) else np.nan

    def positive(self, name: str) -> float:
        value = self.number(name)
        if not value > 0:
            line = self.cells[_key(name)][0]
            raise InputError(f"{self.origin}, line {line}: {name} must be above 0. Correct it.")
        return value

    def numbered(self, count_name: str, pattern: str) -> list[float]:
        count = self.positive(count_name)
        if not 1 <= count <= _MOST:
            raise InputError(f"{self.origin}: {count_name} is past the limit of {_MOST}.")
        names = [pattern.format(number + 1) for number in range(int(count))]
        for name in names:
            if np.isnan(self.number(name)):
                raise InputError(f"{self.origin}: {name} has no value. Fill it in.")
        return [self.number(name) for name in names]
