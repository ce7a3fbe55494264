"""Which sample a run is of: dealing out the queue, doubting it, and people's corrections."""

import asyncio
import math
import statistics
from collections import deque

from pydantic import Field

from peakwire.config.validation import validate
from peakwire.daemon.mqtt.commands import Arguments, Handler
from peakwire.daemon.mqtt.messages import UncertainRun
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.final import correct_sample
from peakwire.daemon.service.samples import MAX_QUEUED, Details, SampleQueue, describe
from peakwire.drivers.contract import Unwatched
from peakwire.processing.errors import InputError
from peakwire.processing.models import Settings
from peakwire.processing.sample import Sample

UNUSUAL_RATIO = math.sqrt(2)
"""A missed injection doubles an interval, and a false one at least halves one: this is midway."""
RUNS_IN_STATUS = 100
_CURE = "Compare with the autosampler, then use `peakwire ctl skip` and `peakwire ctl confirm`."


class _Next(Settings):
    sample: Details


class _Queue(Settings):
    samples: list[Details]


class _Decision(Settings):
    who: str | None = Field(None, max_length=200)
    reason: str | None = Field(None, max_length=2000)

    @property
    def note(self) -> dict[str, str]:
        return self.model_dump(include={"who", "reason"}, exclude_none=True)


class _Confirm(_Decision):
    past: bool = False


class _Skip(_Decision):
    count: int = Field(1, ge=1, le=MAX_QUEUED)
    run_id: str | None = None


class _Assign(_Decision):
    run_id: str
    sample: Details | None = None


