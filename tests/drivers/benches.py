"""Every driver against its simulator, on a rig whose signals have a closed form."""

import asyncio
import math
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace

import numpy as np

from peakwire.config.schema import DeviceConfig
from peakwire.drivers.contract import DeviceError, Notice, RunBegan, RunBlock, Trace
from peakwire.drivers.registry import build_driver
from peakwire.processing.signals import Block
from peakwire.simulators.bench import Bench
from peakwire.simulators.model.rig import SimulatedRig
from peakwire.simulators.scenario import load_scenario

SPEED = 20
LEVELS_V = {"ls_35": -0.004, "ls_90": 0.3, "ls_145": 0.55, "ri": -0.4}
NAMES = [f"{output}_v" for output in LEVELS_V]
SWING_V = 0.05
"""Levels are more than four swings apart, so a reading in the wrong channel cannot pass."""
MAU_PER_V = 500
PERIOD_S = 20


def inputs(*numbers):
    return {name: {"input": n, "range_v": 1} for name, n in zip(NAMES, numbers, strict=True)}


SPECTRA = {"rate_hz": 2, "first_nm": 240, "last_nm": 320, "step_nm": 20}
DEVICES = {
    "di-4108": {
        "driver": "dataq",
        "model": "DI-4108",
        "channels": inputs(5, 0, 7, 2),
        "inject": {"input": 3},
    },
    "di-2008": {"driver": "dataq", "model": "DI-2008", "channels": inputs(0, 1, 2, 3)},
    "ecom": {"driver": "ecom", **SPECTRA},
    "ecom-channels": {"driver": "ecom", "rate_hz": 2, "channels_nm": [280, 240]},
    "34970a": {
        "driver": "keysight-34970a",
        "rate_hz": 2,
        "channels": inputs(203, 101, 110, 102),
        "inject": {"input": 303},
    },
    "sts": {
        "driver": "ocean-sts",
        "baud": 115200,
        "bandwidth_nm": 2,
        "averages": 10,
        "dark_counts": 1500,
        **SPECTRA,
    },
    "lines-pushed": {
        "driver": "lines",
        "rate_hz": 5,
        "columns": ["index", *NAMES, "skip", "inject"],
        "checksum": "xor",
        "scale": {"ri_v": 0.001},
        "limit": dict.fromkeys(NAMES, 2),
    },
    "lines-polled": {
        "driver": "lines",
        "rate_hz": 2,
        "columns": NAMES,
        "poll": "READ?",
        "separator": ";",
        "decimal": ",",
        "checksum": "xor",
    },
    "mqtt": {
        "driver": "mqtt",
        "rate_hz": 5,
        "topic": "lab/rig",
        "fields": {"time_ms": "ts", "inject": "valve", **{name: f"v.{name}" for name in NAMES}},
        "limit": dict.fromkeys(NAMES, 2),
    },
    "modbus": {
        "driver": "modbus",
        "channels": {
            "ls_35_v": {"address": 0, "type": "f32", "word_order": "low_first"},
            "ls_90_v": {"address": 2, "type": "i32", "scale": 1e-6, "limit": 2},
            "ls_145_v": {"address": 0, "function": 4, "type": "i16", "scale": 1 / 32768},
            "ri_v": {"address": 7, "function": 4, "type": "u16", "scale": 1 / 32768, "offset": -1},
        },
        "inject": {"address": 4, "active": "low"},
    },
    "t7": {"driver": "labjack-t7", "channels": inputs(13, 0, 1, 4), "inject": {"input": 6}},
    "log": {"driver": "lines", "file": "set by the bench", "separator": ";", "decimal": ","},
    "chemstation": {"driver": "chemstation"},
    "scope": {"driver": "tektronix", "points": 500},
    "keysight-scope": {"driver": "oscilloscope", "points": 500},
    "rigol-scope": {"driver": "oscilloscope", "points": 500},
}
SCOPES = {"scope": "TDS540B", "keysight-scope": "DSOX3034T", "rigol-scope": "DS1104Z"}
SAMPLING = [name for name in DEVICES if name not in SCOPES]


def swing_v(time_s):
    return SWING_V * np.sin(2 * np.pi * time_s / PERIOD_S)


