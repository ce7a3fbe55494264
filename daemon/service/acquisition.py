"""The daemon beside an HPLC: devices in, runs out."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import aclosing
from functools import partial
from typing import Any

from peakwire.config.clock import now_ts
from peakwire.config.schema import Config
from peakwire.config.validation import validate
from peakwire.daemon.mqtt.commands import Arguments, Handler
from peakwire.daemon.offline.analysis import read_blank
from peakwire.daemon.service.context import Context
from peakwire.daemon.service.control import TICK_S, RunControl
from peakwire.daemon.service.final import follow
from peakwire.daemon.service.identity import Identity
from peakwire.daemon.service.reload import NEED_A_RESTART, Setup
from peakwire.daemon.service.run import Run
from peakwire.daemon.service.spots import SpotControl
from peakwire.daemon.service.supervisor import Supervisor
from peakwire.daemon.service.watch import FolderWatch
from peakwire.daemon.system.tasks import running
from peakwire.drivers.contract import (
    AnyDriver,
    Event,
    Injection,
    RunBegan,
    RunBlock,
    RunEnded,
    StreamsFound,
    Trace,
    Unwatched,
)
from peakwire.drivers.registry import build_driver
from peakwire.processing.errors import InputError
from peakwire.processing.live import check_settings
from peakwire.processing.models import Settings
from peakwire.processing.results import Outcome
from peakwire.processing.signals import Block, Stream

WIND_DOWN_S = 1.0

log = logging.getLogger(__name__)


class _Start(Settings):
    sample: Arguments | None = None


class Acquisition:
    def __init__(self, context: Context, setup: Setup, runs: int | None = None) -> None:
        self._context = context
        self._setup = setup
        self._layers = setup.layers
        self._runs_left = runs
        self._identity = Identity(context)
        self._control = RunControl(context, self._identity, self._follow)
        self._spots = SpotControl(context, lambda: self._control.ensure_run().run_id)
        self._supervisors: dict[str, Supervisor] = {}
        self._away: set[str] = set()
        """Devices whose last absence has not been accounted for."""
        self._seen: set[str] = set()
        self._new_settings = asyncio.Event()
        self._new_devices = asyncio.Event()
        commands: dict[str, Handler] = {
            "start": self._start,
            "stop": partial(self._end, "complete"),
            "abort": partial(self._end, "aborted"),
            **self._identity.commands,
            **self._spots.commands,
        }
        context.commands.offer({name: partial(self._obey, do) for name, do in commands.items()})
        self._supervise(self._build_drivers(context.config))
        self._doubt("The daemon was not running for a while, and may have missed an injection.")

    async def run(self) -> None:
        async with running(
            self._control.keep_time(),
            self._control.recent.keep_saved(),
            self._identity.queue.file.keep_saved(),
            self._follow_edits(),
            _anew_at(self._new_devices, lambda: [s.run() for s in self._supervisors.values()]),
            _anew_at(self._new_settings, self._watches),
        ):
            await self._context.stopping.wait()
            await self._control.wind_down(WIND_DOWN_S)
        self._control.close()
        await self._context.wait_for_results()
        await self._spots.close()

    @property
    def _drivers(self) -> list[AnyDriver]:
        return [supervisor.driver for supervisor in self._supervisors.values()]

    def _build_drivers(self, config: Config) -> list[AnyDriver]:
        clock, state = self._context.clock, self._context.folder.state
        drivers = [build_driver(name, one, clock, state) for name, one in config.devices.items()]
        if streams := _streams_of(drivers):
            check_settings(config, streams)
        return drivers

    def _supervise(self, drivers: list[AnyDriver]) -> None:
        devices, alarms = self._context.config.devices, self._context.alarms
        for supervisor in self._supervisors.values():
            supervisor.retire()
        self._supervisors = {
            d.name: Supervisor(d, devices[d.name].driver, alarms, self._take, self._health_changed)
            for d in drivers
        }
        self._away.clear()
        self._seen.clear()
        self._streams_changed()
        self._announce_devices()

    def _streams_changed(self) -> None:
        streams = _streams_of(self._drivers)
        self._control.set_streams(streams, any(driver.begins_runs for driver in self._drivers))
        self._context.publish_meta(streams)

    def _watches(self) -> list[Coroutine[Any, Any, None]]:
        config = self._context.config
        files = None if config.devices else self._runs_left
        if config.watch:
            return [FolderWatch(config.watch, self._layers, self._context, files).run()]
        self._context.alarms.end("watched_folder", "No folder is watched any more.")
        return []

    async def _follow_edits(self) -> None:
        async with aclosing(self._setup.edits(self._context.reload)) as edits:
            async for _ in edits:
                self._context.alarms.end("configuration", "The configuration is read again.")
                try:
                    await self._take_up_edit()
                except Exception as error:
                    message = f"The daemon goes on with the earlier configuration. {error}"
                    self._context.alarms.begin("configuration", message)

    async def _take_up_edit(self) -> None:
        """A run keeps the settings that it began with. Devices change only while none is open."""
        context = self._context
        while True:
            layers, config = await asyncio.to_thread(self._setup.load)
            blank = await asyncio.to_thread(read_blank, config)
            if config.devices == context.config.devices or self._control.is_idle:
                break
            log.info("The edited configuration changes the devices, so it waits for a pause.")
            while not self._control.is_idle:  # noqa: ASYNC110
                await asyncio.sleep(TICK_S)
        fixed = [k for k in NEED_A_RESTART if getattr(config, k) != getattr(self._setup.config, k)]
        config = config.model_copy(update={k: getattr(context.config, k) for k in NEED_A_RESTART})
        drivers = self._build_drivers(config)
        self._identity.check_queue(config.sample)
        earlier = context.config
        context.config, context.blank, self._layers = config, blank, layers
        if config.devices == earlier.devices:
            self._streams_changed()
        else:
            self._supervise(drivers)
            self._new_devices.set()
            self._doubt("The devices were connected anew, and may have missed an injection.")
        self._new_settings.set()
        context.publish_status(configured_ts=now_ts())
        changed = [key for key, value in config if value != getattr(earlier, key)]
        log.info(
            "The configuration is taken up for the runs to come. Changed: %s.",
            ", ".join(changed) or "nothing",
        )
        if fixed:
            message = f"The change to {', '.join(fixed)} takes effect only at a restart."
            context.alarms.begin("configuration", message)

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
        if details:
            return {"run_id": self._control.start(self._identity.describe(details)).run_id}
        for name, supervisor in self._supervisors.items():
            if supervisor.driver.sees_injections and supervisor.health.state == "failed":
                self._doubt(f"The inject contact on {name} is out of sight.")
        return {"run_id": self._control.start().run_id}

    async def _end(self, outcome: Outcome, arguments: Arguments) -> Arguments:
        validate(Settings, arguments, ())
        if run := self._control.stop(outcome):
            return {"run_id": run.run_id}
        raise InputError("No run is going on.")

    async def _take(self, device: str, event: Event) -> None:
        control = self._control
        if self._new_devices.is_set():
            return
        match event:
            case Block():
                control.take(event)
            case Injection():
                # A driver that does not declare its contact tells of no stretch out of sight.
                if device in self._away:
                    self._away.remove(device)
                    self._doubt(f"{device} was away, and may have missed an injection.")
                control.inject(event.time_s)
            case Unwatched() if not any(driver.begins_runs for driver in self._drivers):
                self._identity.unwatched(device, event)
            case Trace() if control.accepting or control.current:
                await self._spots.on_trace(device, event)
            case StreamsFound():
                self._streams_changed()
            case RunBegan():
                driver = self._supervisors[device].driver
                await control.begin(event, partial(driver.acknowledge, event.key))
            case RunBlock() | RunEnded():
                control.take_from_device(event)

    def _doubt(self, reason: str) -> None:
        """A device that names its runs cannot get out of step."""
        if self._drivers and not any(driver.begins_runs for driver in self._drivers):
            self._identity.doubt(reason)

    def _follow(self, run: Run, makeshift: bool) -> None:
        completion = follow(self._context, run, self._end_spots)
        if self._runs_left is not None and not (makeshift and run.header.streams):
            self._runs_left -= 1
            if self._runs_left == 0:
                self._control.accepting = False
                completion.add_done_callback(lambda _: self._context.stopping.set())

    async def _end_spots(self, run_id: str) -> None:
        try:
            await self._spots.end_run(run_id)
        except Exception as error:
            message = f"The last spot could not be analysed ({error})."
            self._context.alarms.report("analysis_failed", message, run_id=run_id)

    def _health_changed(self, supervisor: Supervisor) -> None:
        driver = supervisor.driver
        if supervisor.health.state == "failed":
            for stream in driver.streams:
                self._control.mark_failed(stream.name)
            if not (driver.sees_injections and driver.name in self._seen):
                self._away.add(driver.name)
        else:
            self._seen.add(driver.name)
            if driver.sees_injections and driver.name in self._away:
                self._away.remove(driver.name)
                self._doubt(f"{driver.name} was absent, and may have missed an injection.")
        self._announce_devices()

    def _announce_devices(self) -> None:
        self._context.publish_status(devices=tuple(s.health for s in self._supervisors.values()))


def _streams_of(drivers: list[AnyDriver]) -> tuple[Stream, ...]:
    return tuple(stream for driver in drivers for stream in driver.streams)


async def _anew_at(
    change: asyncio.Event, start: Callable[[], list[Coroutine[Any, Any, None]]]
) -> None:
    while True:
        change.clear()
        async with running(*start()):
            await change.wait()
