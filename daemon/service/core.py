"""The parts that every daemon has, whether its samples come from devices or from a file."""

import asyncio
import logging
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from numpy.typing import NDArray

from peakwire.config.clock import Clock, now_ts
from peakwire.config.schema import Config
from peakwire.daemon.mqtt.commands import CommandDesk
from peakwire.daemon.mqtt.messages import AlarmMessage, Message, StatusMessage
from peakwire.daemon.mqtt.publisher import Publisher
from peakwire.daemon.service.alarms import Alarms
from peakwire.daemon.service.presence import Presence
from peakwire.daemon.service.runs.final import finalize
from peakwire.daemon.service.runs.run import Run
from peakwire.daemon.service.runs.services import Services
from peakwire.daemon.store.folder import DataFolder
from peakwire.daemon.system.memory import release_memory
from peakwire.daemon.system.tasks import running
from peakwire.daemon.system.worker import Worker
from peakwire.drivers.mqtt_link import Packet

T = TypeVar("T")
DELIVERY_PATIENCE_S = 8.0

log = logging.getLogger(__name__)


async def _nothing() -> None:
    return


class Core:
    def __init__(self, config: Config, folder: DataFolder) -> None:
        self.config = config
        self.stopping = asyncio.Event()
        status = StatusMessage(status="online", daemon_id=secrets.token_hex(6))
        self._offline = status.model_copy(update={"status": "offline", "ts": now_ts()})
        publisher = Publisher(
            config.mqtt, config.instrument, folder.state / "outbox", self._offline
        )
        alarms = Alarms(publisher)
        self.services = Services(Clock(config.clock_speed), folder, publisher, alarms, Worker())
        self.presence = Presence(publisher, alarms, status)
        self.desk = CommandDesk(publisher)
        self.desk.handlers["status"] = self._status
        self.recovered = asyncio.Event()
        """Set once every run that an earlier daemon left has its result."""
        self._runs: dict[str, Run] = {}
        self._completions: set[asyncio.Task[None]] = set()
        self._left_over = folder.unfinished_runs()
        publisher.on_packet = self._receive
        publisher.on_link = self.presence.link_changed
        alarms.on_alarm = self._note_alarm

    @property
    def is_idle(self) -> bool:
        """No run is going on or waiting for its result."""
        return not self._completions

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        """On leaving, waits for the results of all runs and for their delivery."""
        publisher = self.services.publisher
        try:
            async with running(publisher.run()):
                async with running(self.desk.run(), self.presence.beat(), self._recover()):
                    yield
                    await self.wait_for_results()
                await publisher.sign_off(self._offline, DELIVERY_PATIENCE_S)
        finally:
            self.services.worker.close()
            publisher.outbox.close()

    def follow(
        self, run: Run, before_closing: Callable[[], Awaitable[None]] = _nothing
    ) -> asyncio.Task[None]:
        """See a new run through to its final result."""
        self._runs[run.run_id] = run
        self.services.alarms.run_id = run.run_id
        for alarm in self.services.alarms.active.values():
            _record_alarm(run, alarm)
        return self._track(self._complete(run, before_closing, set(self._completions)))

    async def finish(self, path: Path) -> None:
        """Give a recorded run its result. A clean stop waits for it, so it is published once."""
        await asyncio.shield(self._track(self._finalize(path)))

    def publish(self, topic: str, message: Message) -> None:
        self.services.publisher.publish(topic, message)

    def alarm(self, cause: str, message: str, device: str | None = None) -> None:
        self.services.alarms.report(cause, message, device)

    def record(
        self,
        kind: str,
        details: dict[str, Any],
        array: NDArray[Any] | None = None,
        key: str | None = None,
        run_id: str | None = None,
    ) -> None:
        if run := self._runs.get(run_id or next(reversed(self._runs), "")):
            run.record(kind, details, array, key)

    async def compute(self, function: Callable[..., T], *arguments: Any) -> T:
        return await self.services.worker.compute(function, *arguments)

    def _track(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(job)
        self._completions.add(task)
        task.add_done_callback(self._completions.discard)
        return task

    async def _complete(
        self,
        run: Run,
        before_closing: Callable[[], Awaitable[None]],
        earlier: set[asyncio.Task[None]],
    ) -> None:
        try:
            path = await run.recorded(before_closing)
            await asyncio.to_thread(release_memory)
            if earlier:
                await asyncio.wait(earlier)
            await finalize(path, self.services)
        except Exception as error:
            self._report_unfinished(run.run_id, error)
        finally:
            del self._runs[run.run_id]
            self.services.alarms.run_id = next(reversed(self._runs), None)

    async def _finalize(self, path: Path) -> None:
        try:
            await finalize(path, self.services)
        except Exception as error:
            self._report_unfinished(path.stem, error)

    def _report_unfinished(self, run_id: str, error: Exception) -> None:
        message = f"The run could not be finished ({error!r}). The next start tries again."
        self.services.alarms.report("analysis_failed", message, run_id=run_id)

    async def wait_for_results(self) -> None:
        while self._completions:
            _, pending = await asyncio.wait(self._completions, timeout=3)
            if pending:
                log.warning("Waiting for the last run to be saved and analysed.")
                await asyncio.wait(pending)

    async def _recover(self) -> None:
        with suppress(Exception):
            await self.services.worker.warm_up()
        for path in self._left_over:
            log.info("Finishing %s, which the last daemon left.", path.name)
            await self.finish(path)
        self.recovered.set()

    async def _status(self, arguments: dict[str, Any]) -> dict[str, Any]:
        result = self.presence.status.to_dict()
        del result["ts"], result["seq"]
        result["alarms"] = [alarm.message for alarm in self.services.alarms.active.values()]
        if run := next((run for run in reversed(self._runs.values()) if not run.ended), None):
            sample = run.header.config["sample"]["name"]
            result |= {"run_id": run.run_id, "sample": sample, "time_s": run.time_s}
        return result

    def _receive(self, packet: Packet) -> None:
        if packet.topic == f"{self.services.publisher.prefix}status":
            self.presence.hear(packet)
        else:
            self.desk.receive(packet)

    def _note_alarm(self, alarm: AlarmMessage) -> None:
        for run in self._runs.values():
            if not run.ended or alarm.run_id == run.run_id:
                _record_alarm(run, alarm)


def _record_alarm(run: Run, alarm: AlarmMessage) -> None:
    run.record("alarm", alarm.model_dump(exclude_none=True, exclude={"ts", "seq"}))
    if alarm.device and alarm.active:
        run.warn(f"At {run.time_s:.0f} s, {alarm.message}")