class Identity:
    """A doubt arises only while samples wait: without a queue, no run can get another's name."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.queue = SampleQueue(context.folder)
        self._intervals_s: deque[float] = deque(maxlen=9)
        self._last: tuple[str, float, str] | None = None
        """The id, time and sample's name of the last injection."""
        self.commands: dict[str, Handler] = {
            "sample": self._set_next,
            "queue": self._set_queue,
            "skip": self._skip,
            "confirm": self._confirm,
            "assign": self._assign,
        }
        try:
            self.check_queue(context.config.sample)
        except InputError as error:
            self.queue.replace([])
            self.queue.set_doubt(f"The queue does not fit the configuration ({error})"[:400])
        self._announce()

    def check_queue(self, default: Sample) -> None:
        for row, details in enumerate(self.queue.waiting):
            describe(details, default, ("queue", row))

    def describe(self, details: Details) -> Sample:
        return describe(details, self._context.config.sample)

    def take(self, run_id: str, contact_s: float | None = None) -> Sample:
        """The sample of a new run. `contact_s` is its time, if the inject contact began it."""
        waiting = self.queue.waiting
        sample = self.describe(waiting[0] if waiting else {})
        if contact_s is not None and waiting:
            self._check_interval(contact_s)
        self._last = (run_id, contact_s, sample.name) if contact_s is not None else None
        if doubt := self.queue.next_doubt:
            sample = sample.model_copy(update={"uncertain": doubt})
            self.queue.mark(run_id, sample.name)
        self.queue.take(run_id)
        self._announce()
        return sample

    def take_named(self, name: str) -> Sample:
        sample = self.describe(self.queue.take_named(name[:200]))
        self._announce()
        return sample

    def doubt(self, reason: str) -> None:
        if self.queue.waiting:
            self.queue.set_doubt(self.queue.doubt or reason)
            self._announce()

    def unwatched(self, device: str, stretch: Unwatched) -> None:
        if stretch.closures == 0:
            return
        hidden = f"the inject contact was out of sight for {stretch.end_s - stretch.start_s:.3g} s"
        if stretch.closures:
            reason = f"An injection was missed: the counter of {device} moved while {hidden}."
        else:
            reason = f"An injection may have been missed: on {device}, {hidden}."
        message = f"{reason} `peakwire recover` can make a run of the signal that was kept."
        self._context.alarms.report("injection_missed", message)
        self.doubt(reason)

    def _check_interval(self, time_s: float) -> None:
        settings = self._context.config.run
        if self._last is None or self.queue.doubt or not settings.regular_injections:
            return
        last_id, last_s, last_name = self._last
        interval_s = time_s - last_s
        usual_s = settings.injection_interval_s or statistics.median(
            self._intervals_s or [interval_s]
        )
        if not usual_s / UNUSUAL_RATIO <= interval_s <= usual_s * UNUSUAL_RATIO:
            reason = (
                f"An injection came after {interval_s:.0f} s and not {usual_s:.0f} s, so one may "
                "have been missed, or be none."
            )
            # Of two intervals, either may be the odd one.
            if len(self._intervals_s) == 1 and not settings.injection_interval_s:
                correct_sample(self._context, last_id, lambda old: old | {"uncertain": reason}, {})
                self.queue.mark(last_id, last_name)
            self.queue.set_doubt(reason)
        self._intervals_s.append(interval_s)

    async def _set_next(self, arguments: Arguments) -> Arguments:
        details = validate(_Next, arguments, ()).sample
        self.describe(details)
        self.queue.set_next(details)
        self._forget_intervals()
        return {"queued_samples": (await self._changed())["queued_samples"]}

    async def _set_queue(self, arguments: Arguments) -> Arguments:
        samples = validate(_Queue, arguments, ()).samples
        for row, details in enumerate(samples[:MAX_QUEUED]):
            describe(details, self._context.config.sample, ("samples", row))
        self.queue.replace(samples)
        self._forget_intervals()
        return {"queued_samples": (await self._changed())["queued_samples"]}

    async def _skip(self, arguments: Arguments) -> Arguments:
        command = validate(_Skip, arguments, ())
        skipped, moved = self.queue.skip(command.count, command.run_id)
        for run_id, details in moved.items():
            self._correct(run_id, self.describe(details), command, keep_flag=True)
        self._forget_intervals()
        names = [self.describe(details).name for details in skipped]
        return {"skipped": names, "changed_runs": list(moved)} | await self._changed()

    async def _confirm(self, arguments: Arguments) -> Arguments:
        command = validate(_Confirm, arguments, ())
        run_ids = list(self.queue.uncertain_runs) if command.past else []
        for run_id in run_ids:
            self._correct(run_id, None, command)
        self.queue.set_doubt(None)
        self._forget_intervals()
        return {"changed_runs": run_ids} | await self._changed()

    async def _assign(self, arguments: Arguments) -> Arguments:
        command = validate(_Assign, arguments, ())
        sample = None
        if details := command.sample:
            # A name from the queue brings its constants along.
            sample = self.describe((self.queue.named(str(details.get("name"))) or {}) | details)
        if command.run_id not in self._context.runs | self.queue.uncertain_runs:
            await asyncio.to_thread(self._context.folder.find_run, command.run_id)
        self._correct(command.run_id, sample, command)
        await self._changed()
        return {"changed_runs": [command.run_id]}

    def _correct(
        self, run_id: str, sample: Sample | None, decision: _Decision, keep_flag: bool = False
    ) -> None:
        """With no `sample`, the run's present one is confirmed."""

        def change(old: Details) -> Details:
            new = sample.model_dump(mode="json", exclude_none=True) if sample else dict(old)
            new.pop("uncertain", None)
            flag = old.get("uncertain") if keep_flag else None
            return new | ({"uncertain": flag} if flag else {})

        correct_sample(self._context, run_id, change, decision.note)
        if run_id in self.queue.uncertain_runs:
            self.queue.mark(run_id, sample.name if sample and keep_flag else None)

    def _forget_intervals(self) -> None:
        """A person who has stepped in may also have paused the sequence, or changed its method."""
        self._last = None
        self._intervals_s.clear()

    async def _changed(self) -> Arguments:
        self._announce()
        if not await self.queue.file.flush():
            message = "The queue cannot be saved, and would not survive a restart. Make room."
            self._context.alarms.report("disk", message)
        upcoming = {"next_sample": name} if (name := self._next_name()) else {}
        return upcoming | {"queued_samples": len(self.queue.waiting)}

    def _next_name(self) -> str | None:
        return self.describe(next(iter(self.queue.waiting), {})).name or None

    def _announce(self) -> None:
        if doubt := self.queue.doubt:
            self._context.alarms.begin("sample_uncertain", f"{doubt} {_CURE}")
        else:
            self._context.alarms.end("sample_uncertain", "The waiting samples are confirmed.")
        runs = list(self.queue.uncertain_runs.items())[-RUNS_IN_STATUS:]
        self._context.publish_status(
            next_sample=self._next_name(),
            queued_samples=len(self.queue.waiting),
            sample_uncertain=doubt,
            uncertain_runs=tuple(UncertainRun(run_id=run, sample=name) for run, name in runs),
        )
