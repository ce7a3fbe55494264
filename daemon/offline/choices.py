"""What a person chose for every run of a command: files, options, stretches and a result."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from peakwire.config.cells import quoted
from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.daemon.offline.review import OpenRun, open_run, with_edits
from peakwire.daemon.offline.sources import Source, Stretches, plain_name
from peakwire.daemon.store.reader import is_run_file
from peakwire.drivers.files.finding import list_runs
from peakwire.processing.errors import InputError
from peakwire.processing.units import S_PER_MIN

VENDOR = "vendor"
_FILE = ("file", "filename", "datafile")
_EXPORT = re.compile(r"([\w-]+)\.(slices\.csv|signals(-.+)?\.csv|[A-Za-z].*\.cdf)")
_END = r"\s*([^:]*?)\s*(s|min|ml)?\s*"


@dataclass(frozen=True)
class Stretch:
    """As typed after `option`: START:END with a unit or none, or `vendor`."""

    option: str
    text: str
    start: float = 0.0
    end: float = 0.0
    unit: str = VENDOR

    @classmethod
    def parse(cls, option: str, text: str) -> Self:
        if text.lower() == VENDOR:
            return cls(option, text)
        match = re.fullmatch(f"{_END}:{_END}", text.lower()[:200])
        try:
            start, end = (float(match[1]), float(match[3])) if match else (0, 0)
        except ValueError:
            start = end = 0
        units = {match[2], match[4]} - {None} if match else set()
        if not -math.inf < start < end < math.inf or len(units) > 1:
            raise InputError(
                f"{option} {text}: write START:END in seconds, minutes or mL, such as 288:353.7, "
                "4.8:5.9min or 9.6:11.8mL."
            )
        return cls(option, text, start, end, units.pop() if units else "")

    def in_seconds(self, flow_ml_min: float | None) -> list[float]:
        if self.unit == VENDOR:
            raise InputError(f"{self.option} {self.text}: this command takes START:END only.")
        if self.unit == "ml" and not flow_ml_min:
            raise InputError(f"{self.option} {self.text}: mL take the flow. Set flow_ml_min.")
        factor = {"min": S_PER_MIN, "ml": S_PER_MIN / (flow_ml_min or 1)}.get(self.unit, 1)
        return [round(self.start * factor, 6), round(self.end * factor, 6)]


@dataclass(frozen=True)
class Choices:
    layers: Layers = field(default_factory=Layers)
    peaks: tuple[Stretch, ...] = ()
    baselines: tuple[Stretch, ...] = ()
    result: int | None = None
    """The number of a kept result; by default the latest."""
    sheet: Mapping[str, Document] | None = None
    """Each run's sample, by its file's name in small letters."""

    def layers_of(self, path: Path) -> Layers:
        """A run's row of the sheet adds to `--sample`, and `--set` has the last word."""
        if self.sheet is None:
            return self.layers
        row = self.sheet.get(path.name.casefold()) or self.sheet.get(path.stem.casefold())
        if row is None:
            raise InputError(f"{path.name}: the sample sheet has no row with this file's name.")
        return replace(self.layers, changes=(row, *self.layers.changes))

    def open(self, path: Path) -> OpenRun:
        opened = open_run(path, self.layers_of(path), self.result)
        return with_edits(opened, self.edits(opened.source))

    def edits(self, source: Source) -> dict[str, Any]:
        """Volumes and the vendor's stretches differ from run to run."""
        edits = {}
        if self.peaks:
            _refuse_minutes_as_seconds(self.peaks, source)
            edits["peaks.limits_s"] = _in_seconds(self.peaks, source, source.vendor_peaks_s)
        if self.baselines:
            if len(self.baselines) > 1:
                _refuse_minutes_as_seconds(self.baselines, source)
            stretches_s = _in_seconds(self.baselines, source, source.vendor_baseline_s)
            edits |= {"baseline.stretches_s": stretches_s}
        return edits


def samples_by_file(sheet: Path) -> dict[str, Document]:
    from peakwire.config.sheet import read_sheet

    samples: dict[str, Document] = {}
    for number, sample in enumerate(read_sheet(sheet), 1):
        keys = sample.model_dump(mode="json", exclude_unset=True)
        headings = [one for one in sample.extra if re.sub(r"[\W_]", "", one).lower() in _FILE]
        if not headings:
            raise InputError(f"{sheet}: sample {number} names no run. Give it in a column `file`.")
        name = PureWindowsPath(keys["extra"].pop(headings[0])).name
        if name.casefold() in samples:
            raise InputError(f"{sheet}: two rows name the file {quoted(name)}. Keep one.")
        samples[name.casefold()] = Document({"sample": keys}, f"{sheet}, sample {number}")
    return samples


def runs_in(
    paths: Iterable[Path], layers: Layers | None = None, known: Callable[[Path], bool] = is_run_file
) -> list[Path]:
    """The files as they are named, and the runs in each folder. `known` vouches for a file."""
    found: list[Path] = []
    for path in paths:
        runs = runs_in_folder(path, known, layers or Layers()) if path.is_dir() else [path]
        if not runs:
            raise InputError(f"{path}: the folder holds no run that peakwire can read.")
        found += runs
    return found


def runs_in_folder(folder: Path, known: Callable[[Path], bool], layers: Layers) -> list[Path]:
    """Less the blank, and less our own exports of these runs, which would count them twice."""
    given = layers.only("files", "baseline")
    runs = list_runs(folder, known, given.files)
    if blank := given.baseline.blank and Path(given.baseline.blank).resolve():
        runs = [run for run in runs if run.name != blank.name or run.resolve() != blank]
    exports = {run: match for run in runs if (match := _EXPORT.fullmatch(run.name))}
    if not exports:
        return runs
    names = {plain_name(run.stem) for run in runs}

    def is_export(run: Path) -> bool:
        match = exports.get(run)
        return bool(
            match
            and (
                match[2] == "slices.csv"
                or not names.isdisjoint((match[1], re.sub(r"-\d+$", "", match[1])))
            )
        )

    return [run for run in runs if not is_export(run)]


def _in_seconds(typed: Iterable[Stretch], source: Source, vendors: Stretches) -> list[list[float]]:
    stretches_s = []
    for stretch in typed:
        if stretch.unit != VENDOR:
            stretches_s.append(stretch.in_seconds(source.config.flow_ml_min))
        elif vendors:
            stretches_s += [list(pair) for pair in vendors]
        else:
            raise InputError(f"{stretch.option} {stretch.text}: the file holds none of its own.")
    return stretches_s


def _refuse_minutes_as_seconds(typed: tuple[Stretch, ...], source: Source) -> None:
    """Nothing elutes in the first sixtieth of a run."""
    if all(not one.unit and 0 < one.end * S_PER_MIN <= source.end_s * 1.1 for one in typed):
        option, text = typed[0].option, typed[0].text
        raise InputError(
            f"{option} {text}: without a unit these are seconds, at the very start of a run of "
            f"{source.end_s:.0f} s. For minutes write {text}min, for volumes {text}mL, and "
            f"{text}s if you do mean seconds."
        )
