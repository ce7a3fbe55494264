"""The spots that the command line names: files, folders, and labels in run files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.daemon.offline.tof.stored import stored_spots
from peakwire.daemon.store.reader import RunFile, is_run_file
from peakwire.drivers.files.tof.acquired import Acquired
from peakwire.drivers.files.tof.reader import read_spectrum, spectrum_files
from peakwire.processing.errors import InputError
from peakwire.processing.tof.flight import upright
from peakwire.processing.tof.settings import TofSettings
from peakwire.processing.tof.spectrum import Group, Spectrum, Spot

MAX_SPECTRA = 2000
MAX_POINTS = 40_000_000


@dataclass(frozen=True)
class FileSpot:
    name: str
    repeats: tuple[Acquired, ...]
    label: str | None = None
    """The sample, where a run file names one."""

    @property
    def positions(self) -> set[str]:
        return {one.position for one in self.repeats if one.position}


def _split_label(argument: str) -> tuple[Path, str | None]:
    """`RUN.peakwire#LABEL`. Either part may hold a # of its own."""
    for place, character in enumerate(argument):
        if character == "#" and is_run_file(Path(argument[:place])):
            return Path(argument[:place]), argument[place + 1 :]
    return Path(argument), None


class SpotReader:
    """Reads all spots of one command, within one limit of size."""

    def __init__(self, layers: Layers) -> None:
        self._layers = layers
        self._config = layers.resolve()
        self._run_settings: TofSettings | None = None
        self._spectra = 0
        self._points = 0

    @property
    def settings(self) -> TofSettings:
        """What the user gave, over the settings of the first run file read."""
        return self._run_settings or self._config.tof

    def read(self, argument: str) -> list[FileSpot]:
        if not argument.strip():
            raise InputError("A spot's path is empty. Name a spectrum file or a folder of repeats.")
        path, label = _split_label(argument)
        if is_run_file(path):
            return self._read_run(path, label)
        config = self._config
        repeats = (read_spectrum(file, config.tof, config.files) for file in spectrum_files(path))
        return [FileSpot(str(path.resolve()), tuple(map(self._counted, repeats)))]

    def read_sample(self, arguments: Sequence[str]) -> list[FileSpot]:
        """The spots of one sample."""
        spots = []
        for argument in arguments:
            found = self.read(argument)
            if len(labels := {spot.label for spot in found}) > 1:
                known = ", ".join(sorted(map(repr, filter(None, labels))))
                raise InputError(f"{argument}: holds {known}. Choose one: {argument}#LABEL.")
            spots += found
        return spots

    def groups(self, samples: Sequence[tuple[str, Sequence[FileSpot]]]) -> list[Group]:
        """A spot named twice for one sample counts once."""
        groups = []
        seen: set[str] = set()
        for label, spots in samples:
            converted = []
            for spot in {spot.name: spot for spot in spots}.values():
                converted.append(self.against_mz(spot, is_repeated=bool(spot.positions & seen)))
                seen |= spot.positions
            groups.append(Group(label, tuple(converted)))
        return groups

    def against_mz(self, spot: FileSpot, is_repeated: bool = False) -> Spot:
        flags = [flag for one in spot.repeats for flag in one.flags]
        flags += ["several_positions"] if len(spot.positions) > 1 else []
        flags += ["repeated_spot"] if is_repeated else []
        return Spot(spot.name, tuple(map(self._covering_mz, spot.repeats)), tuple(flags))

    def _covering_mz(self, acquired: Acquired) -> Spectrum:
        mz = self.settings.mz
        if mz is None:
            raise InputError("Name the peak with --mz, such as --mz 16952.")
        spectrum = acquired.against_mz(self.settings)
        low, high = spectrum.axis[[0, -1]]
        if not low < mz < high:
            raise InputError(
                f"{acquired.path}: m/z {mz:g} is outside the spectrum, which runs from "
                f"{low:g} to {high:g}. Check --mz, and that the file's first column is m/z."
            )
        return spectrum

    def _read_run(self, path: Path, label: str | None) -> list[FileSpot]:
        with RunFile(path) as run:
            spots = list(self._run_spots(run, label))
            if not spots:
                labels = sorted({average.record.spot.label for average in stored_spots(run)})
                held = f"only {', '.join(map(repr, labels))}" if labels else "no spots at all"
                raise InputError(f"{path}: has no such spot; it holds {held}.")
        return spots

    def _run_spots(self, run: RunFile, label: str | None) -> Iterator[FileSpot]:
        """With no label, those of every sample."""
        stored = Document({"tof": run.config.get("tof", {})}, str(run.path))
        settings = self._layers.resolve(stored=stored).tof
        self._run_settings = self._run_settings or settings
        for average in stored_spots(run):
            record = average.record
            if record.spot.label == label or (label is None and record.is_sample):
                acquired = Acquired(
                    run.path,
                    upright(average.timed, settings),
                    is_timed=True,
                    calibration=self._config.tof.calibration or record.calibration,
                    position=record.spot_id,
                    flags=record.flags,
                )
                name = f"{run.path.resolve()}#{record.spot.label} ({record.spot_id})"
                yield FileSpot(name, (self._counted(acquired),), record.spot.label)

    def _counted(self, acquired: Acquired) -> Acquired:
        self._spectra += 1
        self._points += len(acquired.spectrum.axis)
        if self._spectra > MAX_SPECTRA or self._points > MAX_POINTS:
            raise InputError(
                f"{acquired.path}: past the limit of {MAX_SPECTRA:,} spectra or {MAX_POINTS:,} "
                "points in one command. Give fewer spots, or export the peak's surroundings."
            )
        return acquired
