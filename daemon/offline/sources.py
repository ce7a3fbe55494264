"""Run files and other programs' files behind one face."""

import hashlib
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.config.runs import LONGEST_RUN_S
from peakwire.config.schema import Config
from peakwire.daemon.store.reader import RunFile, is_run_file
from peakwire.drivers.files.library import read_library
from peakwire.drivers.files.reader import join_recordings, read_recording
from peakwire.processing.blocks import interleave, join_by_stream
from peakwire.processing.errors import InputError
from peakwire.processing.results import Outcome, PeakLimits
from peakwire.processing.signals import Block, Stream

BLOCK_VALUES = 200_000
_LONGEST_NAME = 60
_SITE_KEYS = ("data_dir", "clock_speed", "mqtt", "dashboard", "watch", "spare_dir")
"""These say where a daemon once ran, and must not steer the one that replays its run."""

Stretches = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Source:
    """A recorded run and the configuration that applies to it."""

    path: Path
    run_id: str
    config: Config
    streams: tuple[Stream, ...]
    blocks: Callable[[], Iterator[Block]]
    end_s: float
    outcome: Outcome = "complete"
    warnings: tuple[str, ...] = ()
    provisional: tuple[PeakLimits, ...] = ()
    """The peaks that were published while it ran."""
    injected_ts: int | None = None
    finished: bool = True
    volume_axis: bool = False
    vendor_peaks_s: Stretches = ()
    vendor_baseline_s: Stretches = ()
    constants: dict[str, Any] = field(default_factory=dict)
    """The settings that a vendor's file brought."""

    def config_as_recorded(self) -> Config:
        """The configuration of a run that copies this one, and so has its length."""
        length_s = min(max(self.end_s, 1), LONGEST_RUN_S)
        run = self.config.run.model_copy(update={"length_s": length_s})
        return self.config.model_copy(update={"run": run})

    def in_memory(self) -> Self:
        """For a run that is analysed again and again."""
        blocks = interleave(join_by_stream(list(self.blocks())), BLOCK_VALUES)
        return replace(self, blocks=blocks.__iter__)


def open_source(paths: Sequence[Path], layers: Layers, stored: Document | None = None) -> Source:
    """One run, from one file or joined from the files of several detectors.

    `stored` is a kept result's configuration, which takes the place of a run file's own.
    """
    run_files = [path for path in paths if is_run_file(path)]
    if run_files and len(paths) > 1:
        raise InputError(f"{run_files[0]}: a run file is whole already, and cannot be joined.")
    if run_files:
        return _from_run_file(paths[0], layers, stored)
    return _from_exports(paths, layers, stored)


def with_library(config: Config) -> Config:
    """The configuration with the spectra that `spectral.library` names in it."""
    if config.spectral.library is None:
        return config
    known = read_library(Path(config.spectral.library))
    spectral = config.spectral.model_copy(update={"known": known})
    return config.model_copy(update={"spectral": spectral})


def with_named_library(config: Config, layers: Layers) -> Config:
    """A stored configuration holds its spectra, and its library may be long gone."""
    is_named = (layers.merged().get("spectral") or {}).get("library")
    return with_library(config) if is_named else config


def without_site(config: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in _SITE_KEYS}


def plain_name(text: str) -> str:
    """`text` as a name that is safe on any file system, with the letters of any script.

    Where more than punctuation is lost, a digest tells names apart.
    """
    text = unicodedata.normalize("NFC", text)
    name = re.sub(r"[^\w-]+", "-", text).strip("-") or "run"
    short = name[:_LONGEST_NAME].encode()[: 2 * _LONGEST_NAME].decode(errors="ignore")
    if short == name and re.sub(r"\w", "", text).isascii():
        return name
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:6]
    return f"{short[: _LONGEST_NAME - len(digest) - 1]}-{digest}"


def _from_exports(paths: Sequence[Path], layers: Layers, stored: Document | None) -> Source:
    reading = layers if stored is None else Layers(Document(layers.merged(stored), stored.origin))
    given = reading.only("files", "flow_ml_min")
    recordings = [read_recording(path, given.files, given.flow_ml_min) for path in paths]
    recording = recordings[0] if len(paths) == 1 else join_recordings(recordings)
    config = layers.resolve(Document(recording.settings, str(paths[0])), stored)
    return Source(
        paths[0],
        plain_name(paths[0].stem),
        with_named_library(config, layers),
        recording.streams,
        lambda: iter(interleave(recording.blocks, BLOCK_VALUES)),
        max((float(block.time_s[-1]) for block in recording.blocks if len(block)), default=0),
        "complete" if recording.finished else "interrupted",
        recording.warnings,
        injected_ts=recording.injected_ts,
        finished=recording.finished,
        volume_axis=recording.volume_axis,
        vendor_peaks_s=recording.vendor_peaks_s,
        vendor_baseline_s=recording.vendor_baseline_s,
        constants=recording.settings,
    )


def _from_run_file(path: Path, layers: Layers, stored: Document | None) -> Source:
    def blocks() -> Iterator[Block]:
        with RunFile(path) as run_file:
            yield from run_file.blocks()

    with RunFile(path) as run_file:
        config = layers.resolve(stored=stored or Document(without_site(run_file.config), str(path)))
        warnings = [str(event.details.get("message")) for event in run_file.events("warning")]
        provisional = tuple(PeakLimits(**event.details) for event in run_file.events("peak"))
        end_s = run_file.length_s()
    if run_file.outcome != "complete":
        warnings.append(f"The run was {run_file.outcome}, so later peaks may be missing.")
    return Source(
        path,
        run_file.run_id,
        with_named_library(config, layers),
        run_file.streams,
        blocks,
        end_s,
        run_file.outcome,
        tuple(dict.fromkeys(warnings)),
        provisional,
        run_file.injected_ts,
        run_file.ended,
        run_file.volume_axis,
    )