class KnownRig(SimulatedRig):
    """The UV cell is empty until the injection, as the STS needs for its reference."""

    def volts(self, output, time_s):
        return LEVELS_V[output] + swing_v(time_s)

    def absorbance_mau(self, wavelengths_nm, time_s):
        mau = 6 * (wavelengths_nm - 230) + MAU_PER_V * swing_v(time_s)[:, None]
        return mau * (time_s >= self.first_injection_s)[:, None]


def scenario_of(keys, faults=(), seed=1):
    scenario = load_scenario("bsa").changed(config={"devices": None}, seed=seed)
    scenario = scenario.changed(rig={"ls": {"angles_deg": [35, 90, 145], "normalisation": [1] * 3}})
    return scenario.changed(config={"devices": {"unit": keys}}, faults={"unit": list(faults)})


class Session:
    """Keeps a driver connected as the daemon does, and injects once it has delivered."""

    def __init__(self, bench):
        self.bench = bench
        keys = bench.config["devices"]["unit"]
        self.driver = build_driver("unit", DeviceConfig(**keys), bench.clock)
        self.log = []
        self.identity = None

    @property
    def injection_s(self):
        return self.bench.rig.first_injection_s

    def of(self, *types):
        return [entry for entry in self.log if isinstance(entry, types)]

    @property
    def causes(self):
        return [entry.cause for entry in self.of(DeviceError, Notice)]

    def data_after(self, cause):
        """How many blocks or traces have come since `cause` was first named."""
        places = [n for n, entry in enumerate(self.log) if getattr(entry, "cause", 0) == cause]
        later = self.log[places[0] :] if places else []
        return sum(isinstance(entry, Block | Trace) for entry in later)

    def has_passed(self, after_injection_s):
        data = self.of(Block, Trace)
        return bool(data) and np.max(data[-1].time_s) > self.injection_s + after_injection_s

    @property
    def streams(self):
        return self.driver.streams or self.of(RunBegan)[-1].streams

    def _on_the_clock(self, event):
        if not isinstance(event, RunBlock):
            return event
        return replace(event.block, time_s=event.block.time_s + self.injection_s)

    async def follow(self, is_done):
        try:
            async with asyncio.timeout(60):
                while not is_done():
                    await self._connection(is_done)
        except TimeoutError:
            raise AssertionError(f"never done; saw {self.of(DeviceError, Notice)[:5]}") from None

    async def _connection(self, is_done):
        try:
            self.identity = await self.driver.connect()
            if self.driver.begins_runs and self.injection_s == math.inf:
                self.bench.rig.first_injection_s = self.bench.clock.now_s() + 2
            async with aclosing(self.driver.events()) as events:
                async for event in events:
                    self.log.append(self._on_the_clock(event))
                    if self.injection_s == math.inf and isinstance(event, Block | Trace):
                        self.bench.rig.first_injection_s = self.bench.clock.now_s() + 2
                    if is_done():
                        return
        except DeviceError as error:
            self.log.append(error)
            await asyncio.sleep(0.02)
        finally:
            await self.driver.close()

    def errors_v(self):
        """Each unsaturated reading less the truth at its own time stamp, on the scale of volts."""
        errors = []
        for stream in self.streams:
            blocks = [block for block in self.of(Block) if block.stream == stream.name]
            assert np.all(np.diff(np.concatenate([block.time_s for block in blocks])) > 0)
            for block in blocks:
                assert block.values.shape == (len(block), len(stream.channels))
                error = block.values - np.column_stack(
                    [self._truth(channel, block.time_s) for channel in stream.channels]
                )
                usable = np.ones(error.shape, bool) if block.saturated is None else ~block.saturated
                if stream.channels[0].unit == "mau":
                    error /= MAU_PER_V
                    usable &= (block.time_s > self.injection_s)[:, None]
                errors += list(error[usable])
        return np.abs(errors)

    def _truth(self, channel, time_s):
        if channel.unit == "v":
            return self.bench.rig.volts(channel.name.removesuffix("_v"), time_s)
        return self.bench.rig.absorbance_mau(np.array([channel.position]), time_s)[:, 0]

    def assert_channels_in_place(self):
        assert self.errors_v().max(initial=0) < 2.1 * SWING_V


@asynccontextmanager
async def session(device, *faults, seed=1, pty=False, speed=SPEED, **changes):
    scenario = scenario_of(DEVICES[device] | changes, faults, seed)
    scenario = scenario.changed(tof={"model": SCOPES.get(device, "TDS540B")})
    with Bench(scenario, speed, 1, pty, lead_s=math.inf, rig_type=KnownRig) as bench:
        yield Session(bench)
