"""A run against the limits of its method."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from peakwire.processing.peaks.results import Check
from peakwire.processing.peaks.settings import EVERY, MAIN, Limit

Fields = Mapping[str, Any]


def run_checks(limits: Sequence[Limit], run: Fields, samples: Sequence[Fields]) -> list[Check]:
    """`run` has every field of the run, and `samples` those of each sample peak."""
    return [
        _check(limit, label, fields)
        for limit in limits
        for label, fields in _subjects(limit, run, samples)
    ]


def _subjects(
    limit: Limit, run: Fields, samples: Sequence[Fields]
) -> Iterator[tuple[str | None, Fields | None]]:
    if limit.peak is None and limit.channel is None and limit.field in run:
        yield None, run
    elif limit.peak == EVERY and samples:
        # The first peak has none before it to be resolved from.
        for peak in samples[1:] if limit.field == "resolution" else samples:
            yield peak.get("name") or str(peak["peak_number"]), peak
    elif limit.peak in (None, MAIN):
        yield MAIN, next((p for p in samples if p["peak_id"] == run["main_peak_id"]), None)
    else:
        yield limit.peak, next((p for p in samples if p.get("name") == limit.peak), None)


def _check(limit: Limit, peak: str | None, fields: Fields | None) -> Check:
    source = fields or {}
    if limit.channel:
        source = source.get("by_channel", {}).get(limit.channel, {})
    value = source.get(limit.field)
    value = value if value is not None and math.isfinite(value) else None
    subject = limit.field + (f" in {limit.channel}" if limit.channel else "")
    subject += {None: "", MAIN: " of the main peak", EVERY: ""}.get(peak, f" of peak {peak}")
    passed = False
    if value is None:
        verdict = "was not measured" + (", as there is no such peak" if fields is None else "")
    elif limit.min is not None and value < limit.min:
        verdict = f"is {value:.6g}, under its limit of {limit.min:g}"
    elif limit.max is not None and value > limit.max:
        verdict = f"is {value:.6g}, over its limit of {limit.max:g}"
    else:
        passed, verdict = True, f"is {value:.6g}, within its limits"
    if value is not None and limit.field in source.get("doubtful", ()):
        verdict += ", but a flag puts it in doubt"
    return Check(
        field=limit.field,
        peak=peak,
        channel=limit.channel,
        min=limit.min,
        max=limit.max,
        value=value,
        passed=passed,
        message=f"{subject} {verdict}.",
    )
