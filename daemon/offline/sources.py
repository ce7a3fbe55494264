"""Run files and other programs' files behind one face."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.config.runs import LONGEST_RUN_S
from peakwire.config.schema import Config
from peakwire.daemon.store.reader import RunFile, is_run_file
from peakwire.drivers.files.library import read_library
from peakwire.drivers.files.reader import join_recordings, read_recording
from peakwire.processing.blocks import interleave
from peakwire.processing.errors import InputError
from peakwire.processing.results import Outcome, PeakLimits
from peakwire.processing.signals import Block, Stream

BLOCK_VALUES = 200_000
_SITE_KEYS = ("data_dir", "clock_speed", "mqtt", "dashboard", "watch", "spare_dir")
"""These say where a daemon once ran, and must not steer the one that replays its run."""


@dataclass(frozen=True)
class Source:
    """A recorded run and the configuration that applies to it."""

    run_id: str
    config: Config
    streams: tuple[Stream, ...]
    blocks: Callable[[], Iterator[Block]]
    outcome: Outcome = "complete"
    warnings: tuple[str, ...] = ()
    provisional: tuple[PeakLimits, ...] = ()
    """The peaks that were published while it ran."""

    def config_as_recorded(self) -> Config:
        """The configuration of a run that copies this one, and so has its length."""
        end_s = max((float(block.time_s[-1]) for block in self.blocks() if len(block)), default=0)
        run = self.config.run.model_copy(update={"length_s": min(max(end_s, 1), LONGEST_RUN_S)})
        return self.config.model_copy(update={"run": run})


def open_source(paths: Sequence[Path], layers: Layers) -> Source:
    """One run, from one file or joined from the files of several detectors."""
    run_files = [path for path in paths if is_run_file(path)]
    if run_files and len(paths) > 1:
        raise InputError(f"{run_files[0]}: a run file is whole already, and cannot be joined.")
    return _from_run_file(paths[0], layers) if run_files else _from_exports(paths, layers)


def with_library(config: Config) -> Config:
    """The configuration with the spectra that `spectral.library` names in it."""
    if config.spectral.library is None:
        return config
    known = read_library(Path(config.spectral.library))
    spectral = config.spectral.model_copy(update={"known": known})
    return config.model_copy(update={"spectral": spectral})


def plain_name(text: str) -> str:
    """`text` cut down to what is safe in a file name on any system."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", text).strip("-")[:60] or "run"


def _from_exports(paths: Sequence[Path], layers: Layers) -> Source:
    given = layers.only("files", "flow_ml_min")
    recordings = [read_recording(path, given.files, given.flow_ml_min) for path in paths]
    recording = recordings[0] if len(paths) == 1 else join_recordings(recordings)
    config = layers.resolve(constants=Document(recording.settings, str(paths[0])))
    return Source(
        plain_name(paths[0].stem),
        with_library(config),
        recording.streams,
        lambda: iter(interleave(recording.blocks, BLOCK_VALUES)),
        warnings=recording.warnings,
    )


def _from_run_file(path: Path, layers: Layers) -> Source:
    def blocks() -> Iterator[Block]:
        with RunFile(path) as run_file:
            yield from run_file.blocks()

    with RunFile(path) as run_file:
        stored = {key: value for key, value in run_file.config.items() if key not in _SITE_KEYS}
        config = layers.resolve(stored=Document(stored, str(path)))
        warnings = [str(event.details.get("message")) for event in run_file.events("warning")]
        provisional = tuple(PeakLimits(**event.details) for event in run_file.events("peak"))
    if run_file.outcome != "complete":
        warnings.append(f"The run was {run_file.outcome}, so later peaks may be missing.")
    if (layers.merged().get("spectral") or {}).get("library"):
        config = with_library(config)
    unique_warnings = tuple(dict.fromkeys(warnings))
    return Source(
        run_file.run_id,
        config,
        run_file.streams,
        blocks,
        run_file.outcome,
        unique_warnings,
        provisional,
    )
