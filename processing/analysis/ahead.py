"""The rest of a step, worked out while it waits for the last detector."""

from collections.abc import Sequence

from peakwire.processing.align.aligner import Columns, Peeked
from peakwire.processing.aligned import Aligned
from peakwire.processing.analysis.slices import Early, make_slices
from peakwire.processing.baseline.live import LiveBaselines
from peakwire.processing.method import Method
from peakwire.processing.results import Slices
from peakwire.processing.signals import Block
from peakwire.processing.spectral.trace import PurityTracer


class StepAhead:
    """The baselines hold for a whole step, so the detectors that are ahead can be finished.

    The last one's samples mostly wait only for the verdict on spikes. Then the slices are made
    whole, and made again if a spike has changed them.
    """

    def __init__(
        self,
        peeked: Peeked,
        columns: Sequence[Columns],
        baselines: LiveBaselines,
        method: Method,
        tracer: PurityTracer,
    ) -> None:
        self._rows = rows = peeked.rows
        self._method, self._tracer = method, tracer
        self._done = 0
        forecasts = [(signal, baselines.forecast(rows.time_s, signal)) for signal in columns]
        self._behind = [(c, forecast) for c, forecast in forecasts if c.name in peeked.behind]
        ahead = {c.name: f.taken_from(rows, c) for c, f in forecasts if c.name not in peeked.behind}
        self._early = Early.of(Aligned.of(rows.time_s, ahead), method, tracer)
        # The purity trace remembers its slices, so it can take none on trial.
        is_whole = peeked.is_foreseen and "spectra" not in peeked.behind
        self._foreseen = self._made(rows, slice(None)) if is_whole else None

    def slices(self, rows: Block) -> Slices:
        """Of the step's next rows."""
        part = slice(self._done, self._done + len(rows))
        self._done = part.stop
        if self._foreseen and rows.values.tobytes() == self._rows.values[part].tobytes():
            return {name: values[part] for name, values in self._foreseen.items()}
        return self._made(rows, part)

    def _made(self, rows: Block, part: slice) -> Slices:
        signals = {c.name: forecast.rows(part).taken_from(rows, c) for c, forecast in self._behind}
        behind = Aligned.of(rows.time_s, signals)
        return make_slices(behind, self._method, self._tracer, self._early.rows(part))
