"""The daemon in this process, on a clock and a device that a script moves.

Hours of a sequence then take moments, and no result hangs on how busy the computer is.
"""

import asyncio
import json
import secrets
from contextlib import asynccontextmanager
from unittest.mock import patch

import numpy as np
import yaml

from peakwire.config.loader import Layers
from peakwire.daemon.mqtt.messages import AlarmMessage, ReplyMessage, RunMessage, StatusMessage
from peakwire.daemon.service import context as context_module
from peakwire.daemon.service import control, final, recent, reload, supervisor
from peakwire.daemon.service.acquisition import Acquisition
from peakwire.daemon.store.between_runs import recordings_since, signal_from
from peakwire.daemon.store.folder import DataFolder
from peakwire.drivers import registry
from peakwire.drivers.channels import stream_of
from peakwire.drivers.contract import Driver, Injection
from peakwire.drivers.mqtt_link import Packet
from peakwire.processing.models import Settings
from peakwire.processing.signals import Block

LENGTH_S = 60
INTERVAL_S = 80
APEX_S = 35
SIGMA_S = 2.0
RATE_HZ = 2
FLOW_ML_MIN = 1.0
EPOCH_TS = 1_700_000_000_000
"""When the script's clock reads zero."""
SETTINGS = {
    "flow_ml_min": FLOW_ML_MIN,
    "run": {"length_s": LENGTH_S},
    "devices": {"daq": {"driver": "scripted"}},
}


class ScriptedSettings(Settings):
    channel: str = "ri_riu"
    declares_contact: bool = True


class Scripted(Driver):
    settings_type = ScriptedSettings

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.script = asyncio.Queue()

    @property
    def streams(self):
        return (stream_of(self.name, [self.settings.channel], RATE_HZ),)

    @property
    def sees_injections(self):
        return self.settings.declares_contact

    async def connect(self):
        return "a script"

    async def events(self):
        while True:
            event = await self.script.get()
            try:
                if isinstance(event, Exception):
                    raise event
                if isinstance(event, Block):
                    self.clock.time_s = event.time_s[-1] + 1 / RATE_HZ
                yield event
            finally:
                self.script.task_done()

    async def close(self):
        pass


class ScriptedFolder(Scripted):
    """A device that begins its own runs."""

    begins_runs = True
    streams = ()

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.acknowledged = []

    def acknowledge(self, key):
        self.acknowledged.append(key)


class ScriptedClock:
    speed = 1.0

    def __init__(self, time_s):
        self.time_s = time_s

    def now_s(self):
        return self.time_s

    def real_s(self, duration_s):
        return duration_s


class InlineWorker:
    def __init__(self, *modules):
        pass

    async def compute(self, function, *arguments):
        await asyncio.sleep(0)
        return function(*arguments)

    async def warm_up(self):
        pass

    def close(self):
        pass


async def until(condition, timeout_s=30):
    async with asyncio.timeout(timeout_s):
        while not (value := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.005)
    return value


def ri_riu(time_s, injections_s):
    """Each injection gives a peak of 10 µg, if dn/dc is 0.185 mL/g."""
    height = 0.185 * 10e-6 / (FLOW_ML_MIN / 60) / (SIGMA_S * np.sqrt(2 * np.pi))
    since_s = time_s[:, None] - np.array(injections_s)
    peaks = height * np.exp(-0.5 * ((since_s - APEX_S) / SIGMA_S) ** 2).sum(axis=1)
    return peaks + np.random.default_rng(int(time_s[0] * RATE_HZ)).normal(0, 1e-9, len(time_s))


