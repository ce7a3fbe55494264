"""Time stamps on the host's clock: for devices that keep their own time, and for polled ones."""

from collections import deque
from collections.abc import Callable, Generator

import numpy as np

from peakwire.config.clock import Clock
from peakwire.drivers.contract import Notice
from peakwire.processing.signals import Block, FloatArray

_MAX_SLEW = 0.005
"""Rate errors up to this are followed quietly. Crystals are a hundred times better."""
_WINDOWS_REMEMBERED = 4
_WINDOWS_TO_SETTLE = 8
_WINDOWS_TO_CONVICT = 3


class DeviceClock:
    """Maps a device's time, or its count of samples, to the host's clock.

    Data can arrive late but never early, so only the promptest arrival of each window says
    anything about the two clocks. The map follows those by changing its slope, never by a
    step, unless several windows in a row show that the device is not keeping its rate.
    """

    def __init__(
        self, clock: Clock, period_s: float, started_s: float | None, delay_s: float = 0.0
    ) -> None:
        """`started_s` is the host's time at device time 0, if known; `delay_s` is usual lag."""
        self._window_s = max(2.0, 4 * period_s, 0.5 * clock.speed)
        self._usual_delay_s = delay_s + 0.002 * clock.speed
        self._limit_s = max(0.25, 0.1 * clock.speed)
        self._seeking = started_s is None
        self._anchor = None if started_s is None else (0.0, started_s)
        self._rate = self._slope = 1.0
        self._window_end_s: float | None = None
        self._promptest: tuple[float, float] | None = None
        self._errors_s: deque[float] = deque(maxlen=_WINDOWS_REMEMBERED)
        self._strays: list[tuple[float, float]] = []

    def to_host(self, device_s: FloatArray) -> FloatArray:
        assert self._anchor, "observe first"
        return self._anchor[1] + (device_s - self._anchor[0]) * self._slope

    def observe(self, device_s: float, arrival_s: float) -> Notice | None:
        """Note that what the device measured up to `device_s` had arrived at `arrival_s`."""
        point = (device_s, arrival_s)
        if self._anchor is None or (self._seeking and self._lateness_s(point) < 0):
            self._anchor = point
        if self._promptest is None or self._lateness_s(point) < self._lateness_s(self._promptest):
            self._promptest = point
        if self._window_end_s is None:
            self._window_end_s = arrival_s + self._window_s
        if arrival_s < self._window_end_s:
            return None
        promptest, self._promptest = self._promptest, None
        self._window_end_s = arrival_s + self._window_s
        self._seeking = False
        return self._close_window(promptest, device_s)

    def _lateness_s(self, point: tuple[float, float]) -> float:
        assert self._anchor
        return point[1] - self._anchor[1] - (point[0] - self._anchor[0]) * self._slope

    def _close_window(self, promptest: tuple[float, float], device_s: float) -> Notice | None:
        lateness_s = self._lateness_s(promptest)
        error_s = lateness_s - min(max(lateness_s, 0.0), self._usual_delay_s)
        if abs(error_s) > self._limit_s:
            self._strays.append(promptest)
            return self._restart() if len(self._strays) >= _WINDOWS_TO_CONVICT else None
        self._strays.clear()
        self._errors_s.append(error_s)
        slew = min(self._errors_s) / (_WINDOWS_TO_SETTLE * self._window_s)
        self._anchor = (device_s, -self._lateness_s((device_s, 0.0)))
        self._slope = self._rate * (1 + min(max(slew, -_MAX_SLEW), _MAX_SLEW))
        return None

    def _restart(self) -> Notice | None:
        (first_s, first_at_s), (last_s, last_at_s) = self._strays[0], self._strays[-1]
        lateness_s = self._lateness_s(self._strays[-1])
        measured = (last_at_s - first_at_s) / max(last_s - first_s, 1e-9)
        drift = measured / self._rate - 1
        middle_s, middle_at_s = self._strays[1]
        lately = (last_at_s - middle_at_s) / max(last_s - middle_s, 1e-9) / self._rate - 1
        # A backlog that is being worked off has the right stamps, and a stall is no rate.
        if abs(drift) > _MAX_SLEW and (drift * lateness_s < 0 or not 0.6 < lately / drift < 1.5):
            del self._strays[0]
            return None
        self._anchor = self._strays[-1]
        self._strays.clear()
        self._errors_s.clear()
        if abs(drift) < _MAX_SLEW:
            return Notice(
                "lost_samples",
                f"The device's samples were {abs(lateness_s):.2g} s out of step with this "
                "computer's clock, so some were lost or delayed. Their times are corrected.",
            )
        self._rate = self._slope = measured
        return Notice(
            "wrong_rate",
            f"The device runs at {100 / measured:.1f}% of its set rate. "
            "From now on its samples are timed by the measured rate.",
        )


