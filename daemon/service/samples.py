"""The samples that coming injections will take and past ones took, kept across restarts."""

import itertools
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, Field

from peakwire.config.loader import merge
from peakwire.config.validation import validate
from peakwire.daemon.store.folder import DataFolder
from peakwire.processing.errors import InputError
from peakwire.processing.sample import Sample

MAX_QUEUED = 1000

Details = dict[str, Any]
"""A sample as it was given. What it leaves out comes from the configured sample."""


def describe(details: Details, default: Sample, at: tuple[str | int, ...] = ("sample",)) -> Sample:
    if not details:
        return default
    shared = default.model_dump(exclude_defaults=True, exclude={"standard"})
    return validate(Sample, merge(shared, details), (), at)


class _Turn(BaseModel):
    details: Details
    run_id: str | None = None
    """None for a sample that was skipped."""


class _State(BaseModel):
    next: Details | None
    queued: list[Details]
    past: list[_Turn] = Field(default_factory=list)
    doubt: str | None = None
    next_is_sure: bool = False
    """It was named after the doubt arose."""
    uncertain_runs: dict[str, str] = Field(default_factory=dict)
    edition: int = 0
    """Counts the changes that people made to the waiting samples."""
    taken: int = 0
    """Counts the injections since then."""


class SampleQueue:
    """A full disk takes no new file, but it lets one be overwritten. So the two counts are also
    kept in a small file of fixed size, and the queue is not wound back by a restart.
    """

    def __init__(self, folder: DataFolder) -> None:
        self.file = folder.state_file("samples.json")
        self._counts_path = folder.state / "samples.taken"
        self._state = _State(next=None, queued=[])
        try:
            if (saved := self.file.load()) is not None:
                self._state = _State.model_validate(saved)
        except (OSError, ValueError):
            self._state.doubt = (
                "The file of the queue is damaged. Load the remaining samples again."
            )
        self._catch_up()
        self._save()

    @property
    def waiting(self) -> list[Details]:
        state = self._state
        return [*([] if state.next is None else [state.next]), *state.queued]

    @property
    def doubt(self) -> str | None:
        """Why the queue may be out of step with the injections."""
        return self._state.doubt

    @property
    def next_doubt(self) -> str | None:
        return None if self._state.next_is_sure else self._state.doubt

    @property
    def uncertain_runs(self) -> dict[str, str]:
        """The sample's name for each run that carries the flag, oldest first."""
        return self._state.uncertain_runs

    def named(self, name: str) -> Details | None:
        known = [*self.waiting, *(turn.details for turn in reversed(self._state.past))]
        return next((details for details in known if details.get("name") == name), None)

    def set_next(self, details: Details) -> None:
        """The sample of the next run, ahead of the queue."""
        state = self._state
        state.next, state.next_is_sure = details, True
        state.doubt = state.doubt if state.queued else None
        self._edited()

    def replace(self, samples: list[Details]) -> None:
        if len(samples) > MAX_QUEUED:
            raise InputError(f"samples: past the limit of {MAX_QUEUED} in the queue.")
        state = self._state
        state.next, state.queued, state.past = None, samples, []
        state.doubt, state.next_is_sure = None, False
        self._edited()

    def take(self, run_id: str) -> None:
        """That run has the first waiting sample, or the configured one if none waits."""
        if self.waiting or self._state.past:
            self._pass_on(run_id)
            self._state.taken += 1
            self._save()

    def take_named(self, name: str) -> Details:
        """For a device that names its runs, the queue only supplies the constants."""
        state, details = self._state, self.named(name) or {"name": name}
        if details is state.next:
            state.next = None
        elif details in state.queued:
            state.queued.remove(details)
        else:
            return details
        state.past = [*state.past, _Turn(details=details)][-MAX_QUEUED:]
        self._edited()
        return details

    def skip(self, count: int, run_id: str | None) -> tuple[list[Details], dict[str, Details]]:
        """Pass over the next samples, or those from this run's on.

        Returns them, and the sample that each run from that one on has now.
        """
        past = self._state.past
        owners = [turn.run_id for turn in past]
        if run_id is not None and run_id not in owners:
            raise InputError(f"run_id: {run_id} did not take its sample from the present queue.")
        if run_id is None and count > len(self.waiting):
            raise InputError(f"There are only {len(self.waiting)} samples waiting.")
        first = len(past) if run_id is None else owners.index(run_id)
        turns = [*past[first:], *(self._pass_on(None) for _ in range(count))]
        for turn, owner in zip(turns, itertools.chain([None] * count, owners[first:]), strict=True):
            turn.run_id = owner
        self._edited()
        moved = {turn.run_id: turn.details for turn in turns if turn.run_id}
        return [turn.details for turn in turns[:count]], moved

    def set_doubt(self, reason: str | None) -> None:
        self._state.doubt, self._state.next_is_sure = reason, False
        self._save()

    def mark(self, run_id: str, name: str | None) -> None:
        """List a run as uncertain under this name, or with None take it off that list."""
        runs = self._state.uncertain_runs
        if name is None:
            runs.pop(run_id, None)
        else:
            runs[run_id] = name
        if len(runs) > MAX_QUEUED:
            del runs[next(iter(runs))]
        self._save()

    def _pass_on(self, run_id: str | None) -> _Turn:
        state = self._state
        if state.next is not None:
            details, state.next = state.next, None
        else:
            details = state.queued.pop(0) if state.queued else {}
        state.next_is_sure = False
        state.past = [*state.past, _Turn(details=details, run_id=run_id)][-MAX_QUEUED:]
        return state.past[-1]

    def _edited(self) -> None:
        self._state.edition += 1
        self._state.taken = 0
        self._save()

    def _save(self) -> None:
        state = self._state
        with suppress(OSError):
            self._counts_path.touch()
            with self._counts_path.open("r+b") as file:
                file.write(f"{state.edition:12d} {state.taken:12d}\n".encode())
        self.file.save(state.model_dump())

    def _catch_up(self) -> None:
        state = self._state
        with suppress(OSError, ValueError):
            edition, taken = map(int, self._counts_path.read_bytes().split())
            if edition > state.edition:
                state.next, state.queued, state.edition, state.taken = None, [], edition, taken
                lost = "The last change to the queue is lost. Load the remaining samples again."
                state.doubt = state.doubt or lost
            elif edition == state.edition:
                for _ in range(min(taken - state.taken, len(self.waiting))):
                    self._pass_on(None)
                state.taken = max(taken, state.taken)
