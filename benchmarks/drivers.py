"""The drivers alone on the heavy rig: `python -m benchmarks.drivers [SECONDS]`.

The simulators run in another process. Lag is from a sample's time stamp to its block's delivery,
so it includes the device's own scan and packet.
"""

import asyncio
import json
import subprocess
import sys
import time

import numpy as np
import psutil

from peakwire.config.clock import Clock
from peakwire.config.schema import Config
from peakwire.drivers.contract import Notice, Trace
from peakwire.drivers.registry import build_driver
from peakwire.processing.signals import Block

SIMULATE = [sys.executable, "-m", "peakwire.daemon", "simulate", "--scenario", "heavy"]
WARM_UP_S = 3


async def listen(driver, stamps_s, lags_s):
    await driver.connect()
    try:
        async for event in driver.events():
            if isinstance(event, Block | Trace):
                stamps_s.extend(np.atleast_1d(event.time_s))
                lags_s.append(driver.clock.now_s() - stamps_s[-1])
            elif isinstance(event, Notice):
                print(f"{driver.name}: {event.message}")
    finally:
        await driver.close()


async def measure(config, simulator, duration_s):
    clock = Clock()
    seen = {name: ([], []) for name in config.devices}
    async with asyncio.TaskGroup() as group:
        tasks = [
            group.create_task(listen(build_driver(name, device, clock), *seen[name]))
            for name, device in config.devices.items()
        ]
        await asyncio.sleep(WARM_UP_S)
        for stamps_s, lags_s in seen.values():
            stamps_s.clear()
            lags_s.clear()
        own_s, other_s = time.process_time(), sum(simulator.cpu_times()[:2])
        await asyncio.sleep(duration_s)
        own_s, other_s = time.process_time() - own_s, sum(simulator.cpu_times()[:2]) - other_s
        for task in tasks:
            task.cancel()
    for name, (stamps_s, lags_s) in seen.items():
        steps_s = np.diff(stamps_s)
        print(
            f"{name:<6} {1 / steps_s.mean():6.2f} Hz, longest step {steps_s.max() * 1000:5.1f} ms, "
            f"median lag {np.median(lags_s) * 1000:.1f} ms"
        )
    print(f"Of one core: drivers {own_s / duration_s:.1%}, simulators {other_s / duration_s:.1%}")


def main():
    command = [*SIMULATE, "--json", "--exit-with-stdin"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        config = Config.model_validate(json.loads(child.stdout.readline())["config"])
        duration_s = float(sys.argv[1]) if len(sys.argv) > 1 else 30
        asyncio.run(measure(config, psutil.Process(child.pid), duration_s))


if __name__ == "__main__":
    main()
