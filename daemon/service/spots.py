"""Cuts an oscilloscope's traces into spots, records them and has them analysed."""

import asyncio
from collections import deque
from collections.abc import Callable

from pydantic import NonNegativeInt

from peakwire.config.validation import validate
from peakwire.daemon.mqtt.commands import Arguments, Handler
from peakwire.daemon.offline.tof.spots import SPOT_EVENT, UNLABELLED, Average, OpenSpot
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.spot_analysis import SpotAnalysis
from peakwire.drivers.contract import Trace
from peakwire.processing.errors import InputError
from peakwire.processing.models import Settings
from peakwire.processing.tof.settings import Label, PlanStep, SpotSettings, TofSettings

CHECKPOINT_S = 0.5
"""In real time. With the run file's own delay, a crash loses less than a second."""


class SpotCommand(PlanStep):
    earlier_traces: NonNegativeInt = 0
    """So many of the latest traces were already shot at this spot."""


class LabelCommand(Settings):
    label: Label | None = None


def _spots_of(step: PlanStep) -> list[SpotSettings]:
    return [SpotSettings(**step.model_dump(include=set(SpotSettings.model_fields)))] * step.spots


class Plate:
    """Which spot comes next: those that were commanded, then those of the plan."""

    def __init__(self, settings: TofSettings) -> None:
        self._plan = [spot for step in settings.plan for spot in _spots_of(step)]
        self._repeat = settings.repeat_plan
        self._planned = deque(self._plan)
        self._commanded: deque[SpotSettings] = deque()

    @property
    def labels_to_come(self) -> frozenset[str]:
        return frozenset(spot.label for spot in self._commanded + self._planned)

    def command(self, step: PlanStep) -> None:
        self._commanded = deque(_spots_of(step))

    def start_again(self) -> bool:
        """Begin a new plate if the plan repeats and has run out."""
        if self._commanded or self._planned or not (self._repeat and self._plan):
            return False
        self._planned.extend(self._plan)
        return True

    def next_spot(self) -> SpotSettings:
        waiting = self._commanded or self._planned
        return waiting.popleft() if waiting else SpotSettings(label=UNLABELLED)


class SpotControl:
    def __init__(self, context: Context, ensure_run: Callable[[], str]) -> None:
        """`ensure_run` gives the current run's id, and starts a run if there is none."""
        self._context = context
        self._settings = context.config.tof
        self._ensure_run = ensure_run
        self._plate = Plate(self._settings)
        self._analysis = SpotAnalysis(context)
        self._device: str | None = None
        self._refused_devices: set[str] = set()
        self._spot: OpenSpot | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._quiet_ticks = 0
        self._last_trace_s = 0.0
        self.commands: dict[str, Handler] = {
            "spot": self._start_spot,
            "end_spot": self._end_spot,
            "reference": self._choose_reference,
            "forget_spots": self._forget_spots,
        }

    async def on_trace(self, device_name: str, trace: Trace) -> None:
        self._device = self._device or device_name
        if device_name == self._device:
            self._add(device_name, trace)
        elif device_name not in self._refused_devices:
            self._refused_devices.add(device_name)
            message = f"Spots are taken from {self._device}. Give this device its own daemon."
            self._context.alarms.report("second_oscilloscope", message, device_name)

    async def end_run(self, run_id: str) -> None:
        """Bring the run's file up to date before it closes."""
        if self._spot and run_id == self._spot.run_id:
            self._leave_run(self._spot)
        await self._analysis.catch_up()

    async def close(self) -> None:
        self._drop_spot()
        await self._analysis.close()

    def _add(self, device: str, trace: Trace) -> None:
        run_id = self._ensure_run()
        pause_s = self._settings.spot_pause_s
        if pause_s and trace.time_s - self._last_trace_s > pause_s:
            self._finish()
        if self._spot and self._spot.run_id != run_id:
            self._leave_run(self._spot)
        spot = self._spot or self._open(device, run_id, trace)
        spot.run_id = run_id
        spot.add(trace)
        self._last_trace_s, self._quiet_ticks = trace.time_s, 0
        if self._settings.shots_per_spot and spot.shots >= self._settings.shots_per_spot:
            self._finish()

    def _open(self, device: str, run_id: str, first: Trace) -> OpenSpot:
        if self._plate.start_again():
            self._analysis.forget()
        self._spot = OpenSpot(self._plate.next_spot(), device, run_id, first)
        self._timer = asyncio.get_running_loop().call_later(CHECKPOINT_S, self._tick, self._spot)
        return self._spot

    def _tick(self, spot: OpenSpot) -> None:
        self._timer = asyncio.get_running_loop().call_later(CHECKPOINT_S, self._tick, spot)
        # Ticks are counted, so that a stall of this process does not pass for a pause.
        quiet_s = self._quiet_ticks * CHECKPOINT_S * self._context.clock.speed
        self._quiet_ticks += 1
        if not quiet_s:
            self._save(spot, complete=False)
        elif self._settings.spot_pause_s and quiet_s > self._settings.spot_pause_s:
            self._finish()

    def _leave_run(self, spot: OpenSpot) -> None:
        """A spot that will end by itself goes on in the next run, in step with the plate."""
        if self._settings.shots_per_spot or self._settings.spot_pause_s:
            self._save(spot, complete=False)
        else:
            self._finish()

    def _save(self, spot: OpenSpot, complete: bool) -> Average:
        average = spot.average(self._analysis.settings.calibration, complete)
        if run := self._context.runs.get(spot.run_id):
            run.record(SPOT_EVENT, average.record.to_dict(), average.volts, average.record.spot_id)
        return average

    def _finish(self) -> Average | None:
        if self._spot is None:
            return None
        average = self._save(self._spot, complete=True)
        self._drop_spot()
        if average.record.shots:
            self._analysis.submit(average, self._plate.labels_to_come)
        return average

    def _drop_spot(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._spot = self._timer = None

    async def _start_spot(self, arguments: Arguments) -> Arguments:
        command = validate(SpotCommand, arguments, ())
        old = self._spot
        held = len(old.ring) if old else 0
        if command.earlier_traces > held:
            raise InputError(f"earlier_traces: only the last {held} traces are still held.")
        earlier = old.take_back(command.earlier_traces) if old else []
        self._plate.command(command)
        self._finish()
        for trace in earlier:
            assert old
            self._add(old.device, trace)
        return {"label": command.label, "spots": command.spots}

    async def _end_spot(self, arguments: Arguments) -> Arguments:
        validate(Settings, arguments, ())
        average = self._finish()
        if average is None:
            raise InputError("No spot is being shot. A spot begins with its first trace.")
        record = average.record
        return {"spot_id": record.spot_id, "label": record.spot.label, "shots": record.shots}

    async def _choose_reference(self, arguments: Arguments) -> Arguments:
        command = validate(LabelCommand, arguments, ())
        open_label = {self._spot.settings.label} if self._spot else set()
        self._analysis.choose_reference(command.label, self._plate.labels_to_come | open_label)
        return command.model_dump(exclude_none=True)

    async def _forget_spots(self, arguments: Arguments) -> Arguments:
        command = validate(LabelCommand, arguments, ())
        self._analysis.forget(command.label)
        return command.model_dump(exclude_none=True)
