"""A spot's running average, and how it is kept in a run file."""

import uuid
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peakwire.drivers.contract import Trace
from peakwire.processing.models import Result
from peakwire.processing.signals import FloatArray
from peakwire.processing.tof.flight import against_time
from peakwire.processing.tof.settings import SpotSettings, TofCalibration
from peakwire.processing.tof.spectrum import Spectrum

SPOT_EVENT = "tof_spot"
RESULT_EVENT = "tof_result"
UNLABELLED = "unlabelled"
RING_TRACES = 100
RING_POINTS = 2_000_000


class SpotRecord(Result):
    """The details of a `tof_spot` event, whose array is the mean trace in volts."""

    spot_id: str
    run_id: str
    device: str
    spot: SpotSettings
    shots: int
    traces: int
    start_us: float
    step_us: float
    flags: tuple[str, ...] = ()
    calibration: TofCalibration | None = None

    @property
    def is_sample(self) -> bool:
        return self.spot.label != UNLABELLED and not self.spot.known_mz


@dataclass(frozen=True)
class Average:
    record: SpotRecord
    volts: NDArray[np.float32]

    @property
    def timed(self) -> Spectrum:
        return against_time(self.record.start_us, self.record.step_us, self.volts)


class OpenSpot:
    """The sum of a spot's traces, with the latest of them in a ring buffer."""

    def __init__(self, settings: SpotSettings, device: str, run_id: str, first: Trace) -> None:
        self.settings = settings
        self.device = device
        self.run_id = run_id
        self.shots = 0
        self.traces = 0
        ring_length = min(RING_TRACES, max(RING_POINTS // len(first.volts), 1))
        self.ring: deque[Trace] = deque(maxlen=ring_length)
        self._id = uuid.uuid4().hex[:12]
        self._start_s, self._step_s = first.start_s, first.step_s
        self._sum_v = np.zeros(len(first.volts))
        self._lag_sum_s = 0.0
        self._clipped = 0
        self._resampled = 0

    def add(self, trace: Trace) -> None:
        self.ring.append(trace)
        self._count(trace, 1)

    def take_back(self, traces: int) -> list[Trace]:
        """The latest traces, which leave the average."""
        taken = [self.ring.pop() for _ in range(traces)]
        for trace in taken:
            self._count(trace, -1)
        return taken[::-1]

    def average(self, calibration: TofCalibration | None, complete: bool) -> Average:
        doubts = {
            "clipped": self._clipped,
            "time_base_changed": self._resampled,
            "incomplete": not complete,
        }
        shots = max(self.shots, 1)
        record = SpotRecord(
            spot_id=self._id,
            run_id=self.run_id,
            device=self.device,
            spot=self.settings,
            shots=self.shots,
            traces=self.traces,
            start_us=1e6 * (self._start_s + self._lag_sum_s / shots),
            step_us=1e6 * self._step_s,
            flags=tuple(flag for flag, applies in doubts.items() if applies),
            calibration=calibration,
        )
        return Average(record, (self._sum_v / shots).astype(np.float32))

    def _count(self, trace: Trace, sign: int) -> None:
        shots = sign * trace.shots
        # The trigger falls anywhere between two points; that much is averaged, not resampled.
        lag_s = trace.start_s - self._start_s
        same_points = trace.step_s == self._step_s and len(trace.volts) == len(self._sum_v)
        if same_points and abs(lag_s) <= self._step_s:
            self._sum_v += shots * trace.volts
            self._lag_sum_s += shots * lag_s
        else:
            self._sum_v += shots * self._resample(trace)
            self._resampled += sign
        self.shots += shots
        self.traces += sign
        self._clipped += sign * trace.clipped

    def _resample(self, trace: Trace) -> FloatArray:
        ours_s = self._start_s + self._step_s * np.arange(len(self._sum_v))
        theirs_s = trace.start_s + trace.step_s * np.arange(len(trace.volts))
        return np.interp(ours_s, theirs_s, trace.volts)
