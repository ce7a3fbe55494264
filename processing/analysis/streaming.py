"""Slices and ended peaks from streams that wait for each other."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from peakwire.processing.align.aligner import Aligner
from peakwire.processing.align.buffers import Ring
from peakwire.processing.aligned import Aligned, Signal, SignalName, join_signals
from peakwire.processing.analysis.ahead import StepAhead
from peakwire.processing.analysis.provisional import ProvisionalPeak
from peakwire.processing.analysis.slices import join_slices, make_slices
from peakwire.processing.baseline.blank import Blank
from peakwire.processing.baseline.live import LiveBaselines
from peakwire.processing.blocks import join
from peakwire.processing.method import Method
from peakwire.processing.peaks.live import MAX_PEAK_STEPS, EndedPeak, LivePeakFinder
from peakwire.processing.results import Slices
from peakwire.processing.signals import Block, Stream
from peakwire.processing.spectral.trace import PurityTracer

MAX_WAITING_VALUES = 8_000_000
"""With this many values held up by a silent stream, the others go on without it."""
HINDSIGHT_S = 900.0
"""How much of the run before a provisional peak its baseline is taken from, at least."""
_HISTORY_STEPS = MAX_PEAK_STEPS + 100
_ROWS_PER_CALL = 256


@dataclass(frozen=True)
class Update:
    slices: Slices = field(default_factory=dict)
    ended: list[ProvisionalPeak] = field(default_factory=list)
    late_slices: Slices = field(default_factory=dict)
    """Slices that came out before, now with what the late streams add, such as purity."""
    revised: list[ProvisionalPeak] = field(default_factory=list)
    """Likewise for peaks, under the same ids. One that only a late stream shows has a new id."""


class StreamingPipeline:
    """The results do not depend on how the samples are cut into blocks, or on their order."""

    def __init__(
        self,
        method: Method,
        streams: Sequence[Stream],
        run_id: str,
        blank: Blank | None,
        on_slices: Callable[[Slices], None] | None = None,
    ) -> None:
        self._on_slices = on_slices
        self._blank = blank
        self._method = method
        self._run_id = run_id
        self._stream_names = [stream.name for stream in streams]
        self._aligner = aligner = Aligner(method, streams)
        self._width = aligner.width + aligner.unbroadened_width
        kernels = {n: raw.kernel for n, raw in aligner.split(Block.empty(self._width))[1].items()}
        self._baselines = LiveBaselines(method, aligner.columns, aligner.interval_s, kernels)
        self._finder = LivePeakFinder(method, self._baselines)
        self._tracer = PurityTracer(method)
        self._open_step: list[Block] = []
        self._room = self._baselines.slices_per_step
        """How many slices the open step still lacks."""
        self._ahead: StepAhead | None = None
        self._step_times = Ring(_HISTORY_STEPS, 1, np.float64)
        self._step_values = Ring(_HISTORY_STEPS, self._width, np.float64)
        self._step_saturated = Ring(_HISTORY_STEPS, self._width, np.bool_)
        self.delay_s = aligner.delay_s
        """From the first detector to the last."""
        self.look_ahead_s = aligner.look_ahead_s

    def push(self, block: Block) -> Update:
        if self._aligner.waiting_values > MAX_WAITING_VALUES and len(block):
            return self._process(self._push_past_silent_streams(block))
        return self._process(self._aligner.push(block))

    def skip_to(self, stream_name: str, time_s: float) -> Update:
        """That stream has nothing more before `time_s`, so the others need not wait for it."""
        return self._process(self._aligner.skip_to(stream_name, time_s))

    def flush(self) -> Update:
        update = self._process(self._aligner.flush())
        ended = [self._provisional(peak) for peak in self._finder.flush()]
        return Update(update.slices, update.ended + ended)

    def work_ahead(self) -> None:
        """Does now what the rest of the step need not wait for. It changes no result."""
        if self._ahead or not (peeked := self._aligner.peek(self._room)):
            return
        columns = self._aligner.columns
        if self._blank:
            self._blank.subtract(peeked.rows, columns)
        self._ahead = StepAhead(peeked, columns, self._baselines, self._method, self._tracer)

    def _push_past_silent_streams(self, block: Block) -> Iterable[Block]:
        for name in self._stream_names:
            yield from self._aligner.skip_to(name, float(block.time_s[0]) - self.look_ahead_s)
        yield from self._aligner.push(block)

    def _process(self, chunks: Iterable[Block]) -> Update:
        parts, ended = [], []
        for chunk in chunks:
            if self._blank:
                self._blank.subtract(chunk, self._aligner.columns)
            if self._ahead and self._room:
                rows, chunk = chunk[: self._room], chunk[self._room :]
                parts.append(self._ahead.slices(rows))
                self._add_to_step(rows)
            for start in range(0, len(chunk), _ROWS_PER_CALL):
                aligned, peaks = self._follow(chunk[start : start + _ROWS_PER_CALL])
                parts.append(make_slices(aligned, self._method, self._tracer))
                ended += peaks
        slices = join_slices(parts)
        if slices and self._on_slices:
            self._on_slices(slices)
        return Update(slices, ended + self._close_full_step())

    def _follow(self, rows: Block) -> tuple[Aligned, list[ProvisionalPeak]]:
        """Each slice gets the baseline that was known at the start of its step."""
        time_s, ended = rows.time_s, []
        parts: dict[SignalName, list[Signal]] = {c.name: [] for c in self._aligner.columns}
        while len(rows):
            ended += self._close_full_step()
            part, rows = rows[: self._room], rows[self._room :]
            for signal in self._aligner.columns:
                forecast = self._baselines.forecast(part.time_s, signal)
                parts[signal.name].append(forecast.taken_from(part, signal))
            self._add_to_step(part)
        return Aligned.of(time_s, {name: join_signals(one) for name, one in parts.items()}), ended

    def _add_to_step(self, rows: Block) -> None:
        self._open_step.append(rows)
        self._room -= len(rows)

    def _close_full_step(self) -> list[ProvisionalPeak]:
        if self._room:
            return []
        step, self._open_step, self._ahead = join(self._open_step), [], None
        self._room = self._baselines.slices_per_step
        self._baselines.watch(step)
        peaks = list(self._finder.push(self._aligner.slices_of(step)))
        self._step_times.append(step.time_s.mean(keepdims=True))
        means = step.values.mean(axis=0)
        means[: self._aligner.width] -= self._baselines.zero
        self._step_values.append(means)
        self._step_saturated.append(np.asarray(step.at_limit.any(axis=0)))
        return [self._provisional(peak) for peak in peaks]

    def _provisional(self, peak: EndedPeak) -> ProvisionalPeak:
        extent = peak.extent
        start_s = peak.cluster[0].start_s - max(HINDSIGHT_S, extent.end_s - extent.start_s)
        time_s = self._step_times.newest(_HISTORY_STEPS)[:, 0]
        count = len(time_s) - int(time_s.searchsorted(start_s))
        steps = Block(
            "",
            time_s[len(time_s) - count :],
            self._step_values.newest(count),
            self._step_saturated.newest(count),
        )
        columns = tuple(self._aligner.columns)
        per_step = self._baselines.slices_per_step
        steps, unbroadened = self._aligner.split(steps, per_step)
        return ProvisionalPeak(
            self._method, self._run_id, peak, steps, unbroadened, columns, per_step
        )
