"""The samples that coming injections will take, kept across restarts."""

import asyncio
import json
import logging
from pathlib import Path
from typing import Any

from peakwire.config.loader import merge
from peakwire.config.validation import validate
from peakwire.daemon.store.state import write_whole
from peakwire.processing.errors import InputError
from peakwire.processing.sample import Sample

MAX_QUEUED = 1000

log = logging.getLogger(__name__)


class SampleQueue:
    """What a sample's details leave out comes from the configured sample."""

    def __init__(self, path: Path, default: Sample) -> None:
        self._path = path
        self.default = default
        self._next: Sample | None = None
        self._queued: list[Sample] = []
        self._changed = asyncio.Event()
        try:
            saved = json.loads(path.read_bytes())
            self._next = saved["next"] and Sample.model_validate(saved["next"])
            self._queued = [Sample.model_validate(details) for details in saved["queued"]]
        except FileNotFoundError:
            pass
        except (OSError, ValueError, LookupError, TypeError):
            log.error("%s cannot be read, so the queue of samples is empty.", path)

    @property
    def waiting(self) -> list[Sample]:
        return [self._next, *self._queued] if self._next else list(self._queued)

    def describe(self, details: Any, at: tuple[str | int, ...] = ("sample",)) -> Sample:
        if isinstance(details, dict):
            shared = self.default.model_dump(exclude_defaults=True, exclude={"standard"})
            details = merge(shared, details)
        return validate(Sample, details, (), at)

    def set_next(self, details: Any) -> None:
        """The sample of the next run, ahead of the queue."""
        self._next = self.describe(details)
        self._changed.set()

    def replace(self, samples: list[Any]) -> None:
        if len(samples) > MAX_QUEUED:
            raise InputError(f"samples: past the limit of {MAX_QUEUED} in the queue.")
        self._queued = [self.describe(d, ("samples", row)) for row, d in enumerate(samples)]
        self._next = None
        self._changed.set()

    def take(self) -> Sample:
        if not self.waiting:
            return self.default
        sample, self._next = self._next or self._queued.pop(0), None
        self._changed.set()
        return sample

    async def keep_saved(self) -> None:
        try:
            while await self._changed.wait():
                await asyncio.to_thread(self._save, self._snapshot())
        finally:
            if self._changed.is_set():
                self._save(self._snapshot())

    def _snapshot(self) -> bytes:
        self._changed.clear()
        queued = [sample.model_dump(mode="json") for sample in self._queued]
        upcoming = self._next and self._next.model_dump(mode="json")
        return json.dumps({"next": upcoming, "queued": queued}).encode()

    def _save(self, data: bytes) -> None:
        try:
            write_whole(self._path, data)
        except OSError as error:
            log.error("The queue of samples will not survive a restart: %s", error)
