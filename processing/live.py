"""The pipeline while a run goes on. It uses only the past and a stated look-ahead."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from peakwire.processing.align.aligner import Aligner
from peakwire.processing.analysis.provisional import ProvisionalPeak
from peakwire.processing.analysis.streaming import StreamingPipeline, Update
from peakwire.processing.baseline.blank import Blank
from peakwire.processing.method import Method
from peakwire.processing.peaks.live import EndedPeak
from peakwire.processing.results import Slices
from peakwire.processing.signals import Block, Stream

__all__ = ["LivePipeline", "ProvisionalPeak", "Update", "check_settings", "look_ahead_s"]


def look_ahead_s(method: Method, streams: Sequence[Stream]) -> float:
    """A slice comes out at most this long after it has passed the last detector."""
    return Aligner(method, _prompt(streams)).look_ahead_s


def check_settings(method: Method, streams: Sequence[Stream]) -> None:
    """Raises `InputError` if the settings do not fit these streams."""
    Aligner(method, streams)


class LivePipeline:
    """Late streams hold nothing back: a second pipeline, of all streams, follows when they come."""

    def __init__(
        self,
        method: Method,
        streams: Sequence[Stream],
        run_id: str,
        blank: Blank | None = None,
        on_slices: Callable[[Slices], None] | None = None,
    ) -> None:
        """`on_slices` gets each update's `slices` sooner, before they are searched for peaks."""
        prompt = _prompt(streams)
        self._prompt = StreamingPipeline(method, prompt, run_id, blank, on_slices)
        waits = len(prompt) < len(streams)
        self._complete = StreamingPipeline(method, streams, run_id, blank) if waits else None
        self._manual = bool(method.peaks.limits_s)
        self._unmatched: dict[bool, list[EndedPeak]] = {False: [], True: []}
        """By whether the complete pipeline found them: peaks that the other has not found yet."""
        self._count = 0
        self.delay_s = self._prompt.delay_s
        self.look_ahead_s = self._prompt.look_ahead_s

    def push(self, block: Block) -> Update:
        return self._both(lambda pipeline: pipeline.push(block))

    def skip_to(self, stream_name: str, time_s: float) -> Update:
        """That stream has nothing more before `time_s`, so the others need not wait for it."""
        return self._both(lambda pipeline: pipeline.skip_to(stream_name, time_s))

    def flush(self) -> Update:
        return self._both(StreamingPipeline.flush)

    def work_ahead(self) -> None:
        """For idle moments: the next slices then come out sooner, and are the same."""
        self._prompt.work_ahead()

    def _both(self, step: Callable[[StreamingPipeline], Update]) -> Update:
        prompt = step(self._prompt)
        if self._complete is None:
            return prompt
        complete = step(self._complete)
        ended = [self._with_shared_id(peak, complete=False) for peak in prompt.ended]
        revised = [self._with_shared_id(peak, complete=True) for peak in complete.ended]
        return Update(
            prompt.slices, [*filter(None, ended)], complete.slices, [*filter(None, revised)]
        )

    def _with_shared_id(self, peak: ProvisionalPeak, complete: bool) -> ProvisionalPeak | None:
        """`None` if the same peak has come out already with all streams in it."""
        ended, others = peak.ended, self._unmatched[not complete]
        same = [
            other
            for other in others
            if other.is_dip == ended.is_dip
            and other.extent.start_s <= ended.extent.apex_s <= other.extent.end_s
        ]
        if same:
            others[:] = [other for other in others if other is not same[0]]
            ended = replace(ended, peak_id=same[0].peak_id)
            return replace(peak, ended=ended) if complete else None
        self._count += 1
        ended = ended if self._manual else replace(ended, peak_id=self._count)
        self._unmatched[complete].append(ended)
        return replace(peak, ended=ended)


def _prompt(streams: Sequence[Stream]) -> Sequence[Stream]:
    """Those that are not late, unless none of them is of a known kind of detector."""
    prompt = [stream for stream in streams if not stream.late]
    known = any(channel.detector != "other" for stream in prompt for channel in stream.channels)
    return prompt if known else streams
