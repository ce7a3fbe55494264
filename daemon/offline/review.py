"""A run at one of its results: changing its settings, and keeping what comes of that."""

import getpass
import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from peakwire.config.cells import quoted
from peakwire.config.clock import now_ts
from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.config.schema import Config
from peakwire.daemon.offline.analysis import FileAnalysis, analyze_source, sample_peaks
from peakwire.daemon.offline.kept import (
    Change,
    Kept,
    append,
    changes_between,
    flattened,
    kept_results,
    settings_of_result,
)
from peakwire.daemon.offline.sources import Source, open_source, with_named_library, without_site
from peakwire.daemon.store.reader import is_run_file
from peakwire.processing.blocks import join_by_stream
from peakwire.processing.errors import InputError
from peakwire.processing.method import Method
from peakwire.processing.results import RunResult

Edits = Mapping[str, Any]
"""Values by dotted key, such as `peaks.limits_s`. `None` stands for the default."""
LONGEST_REASON = 2000
LONGEST_NAME = 200
_EDIT = "The edit"


@dataclass(frozen=True)
class OpenRun:
    source: Source
    results: tuple[Kept, ...]
    base: Kept
    """The result whose settings it was opened with."""
    base_config: Config
    given: dict[str, Any]
    edits: dict[str, Any]

    @property
    def unkept(self) -> tuple[Change, ...]:
        """What edits, and then what options, have changed since `base`."""
        if self.source.config == self.base_config:
            return ()
        before, after = self.base_config.without_secrets(), self.source.config.without_secrets()
        return tuple(sorted(changes_between(before, after), key=lambda c: c.key not in self.edits))

    @property
    def edited(self) -> bool:
        """A person kept this result, or has changed one that is on record."""
        return self.base.edited or bool(self.base.run and self.unkept)

    @property
    def recorded(self) -> RunResult | None:
        """The peaks on record, whichever version found them, unless a setting has changed."""
        run = None if self.unkept else self.base.run
        return run and _up_to_date(run, self.source)

    def in_memory(self) -> "OpenRun":
        return replace(self, source=self.source.in_memory())


@dataclass(frozen=True)
class Reviewed(FileAnalysis):
    opened: OpenRun


def open_run(path: Path, layers: Layers, result: int | None = None) -> OpenRun:
    """With the settings of result number `result`, by default the latest, under `layers`.

    Options that the result was made with change nothing, so the same command gives it again.
    """
    results = kept_results(path)
    base = next((one for one in reversed(results) if result in (None, one.number)), None)
    if base is None:
        numbers = ", ".join(str(one.number) for one in results)
        raise InputError(f"{path.name} has no result {result}, only {numbers}.")
    given = settings_of_result(layers.merged())
    if not base.config:
        return open_anew(path, layers)
    stored = _stored(path, base)
    fresh = {key for key, value in given.items() if [value] != [base.given.get(key, ...)]}
    edits = {key: value for key, value in base.edits.items() if key not in fresh}
    source = open_source([path], _with_edits(_only_news(layers, fresh), edits), stored)
    if base.samples_digest and base.samples_digest != _digest(source):
        return _replaced(path, layers, base, result)
    return OpenRun(source, tuple(results), base, Layers().resolve(stored=stored), given, edits)


def open_anew(path: Path, layers: Layers) -> OpenRun:
    """With the file's own settings under `layers`, whatever was kept since."""
    source, results = open_source([path], layers), tuple(kept_results(path))
    before = source.config
    if results[0].config:
        before = Layers().resolve(stored=_stored(path, results[0]))
    elif not is_run_file(path):
        with suppress(InputError):
            before = Layers(layers.config).resolve(Document(source.constants, str(path)))
    return OpenRun(source, results, results[0], before, settings_of_result(layers.merged()), {})


def edited_source(source: Source, edits: Edits) -> Source:
    if not edits:
        return source
    for key in edits:
        if key.partition(".")[0] not in Method.model_fields:
            raise InputError(f"{_EDIT}: {quoted(key)} is no setting of an analysis.")
    layers = _with_edits(Layers(), edits)
    stored = Document(without_site(source.config.without_secrets()), str(source.path))
    if source.volume_axis and "flow_ml_min" in edits:
        return open_source([source.path], layers, stored)
    return replace(source, config=with_named_library(layers.resolve(stored=stored), layers))