class Ascending:
    """Drops samples whose stamps would step back, as after a correction of the clock."""

    def __init__(self) -> None:
        self._last_s: dict[str, float] = {}

    def keep(self, block: Block) -> Block | None:
        last_s = self._last_s.get(block.stream, -np.inf)
        if len(block) and block.time_s[0] <= last_s:
            block = block.rows(int(np.searchsorted(block.time_s, last_s, "right")), len(block))
        if not len(block):
            return None
        self._last_s[block.stream] = float(block.time_s[-1])
        return block


class Pacer:
    """Paces requests on a fixed grid. After a delay it catches up at twice the rate."""

    _PERIODS_OWED = 10
    _REAL_S_OWED = 0.5
    """The longer of the two is made up. A computer's stalls last as long at any rate."""

    def __init__(self, clock: Clock, rate_hz: float, pause: Callable[[float], None]) -> None:
        self._clock = clock
        self._period_s = 1 / rate_hz
        self._most_owed_s = max(self._PERIODS_OWED / rate_hz, self._REAL_S_OWED * clock.speed)
        self._pause = pause
        self._due_s = self._earliest_s = clock.now_s()

    def wait(self) -> None:
        self._pause(self._clock.real_s(max(self._due_s, self._earliest_s) - self._clock.now_s()))
        now_s = self._clock.now_s()
        self._earliest_s = now_s + self._period_s / 2
        self._due_s = max(self._due_s, now_s - self._most_owed_s) + self._period_s


class ReplyWatch:
    """A polled reading is stamped when it was asked for, which holds only if it came at once."""

    _REPLIES_REMEMBERED = 9
    _TOLERATED_REAL_S = 0.25
    _STALL_REAL_S = 1.0

    def __init__(self, clock: Clock, rate_hz: float) -> None:
        self._clock = clock
        self._tolerated_s = max(0.5 / rate_hz, self._TOLERATED_REAL_S * clock.speed)
        self._stall_s = max(5 / rate_hz, self._STALL_REAL_S * clock.speed)
        self._waits_s: deque[float] = deque(maxlen=self._REPLIES_REMEMBERED)
        self._last_s: float | None = None

    def is_timely(self, asked_s: float) -> Generator[Notice, None, bool]:
        """The first reply never is: it may answer what the last connection asked."""
        wait_s = self._clock.now_s() - asked_s
        waits_s = sorted(self._waits_s)
        usual_s = waits_s[(len(waits_s) - 1) // 2] if waits_s else -np.inf
        self._waits_s.append(wait_s)
        if wait_s > usual_s + self._tolerated_s:
            return False
        last_s, self._last_s = self._last_s, asked_s
        if last_s is not None and asked_s - last_s > self._stall_s + 3 * usual_s:
            yield Notice(
                "lost_samples",
                f"There is no sample for {asked_s - last_s:.0f} s: "
                "the device, its link or this computer stalled.",
            )
        return True


class RateWatch:
    """Compares the rate at which samples come with the one that was asked for.

    A stall is one long step, and the backlog after it only makes up what was missing.
    """

    def __init__(
        self, clock: Clock, rate_hz: float, tolerated: float = 0.6, floor_real_s: float = 2.0
    ) -> None:
        """The defaults allow for a busy host. Times from the device itself need less."""
        self._rate_hz = rate_hz
        self._tolerated = tolerated
        self._window_s = max(10 / rate_hz, 5.0, floor_real_s * clock.speed)
        self._start_s: float | None = None
        self._count = 0
        self._last_s = 0.0
        self._longest = (0.0, 0)
        """The window's longest step, and the samples that ended it."""
        self._owed = 0.0
        self._wrong_windows = 0

    def count(self, now_s: float, samples: int = 1) -> Notice | None:
        if self._start_s is None:
            self._start_s = self._last_s = now_s
            return None
        self._longest, self._last_s = max(self._longest, (now_s - self._last_s, samples)), now_s
        self._count += samples
        if now_s - self._start_s < self._window_s:
            return None
        span_s = now_s - self._start_s
        missing = max(span_s * self._rate_hz - self._count, -self._owed)
        rate_hz = (self._count + min(missing, 0)) / span_s
        is_right = self._tolerated < rate_hz / self._rate_hz < 1 / self._tolerated
        self._owed = self._owed + missing if missing < 0 or not is_right else 0.0
        between = self._count - self._longest[1]
        if (
            missing > 0
            and between > self._tolerated * self._rate_hz * (span_s - self._longest[0]) > 0
        ):
            is_right = True
        self._start_s, self._count, self._longest = now_s, 0, (0.0, 0)
        self._wrong_windows = 0 if is_right else self._wrong_windows + 1
        if self._wrong_windows != 2:
            return None
        return Notice(
            "wrong_rate",
            f"Samples come at {rate_hz:.3g} Hz, but rate_hz is {self._rate_hz:g}. "
            "Correct rate_hz, or let the device work faster.",
        )