class Rig:
    """An HPLC, whose time and injections go on while daemons come and go."""

    def __init__(self, folder, **settings):
        self.folder = folder
        self.data = folder / "data"
        self.config = folder / "rig.yaml"
        self.clock = ScriptedClock(0.0)
        self.injections_s = []
        self.messages = []
        self.observe = self.messages.append
        self.configure(**settings)

    def configure(self, **settings):
        self.config.write_text(yaml.safe_dump(SETTINGS | settings), encoding="utf-8")

    @asynccontextmanager
    async def daemon(self):
        drivers = {"scripted": f"{__name__}:Scripted", "folder": f"{__name__}:ScriptedFolder"}
        with (
            patch.dict(registry.BUILT_IN, drivers),
            patch.multiple(context_module, Clock=lambda _: self.clock, Worker=InlineWorker),
            patch.object(context_module.Context, "ts_at", lambda _, s: EPOCH_TS + 1000 * s),
            patch.object(context_module.Publisher, "run", lambda _: asyncio.Event().wait()),
            patch.object(final, "release_memory", lambda: None),
            patch.multiple(control, TICK_S=0.005),
            patch.multiple(recent, SAVE_S=0.01),
            patch.multiple(reload, POLL_S=0.02),
            patch.multiple(supervisor, FIRST_RETRY_S=0.001, LAST_RETRY_S=0.001),
            DataFolder(self.data, self.folder / "spare") as folder,
        ):
            setup = reload.Setup(lambda: Layers.read(self.config), [self.config])
            self.context = context_module.Context(setup.config, folder, self.observe)
            async with self.context.serving(final.recover(self.context, folder.unfinished_runs())):
                self.acquisition = Acquisition(self.context, setup)
                working = asyncio.create_task(self.acquisition.run())
                try:
                    await self.context.recovered.wait()
                    yield self
                finally:
                    self.context.stopping.set()
                    await working

    def device(self, name="daq"):
        return self.acquisition._supervisors[name].driver

    async def send(self, *events, device="daq"):
        for event in events:
            self.device(device).script.put_nowait(event)
        await self.device(device).script.join()

    async def flow(self, duration_s, seen=True):
        """Let time pass. The daemon gets the samples only if it has `seen` them."""
        end_s = self.clock.time_s + duration_s
        if seen:
            time_s = np.arange(self.clock.time_s, end_s, 1 / RATE_HZ)
            await self.send(Block("daq", time_s, ri_riu(time_s, self.injections_s)[:, None]))
        self.clock.time_s = end_s

    async def inject(self, seen=True):
        self.injections_s.append(self.clock.time_s)
        if seen:
            await self.send(Injection(self.clock.time_s))

    async def run(self, interval_s=INTERVAL_S):
        """An injection and the time until the next. Returns its id, once it has a result."""
        await self.inject()
        run_id = list(self.context.runs)[-1]
        await self.flow(interval_s)
        await self.settle()
        return run_id

    async def settle(self):
        await until(lambda: not self.context.finishing)

    async def signal_is_kept(self):
        def kept_until_s():
            recordings = recordings_since(self.data, 0)
            blocks = signal_from(recordings, self.device().streams, EPOCH_TS, 1e6)
            return max((block.time_s[-1] for block in blocks), default=0)

        await until(lambda: kept_until_s() >= self.clock.time_s - 1)

    async def command(self, verb, **arguments):
        request = {"request_id": secrets.token_hex(4), **arguments}
        self.context.commands._count = 0
        self.context.commands.receive(Packet(f"cmd/{verb}", json.dumps(request).encode()))
        [reply] = await until(lambda: self.sent(ReplyMessage, request_id=request["request_id"]))
        return reply

    async def queue(self, count):
        """Vial n has n times the true dn/dc, so it is published with 10 / n µg."""
        samples = [
            {"name": f"vial {n}", "dndc_ml_g": min(1, 0.185 * n)} for n in range(1, count + 1)
        ]
        assert (await self.command("queue", samples=samples)).ok

    def sent(self, kind, /, **fields):
        return [
            message
            for message in self.messages
            if isinstance(message, kind)
            and all(getattr(message, k) == v for k, v in fields.items())
        ]

    def ended(self, run_id):
        return self.sent(RunMessage, run_id=run_id, state="ended")[-1]

    def alarms(self, cause):
        return self.sent(AlarmMessage, cause=cause)

    @property
    def status(self):
        return self.sent(StatusMessage, status="online")[-1]
