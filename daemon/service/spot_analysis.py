"""Measures finished spots in order, keeps them by label, and publishes the comparisons."""

import asyncio
import itertools
import uuid
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from peakwire.daemon.mqtt.tof_messages import TofMessage
from peakwire.daemon.offline.tof import work
from peakwire.daemon.offline.tof.spots import RESULT_EVENT, Average
from peakwire.daemon.service.context import Context
from peakwire.processing.tof.spectrum import Group, Spot

MOST_LABELS = 16
MOST_SPOTS_A_LABEL = 32
MOST_WAITING_POINTS = 16_000_000
_LEAST_STEP_POINTS = 16_000
_DRAWING_FIELDS = ("spectrum_mz", "spectrum_us", "spectrum_v", "zoom_mz", "zoom_v")


class SpotAnalysis:
    """Its methods return at once. Their work is done later, in the order of the calls."""

    def __init__(self, context: Context) -> None:
        self.settings = context.config.tof
        """With the calibration and the reference now in force."""
        self._context = context
        self._spots: dict[str, deque[Spot]] = {}
        self._shown: dict[str, dict[str, Any]] = {}
        self._steps: deque[tuple[Callable[[], Awaitable[None]], int]] = deque()
        self._task: asyncio.Task[None] | None = None
        self._step_ended = asyncio.Event()
        self._steps_done = 0

    def submit(self, average: Average, labels_to_come: frozenset[str]) -> None:
        """A label is compared only after its last spot: each look adds false alarms."""
        self._queue(partial(self._examine, average, labels_to_come), len(average.volts))

    def choose_reference(self, label: str | None, labels_to_come: frozenset[str]) -> None:
        self._queue(partial(self._choose_reference, label, labels_to_come))

    def forget(self, label: str | None = None) -> None:
        self._queue(partial(self._forget, label))

    async def catch_up(self) -> None:
        """Wait for the work that is waiting now, and not for any that comes later."""
        goal = self._steps_done + len(self._steps)
        while self._steps_done < goal:
            self._step_ended.clear()
            await self._step_ended.wait()

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    def _queue(self, step: Callable[[], Awaitable[None]], points: int = 0) -> None:
        if sum(size for _, size in self._steps) > MOST_WAITING_POINTS:
            message = "Spots come faster than they are analysed. They are still in the run file."
            self._context.alarms.report("analysis_behind", message)
            return
        self._steps.append((step, max(points, _LEAST_STEP_POINTS)))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._work())

    async def _work(self) -> None:
        while self._steps:
            try:
                await self._steps[0][0]()
            except Exception as error:
                self._context.alarms.report(
                    "analysis_failed", f"A spot could not be analysed: {error}."
                )
            self._steps.popleft()
            self._steps_done += 1
            self._step_ended.set()

    async def _examine(self, average: Average, labels_to_come: frozenset[str]) -> None:
        examined = await self._context.worker.compute(work.examine, average, self.settings)
        self.settings = self.settings.model_copy(update={"calibration": examined.calibration})
        self._publish(examined.shown | examined.figures)
        if "no_match" in examined.figures["flags"]:
            self._context.alarms.report("tof_calibration", " ".join(examined.figures["warnings"]))
        if examined.spot:
            label = average.record.spot.label
            self._keep(label, examined.spot, examined.shown)
            await self._compare(label, labels_to_come)

    def _keep(self, label: str, spot: Spot, shown: dict[str, Any]) -> None:
        if label not in self._spots and len(self._spots) == MOST_LABELS:
            self._drop(next(old for old in self._spots if old != self.settings.reference))
        self._spots.setdefault(label, deque(maxlen=MOST_SPOTS_A_LABEL)).append(spot)
        self._shown[label] = shown

    def _drop(self, label: str) -> None:
        self._spots.pop(label, None)
        self._shown.pop(label, None)

    async def _forget(self, label: str | None) -> None:
        for old in [label] if label else list(self._spots):
            self._drop(old)

    async def _choose_reference(self, label: str | None, labels_to_come: frozenset[str]) -> None:
        self.settings = self.settings.model_copy(update={"reference": label})
        await self._compare(label, labels_to_come)

    async def _compare(self, involving: str | None, labels_to_come: frozenset[str]) -> None:
        """Each label with the reference; or, if there is none, with every other."""
        reference = self.settings.reference
        ready = [label for label in self._spots if label not in labels_to_come]
        ready.sort(key=lambda label: label != reference)
        pairs = [
            pair
            for pair in itertools.combinations(ready, 2)
            if involving in (None, *pair) and reference in (None, pair[0])
        ]
        if not pairs:
            return
        labels = list(dict.fromkeys(itertools.chain(*pairs)))
        groups = [Group(label, tuple(self._spots[label])) for label in labels]
        places = [(labels.index(a), labels.index(b)) for a, b in pairs]
        results = await self._context.worker.compute(
            work.comparisons, groups, places, self.settings
        )
        for (_, b), result in zip(pairs, results, strict=True):
            self._publish(self._shown[b] | result.model_dump() | {"kind": "comparison"})

    def _publish(self, fields: dict[str, Any]) -> None:
        message = TofMessage(id=uuid.uuid4().hex, **fields)
        details = {
            name: value
            for name, value in message.to_dict().items()
            if name not in ("ts", "seq", *_DRAWING_FIELDS)
        }
        if calibration := self.settings.calibration:
            details["calibration"] = calibration.model_dump()
        if run := self._context.runs.get(message.run_id):
            run.record(RESULT_EVENT, details)
        self._context.publisher.publish("tof", message)
