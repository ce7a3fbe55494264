"""The pipeline while a run goes on. It uses only the past and a stated look-ahead."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from peakwire.processing.align.aligner import Aligner, Columns
from peakwire.processing.align.ring import Ring
from peakwire.processing.align.rows import Rows, join
from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.analysis.assemble import join_slices, make_slices
from peakwire.processing.analysis.job import (
    HINDSIGHT_S,
    MAX_EARLIER_PEAKS,
    PeakJob,
    less_line,
    touching_before,
)
from peakwire.processing.method import Method
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.kinds import INJECTION_S, Context
from peakwire.processing.peaks.traces import aligned_of, join_signals
from peakwire.processing.peaks.watcher import MAX_PEAK_STEPS, Sighting, Watcher
from peakwire.processing.results import Slices
from peakwire.processing.signals import Block, Stream
from peakwire.processing.spectral.trace import PurityTracer

__all__ = ["LivePipeline", "PeakJob", "Update"]

MAX_WAITING_VALUES = 8_000_000
"""With this many values held up by a silent stream, the others go on without it."""
_HISTORY_STEPS = MAX_PEAK_STEPS + 100
_ROWS_PER_CALL = 256


@dataclass(frozen=True)
class Update:
    slices: Slices = field(default_factory=dict)
    jobs: list[PeakJob] = field(default_factory=list)


class LivePipeline:
    """The results do not depend on how the samples are cut into blocks, or on their order."""

    def __init__(self, method: Method, streams: Sequence[Stream], run_id: str) -> None:
        self._method = method
        self._run_id = run_id
        self._stream_names = [stream.name for stream in streams]
        self._aligner = aligner = Aligner(method, streams)
        self._watcher = Watcher(method, aligner.columns, aligner.interval_s, all_columns=True)
        self._tracer = PurityTracer(method)
        self._open_step = Rows.empty(aligner.width)
        self._step_times = Ring(_HISTORY_STEPS, 1, np.float64)
        self._step_values = Ring(_HISTORY_STEPS, aligner.width, np.float64)
        self._step_saturated = Ring(_HISTORY_STEPS, aligner.width, np.bool_)
        self._earlier: deque[Extent] = deque(maxlen=MAX_EARLIER_PEAKS + 1)
        self._context = Context()
        self.delay_s = aligner.delay_s
        """From the first detector to the last."""
        self.look_ahead_s = aligner.look_ahead_s
        """A slice comes out at most this long after it has passed the last detector."""

    def push(self, block: Block) -> Update:
        if self._aligner.waiting_values > MAX_WAITING_VALUES and len(block):
            return self._process(self._push_past_silent_streams(block))
        return self._process(self._aligner.push(block))

    def skip_to(self, stream_name: str, time_s: float) -> Update:
        """That stream has nothing more before `time_s`, so the others need not wait for it."""
        return self._process(self._aligner.skip_to(stream_name, time_s))

    def flush(self) -> Update:
        update = self._process(self._aligner.flush())
        jobs = [self._job(sighting) for sighting in self._watcher.flush()]
        return Update(update.slices, update.jobs + jobs)

    def _push_past_silent_streams(self, block: Block) -> Iterable[Rows]:
        for name in self._stream_names:
            yield from self._aligner.skip_to(name, float(block.time_s[0]) - self.look_ahead_s)
        yield from self._aligner.push(block)

    def _process(self, chunks: Iterable[Rows]) -> Update:
        slices, jobs = [], []
        for chunk in chunks:
            for start in range(0, len(chunk), _ROWS_PER_CALL):
                aligned, ended = self._follow(chunk[start : start + _ROWS_PER_CALL])
                slices.append(make_slices(aligned, self._method, self._tracer))
                jobs += ended
        return Update(join_slices(slices), jobs)

    def _follow(self, rows: Rows) -> tuple[Aligned, list[PeakJob]]:
        """Each slice gets the baseline that was known at the start of its step."""
        time_s, jobs = rows.time_s, []
        parts: dict[str, list[Signal]] = {signal.name: [] for signal in self._aligner.columns}
        while len(rows):
            room = self._watcher.slices_per_step - len(self._open_step)
            part, rows = rows[:room], rows[room:]
            levels = Rows(part.time_s, part.values - self._watcher.zero, part.saturated)
            for signal in self._aligner.columns:
                parts[signal.name].append(self._signal(levels, signal))
            self._open_step = join([self._open_step, part])
            if len(part) == room:
                jobs += self._close_step()
        signals = {name: join_signals(part, axis=0) for name, part in parts.items()}
        return aligned_of(time_s, signals), jobs

    def _signal(self, levels: Rows, signal: Columns) -> Signal:
        tracker = self._watcher.trackers[signal.name]
        correlation = signal.correlation_slices
        if line := tracker.line:
            variance = line.slice_variance
            return less_line(levels, signal, line, variance, correlation, tracker.correlation_steps)
        unknown = np.full((len(levels), len(signal.positions)), np.nan)
        saturated = levels.saturated[:, signal.span]
        return Signal(
            signal.positions, unknown, unknown, unknown, saturated, correlation, signal.absolute
        )

    def _close_step(self) -> list[PeakJob]:
        step, self._open_step = self._open_step, Rows.empty(self._aligner.width)
        sightings = list(self._watcher.push(step.time_s, step.values))
        self._step_times.append(step.time_s.mean(keepdims=True))
        self._step_values.append(step.values.mean(axis=0) - self._watcher.zero)
        self._step_saturated.append(np.asarray(step.saturated.any(axis=0)))
        return [self._job(sighting) for sighting in sightings]

    def _job(self, sighting: Sighting) -> PeakJob:
        extent, earlier = sighting.extent, tuple(self._earlier)
        start_s = touching_before(extent, earlier)[0].start_s
        start_s -= max(HINDSIGHT_S, extent.end_s - extent.start_s)
        time_s = self._step_times.newest(_HISTORY_STEPS)[:, 0]
        count = len(time_s) - int(time_s.searchsorted(start_s))
        steps = Rows(
            time_s[len(time_s) - count :],
            self._step_values.newest(count),
            self._step_saturated.newest(count),
        )
        context = self._context
        if not sighting.is_dip:
            self._earlier.append(extent)
            self._context = replace(context, is_first=False)
        elif extent.apex_s > 3 * INJECTION_S:
            deepest_riu = max(context.deepest_dip_riu, sighting.depth_riu)
            self._context = replace(context, deepest_dip_riu=deepest_riu)
        columns = tuple(self._aligner.columns)
        per_step = self._watcher.slices_per_step
        return PeakJob(
            self._method, self._run_id, sighting, earlier, context, steps, columns, per_step
        )
