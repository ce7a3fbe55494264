"""The parts that every daemon has, whether its samples come from devices or from a file."""

import asyncio
import logging
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, Any

from peakwire.config.clock import Clock, now_ts
from peakwire.config.schema import Config
from peakwire.daemon.mqtt.commands import Arguments, CommandDesk
from peakwire.daemon.mqtt.messages import AlarmMessage, Message, MetaMessage, StatusMessage
from peakwire.daemon.mqtt.publisher import Publisher, Trouble
from peakwire.daemon.offline.analysis import read_blank
from peakwire.daemon.service.alarms import Alarms
from peakwire.daemon.store.folder import DataFolder
from peakwire.daemon.store.format import PEAKWIRE_VERSION
from peakwire.daemon.system.tasks import running
from peakwire.daemon.system.worker import Worker
from peakwire.drivers.mqtt_link import Packet
from peakwire.processing.live import look_ahead_s
from peakwire.processing.signals import Stream

if TYPE_CHECKING:
    from peakwire.daemon.service.run import Run

DELIVERY_PATIENCE_S = 8.0
HEARTBEAT_S = 5.0
CLOCK_STEP_MS = 250

log = logging.getLogger(__name__)


class Context:
    """It also keeps the retained `status` and `meta` current. `observe` sees every message."""

    def __init__(
        self, config: Config, folder: DataFolder, observe: Callable[[Message], None]
    ) -> None:
        self._status = StatusMessage(status="online", daemon_id=secrets.token_hex(6))
        self._offline = self._status.model_copy(update={"status": "offline", "ts": now_ts()})
        self._meta = MetaMessage(version=PEAKWIRE_VERSION)
        self._zero_ts = 0.0
        self.config = config
        """That of the runs to come. An edit replaces it, and its blank."""
        self.blank = read_blank(config)
        self.folder = folder
        self.clock = Clock(config.clock_speed)
        self.worker = Worker("peakwire.daemon.service.final")
        mqtt = (config.mqtt, config.instrument, folder.state / "outbox", self._offline)
        self.publisher = Publisher(
            *mqtt, self._receive, self._link_changed, observe, self._broker_trouble
        )
        self.runs: dict[str, Run] = {}
        """Those that go on or wait for their result, oldest first."""
        self.last_run_id: str | None = None
        """The one that ended last. Only its correction may become the retained `run`."""
        self.alarms = Alarms(
            self.publisher, folder.state_file("alarms.json"), self.runs, self._note_alarm
        )
        self.alarms.end_those_left()
        self.commands = CommandDesk(self.publisher, {"status": self._report_status})
        self.stopping = asyncio.Event()
        self.reload = asyncio.Event()
        self.recovered = asyncio.Event()
        """Set once every run that an earlier daemon left has its result."""
        self.finishing: dict[str, asyncio.Task[None]] = {}
        """By run id, oldest first: the task that ends with the run's last result."""

    @asynccontextmanager
    async def serving(self, *beside: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
        """On leaving, waits for the results of all runs and for their delivery."""
        try:
            async with running(self.publisher.run(), self.alarms.file.keep_saved()):
                async with running(self.commands.run(), self._beat(), *beside):
                    yield
                    await self.wait_for_results()
                await self.publisher.sign_off(self._offline, DELIVERY_PATIENCE_S)
        finally:
            self.worker.close()
            self.publisher.outbox.close()

    def see_through(self, run_id: str, finish: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        """Do this after whatever else is being done to the run. A clean stop waits for it."""
        before = self.finishing.get(run_id)

        async def in_turn() -> None:
            try:
                if before:
                    await asyncio.wait([before])
                await finish()
            except Exception as error:
                message = f"The run could not be finished ({error!r}). The next start tries again."
                self.alarms.report("analysis_failed", message, run_id=run_id)
            finally:
                if self.finishing[run_id] is task:
                    del self.finishing[run_id]

        task = self.finishing[run_id] = asyncio.create_task(in_turn())
        return task

    def ts_at(self, time_s: float) -> float:
        """A time on the daemon's clock as Unix time in ms."""
        zero_ts = time.time() * 1000 - self.clock.real_s(self.clock.now_s()) * 1000
        # One origin keeps the files in step with each other, until the system clock moves.
        if abs(zero_ts - self._zero_ts) > CLOCK_STEP_MS:
            self._zero_ts = zero_ts
        return self._zero_ts + self.clock.real_s(time_s) * 1000

    async def wait_for_results(self) -> None:
        while self.finishing:
            _, pending = await asyncio.wait(self.finishing.values(), timeout=3)
            if pending:
                log.warning("Waiting for the last run to be saved and analysed.")
                await asyncio.wait(pending)

    def publish_meta(self, streams: Sequence[Stream]) -> None:
        ahead_s = look_ahead_s(self.config, streams) if streams else None
        self._meta = MetaMessage.of(PEAKWIRE_VERSION, self.config, streams, ahead_s)
        self.publisher.send("meta", self._meta, qos=1, retain=True)

    def publish_status(self, **changes: object) -> None:
        self._status = self._status.model_copy(update=changes)
        self.publisher.send("status", self._status, qos=1, retain=True)

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_S)
            self.publish_status()

    async def _report_status(self, arguments: Arguments) -> Arguments:
        result = self._status.to_dict()
        del result["ts"], result["seq"]
        result["alarms"] = [alarm.message for alarm in self.alarms.active.values()]
        if run := next((run for run in reversed(self.runs.values()) if not run.ended), None):
            result |= {
                "run_id": run.run_id,
                "sample": run.header.sample["name"],
                "time_s": run.time_s,
            }
        return result

    def _link_changed(self, connected: bool, detail: str) -> None:
        if connected:
            self.publish_status()
            self.publisher.send("meta", self._meta, qos=1, retain=True)
            self.alarms.end("broker", f"Connected to {detail}.")
        else:
            self.alarms.begin("broker", f"No broker ({detail}). Results are kept for it.")

    def _broker_trouble(self, trouble: Trouble) -> None:
        raised = {
            "happened": self.alarms.report,
            "began": self.alarms.begin,
            "ended": self.alarms.end,
        }
        raised[trouble.state](trouble.cause, trouble.message)

    def _receive(self, packet: Packet) -> None:
        if packet.topic != f"{self.publisher.prefix}status":
            self.commands.receive(packet)
        elif not packet.retain:
            with suppress(ValueError):
                self._watch_for_namesake(StatusMessage.model_validate_json(packet.payload))

    def _watch_for_namesake(self, heard: StatusMessage) -> None:
        if heard.daemon_id == self._status.daemon_id:
            return
        if heard.status == "online":
            cure = "Another daemon publishes under this name. Change `instrument` in one of them."
            self.alarms.begin("duplicate_instrument", cure)
        else:
            self.alarms.end("duplicate_instrument", "The other daemon has stopped.")
            self.publish_status()

    def _note_alarm(self, alarm: AlarmMessage) -> None:
        for run in self.runs.values():
            if not run.ended or alarm.run_id == run.run_id:
                run.record_alarm(alarm)