def with_edits(opened: OpenRun, edits: Edits) -> OpenRun:
    edits = flattened(edits)
    source = edited_source(opened.source, edits)
    return replace(opened, source=source, edits={**opened.edits, **edits})


def analyze_anew(opened: OpenRun) -> Reviewed:
    analysis = analyze_source(opened.source)
    return Reviewed(opened.source, analysis, opened)


def analyze_run(opened: OpenRun, edits: Edits | None = None) -> Reviewed:
    """Slices and baselines are always worked out anew; the peaks only if none are on record."""
    found = analyze_anew(with_edits(opened, edits or {}))
    if recorded := found.opened.recorded:
        run = recorded.model_copy(update={"baselines": found.analysis.run.baselines})
        return replace(found, analysis=replace(found.analysis, run=run))
    return found


def keep(opened: OpenRun, edits: Edits, reason: str, who: str = "") -> Reviewed:
    """Analyse with `edits`, and keep the result after the earlier ones, which stay."""
    if len(reason) > LONGEST_REASON or len(who) > LONGEST_NAME:
        raise InputError(f"A reason may have {LONGEST_REASON} characters, a name {LONGEST_NAME}.")
    opened = with_edits(opened, edits)
    source, analysis = opened.source, analyze_source(opened.source)
    draft = Kept(
        number=0,
        ts=now_ts(),
        who=_storable(who.strip() or user_name()),
        reason=_storable(reason.strip()),
        based_on=opened.base.number,
        changes=opened.unkept,
        edits=opened.edits,
        given={**opened.base.given, **opened.given},
        samples_digest="" if opened.results[0].run else _digest(source),
        config=without_site(source.config.without_secrets()),
        run=analysis.run,
    )
    kept = append(source.path, draft)
    opened = replace(opened, results=(*opened.results, kept), base=kept, base_config=source.config)
    return Reviewed(source, analysis, opened)


def user_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"


def _stored(path: Path, kept: Kept) -> Document:
    return Document(without_site(kept.config), f"{path}, result {kept.number}")


def _storable(text: str) -> str:
    """Bytes of another encoding reach us from a command line as lone surrogates."""
    return text.encode(errors="replace").decode()


def _only_news(layers: Layers, fresh: set[str]) -> Layers:
    def is_news(document: Document | None) -> bool:
        if document is None:
            return False
        keys = settings_of_result(document.data)
        return not keys or not fresh.isdisjoint(keys)

    config, sample = (one if is_news(one) else None for one in (layers.config, layers.sample))
    return Layers(config, sample, tuple(filter(is_news, layers.changes)))


def _with_edits(layers: Layers, edits: Edits) -> Layers:
    for key, value in edits.items():
        layers = layers.with_value(key, value, _EDIT)
    return layers


def _digest(source: Source) -> str:
    """Of the readings alone: a vendor's program rewrites the rest whenever it saves."""
    digest = hashlib.sha256()
    for block in join_by_stream(list(source.blocks())):
        digest.update(block.values.astype("<f4").tobytes())
    return digest.hexdigest()


def _replaced(path: Path, layers: Layers, base: Kept, asked: int | None) -> OpenRun:
    words = f"Result {base.number} was kept when {path.name} held other readings"
    if asked:
        raise InputError(f"{words}, so it cannot be shown.")
    opened = open_run(path, layers, 1)
    warnings = (*opened.source.warnings, f"{words}. This is the automatic result.")
    return replace(opened, source=replace(opened.source, warnings=warnings))


def _up_to_date(run: RunResult, source: Source) -> RunResult:
    """With what earlier releases did not record."""
    numbers = {peak.peak_id: n for n, peak in enumerate(sample_peaks(run.peaks), 1)}
    peaks = (
        peak.model_copy(update={"peak_number": numbers.get(peak.peak_id)}) for peak in run.peaks
    )
    return run.model_copy(update={"peaks": tuple(peaks), "injected_ts": source.injected_ts})
