"""The daemon beside an HPLC: devices in, runs out."""

from functools import partial

from peakwire.config.loader import Layers
from peakwire.config.validation import validate
from peakwire.daemon.mqtt.commands import Arguments, Handler
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.control import RunControl
from peakwire.daemon.service.final import follow
from peakwire.daemon.service.run import Run
from peakwire.daemon.service.samples import SampleQueue
from peakwire.daemon.service.spots import SpotControl
from peakwire.daemon.service.supervisor import Supervisor
from peakwire.daemon.service.watch import FolderWatch
from peakwire.daemon.system.tasks import running
from peakwire.drivers.contract import Event, Injection, Trace
from peakwire.drivers.registry import build_driver
from peakwire.processing.errors import InputError
from peakwire.processing.models import Settings
from peakwire.processing.results import Outcome
from peakwire.processing.signals import Block

WIND_DOWN_S = 1.0


class _Start(Settings):
    sample: Arguments | None = None


class _Next(Settings):
    sample: Arguments


class _Queue(Settings):
    samples: list[Arguments]


class Acquisition:
    def __init__(self, context: Context, layers: Layers, runs: int | None = None) -> None:
        config = context.config
        self._context = context
        self._runs_left = runs
        self._supervisors = [
            Supervisor(
                build_driver(name, device, context.clock),
                device.driver,
                context.alarms,
                self._dispatch,
                self._health_changed,
            )
            for name, device in config.devices.items()
        ]
        self._streams = tuple(s for device in self._supervisors for s in device.driver.streams)
        self._samples = SampleQueue(context.folder.state / "samples.json", config.sample)
        self._control = RunControl(context, self._streams, self._samples, self._follow)
        self._spots = SpotControl(context, lambda: self._control.ensure_run().run_id)
        files = None if config.devices else runs
        self._watch = FolderWatch(config.watch, layers, context, files) if config.watch else None
        commands: dict[str, Handler] = {
            "start": self._start,
            "stop": partial(self._end, "complete"),
            "abort": partial(self._end, "aborted"),
            "sample": self._set_next,
            "queue": self._set_queue,
            **self._spots.commands,
        }
        context.commands.offer({name: partial(self._obey, do) for name, do in commands.items()})
        context.publish_meta(self._streams)
        self._announce()

    async def run(self) -> None:
        loops = [self._control.keep_time(), self._samples.keep_saved()]
        loops += [self._watch.run()] if self._watch else []
        loops += [supervisor.run() for supervisor in self._supervisors]
        async with running(*loops):
            await self._context.stopping.wait()
            await self._control.wind_down(WIND_DOWN_S)
        self._control.close()
        await self._context.wait_for_results()
        await self._spots.close()

    async def _obey(self, action: Handler, arguments: Arguments) -> Arguments:
        # A run that began now would never end, and a queue would not be saved.
        if self._context.stopping.is_set():
            raise InputError("The daemon is stopping.")
        return await action(arguments)

    async def _start(self, arguments: Arguments) -> Arguments:
        details = validate(_Start, arguments, ()).sample
        if (run := self._control.current) and not self._control.is_makeshift(run):
            raise InputError(f"The run {run.run_id} is going on. Stop it first.")
        if not self._control.accepting:
            raise InputError("The daemon has begun the last of its --runs.")
        sample = self._samples.describe(details) if details else None
        return {"run_id": self._control.start(sample).run_id}

    async def _end(self, outcome: Outcome, arguments: Arguments) -> Arguments:
        validate(Settings, arguments, ())
        if run := self._control.stop(outcome):
            return {"run_id": run.run_id}
        raise InputError("No run is going on.")

    async def _set_next(self, arguments: Arguments) -> Arguments:
        self._samples.set_next(validate(_Next, arguments, ()).sample)
        self._announce()
        return {"queued_samples": len(self._samples.waiting)}

    async def _set_queue(self, arguments: Arguments) -> Arguments:
        self._samples.replace(validate(_Queue, arguments, ()).samples)
        self._announce()
        return {"queued_samples": len(self._samples.waiting)}

    async def _dispatch(self, device: str, event: Event) -> None:
        if isinstance(event, Block):
            self._control.take(event)
        elif isinstance(event, Injection):
            self._control.inject(event.time_s)
        elif isinstance(event, Trace) and (self._control.accepting or self._control.current):
            await self._spots.on_trace(device, event)

    def _follow(self, run: Run, makeshift: bool) -> None:
        completion = follow(self._context, run, self._end_spots)
        if self._runs_left is not None and not (makeshift and self._streams):
            self._runs_left -= 1
            if self._runs_left == 0:
                self._control.accepting = False
                completion.add_done_callback(lambda _: self._context.stopping.set())
        self._announce()

    async def _end_spots(self, run_id: str) -> None:
        try:
            await self._spots.end_run(run_id)
        except Exception as error:
            message = f"The last spot could not be analysed ({error})."
            self._context.alarms.report("analysis_failed", message, run_id=run_id)

    def _health_changed(self, supervisor: Supervisor) -> None:
        if supervisor.health.state == "failed":
            for stream in supervisor.driver.streams:
                self._control.mark_failed(stream.name)
        self._announce()

    def _announce(self) -> None:
        waiting = self._samples.waiting
        self._context.publish_status(
            devices=tuple(supervisor.health for supervisor in self._supervisors),
            next_sample=(waiting[0] if waiting else self._samples.default).name or None,
            queued_samples=len(waiting),
        )
