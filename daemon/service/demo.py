"""The simulated instruments of `peakwire demo`, in a process of their own.

The daemon gets a configuration and bytes from them, and none of the truth.
"""

import asyncio
import json
import subprocess
import time
from typing import Any

from peakwire.daemon.service.context import Context

POLL_S = 0.2
PATIENCE_S = 30.0
"""In real time: how much later than its turn an injection may come."""


class Simulation:
    def __init__(self, process: "subprocess.Popen[bytes]", ready: bytes, runs: int | None) -> None:
        """`ready` is the line that the process printed once its devices were served."""
        announced = json.loads(ready)
        self.config: dict[str, Any] = announced["config"]
        self.failure: str | None = None
        self._process = process
        self._runs = runs
        self._interval_s = announced["injection_interval_s"] / self.config["clock_speed"]

    async def guard(self, context: Context) -> None:
        """Stop the daemon when it would wait for ever."""
        busy_s = time.monotonic()
        while self.failure is None:
            await asyncio.sleep(POLL_S)
            if context.stopping.is_set():
                return
            if context.finishing:
                busy_s = time.monotonic()
            if self._process.poll() is not None:
                self.failure = "The simulated instruments have stopped."
            elif self._runs and time.monotonic() - busy_s > self._interval_s + PATIENCE_S:
                self.failure = (
                    "An injection was missed, so --runs cannot be reached. Lower --speed, and "
                    "check that every simulated device is read."
                )
        context.stopping.set()
