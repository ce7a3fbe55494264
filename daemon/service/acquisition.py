"""The daemon beside an HPLC: devices in, runs out."""

from functools import partial
from typing import Any

from peakwire.config.loader import Layers
from peakwire.daemon.service.core import Core
from peakwire.daemon.service.runs.control import RunControl
from peakwire.daemon.service.runs.run import Run
from peakwire.daemon.service.runs.samples import SampleQueue
from peakwire.daemon.service.runs.verbs import run_verbs
from peakwire.daemon.service.station import CommandHandler
from peakwire.daemon.service.supervisor import Supervisor
from peakwire.daemon.service.tof.service import TofService
from peakwire.daemon.service.watch import FolderWatch
from peakwire.daemon.system.tasks import running
from peakwire.drivers.contract import Event, Injection, Trace
from peakwire.drivers.registry import build_driver
from peakwire.processing.errors import InputError
from peakwire.processing.signals import Block

WIND_DOWN_S = 1.0


class Acquisition:
    """It is also the `Station` of the time-of-flight service."""

    def __init__(self, core: Core, layers: Layers, runs: int | None = None) -> None:
        config, services = core.config, core.services
        self.publish, self.alarm = core.publish, core.alarm
        self.record, self.compute = core.record, core.compute
        self._core = core
        self._runs_left = runs
        self._supervisors = [
            Supervisor(
                build_driver(name, device, services.clock),
                device.driver,
                services.alarms,
                self._dispatch,
                self._health_changed,
            )
            for name, device in config.devices.items()
        ]
        self._streams = tuple(s for device in self._supervisors for s in device.driver.streams)
        self._samples = SampleQueue(services.folder.state / "samples.json", config.sample)
        self._control = RunControl(config, self._streams, services, self._samples, self._follow)
        self._tof = TofService(config, self)
        files = None if config.devices else runs
        self._watch = FolderWatch(config.watch, layers, core, files) if config.watch else None
        verbs = run_verbs(self._control, self._samples, self._announce) | self._tof.commands
        core.desk.handlers |= {verb: partial(self._obey, action) for verb, action in verbs.items()}
        core.presence.describe(config, self._streams)
        self._announce()

    async def run(self) -> None:
        jobs = [self._control.keep_time(), self._samples.keep_saved()]
        jobs += [self._watch.run()] if self._watch else []
        jobs += [supervisor.run() for supervisor in self._supervisors]
        async with running(*jobs):
            await self._core.stopping.wait()
            await self._control.wind_down(WIND_DOWN_S)
        self._control.close()
        await self._core.wait_for_results()
        await self._tof.close()

    def ensure_run(self) -> str:
        return self._control.ensure_run().run_id

    async def _obey(self, action: CommandHandler, arguments: dict[str, Any]) -> dict[str, Any]:
        # A run that began now would never end, and a queue would not be saved.
        if self._core.stopping.is_set():
            raise InputError("The daemon is stopping.")
        return await action(arguments)

    async def _dispatch(self, device: str, event: Event) -> None:
        if isinstance(event, Block):
            self._control.take(event)
        elif isinstance(event, Injection):
            self._control.inject(event.time_s)
        elif isinstance(event, Trace) and (self._control.accepting or self._control.current):
            await self._tof.on_trace(device, event)

    def _follow(self, run: Run, makeshift: bool) -> None:
        completion = self._core.follow(run, partial(self._end_tof, run))
        if self._runs_left is not None and not (makeshift and self._streams):
            self._runs_left -= 1
            if self._runs_left == 0:
                self._control.accepting = False
                completion.add_done_callback(lambda _: self._core.stopping.set())
        self._announce()

    async def _end_tof(self, run: Run) -> None:
        try:
            await self._tof.end_run(run.run_id)
        except Exception as error:
            message = f"The last spot could not be analysed ({error})."
            self._core.services.alarms.report("analysis_failed", message, run_id=run.run_id)

    def _health_changed(self, supervisor: Supervisor) -> None:
        if supervisor.health.state == "failed":
            for stream in supervisor.driver.streams:
                self._control.mark_failed(stream.name)
        self._announce()

    def _announce(self) -> None:
        waiting = self._samples.waiting
        self._core.presence.update(
            devices=tuple(supervisor.health for supervisor in self._supervisors),
            next_sample=(waiting[0] if waiting else self._samples.default).name or None,
            queued_samples=len(waiting),
        )
