"""The clock that drivers and simulators share, so that both can run faster than real time."""

import time


def now_ts() -> int:
    """Unix time in ms. It follows the system clock, so it is for labels only."""
    return time.time_ns() // 1_000_000


class Clock:
    """Monotonic seconds since its creation, running `speed` times as fast as real time."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        # time.monotonic ticks only every 16 ms on Windows before Python 3.13.
        self._origin_s = time.perf_counter()

    def now_s(self) -> float:
        return (time.perf_counter() - self._origin_s) * self.speed

    def real_s(self, duration_s: float) -> float:
        """How long `duration_s` on this clock takes in real time."""
        return duration_s / self.speed

    async def sleep(self, duration_s: float) -> None:
        import asyncio

        await asyncio.sleep(self.real_s(duration_s))
