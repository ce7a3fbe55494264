"""What every chromatogram gives: measures, names, amounts, column masses, shares and checks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.column.flow import ml_per_s
from peakwire.processing.column.masses import peak_masses
from peakwire.processing.column.results import COLUMN_MASSES
from peakwire.processing.method import Method, sample_sign
from peakwire.processing.peaks.amounts import AmountFit
from peakwire.processing.peaks.channels import MeasuredChannel, main_channel, measured_channels
from peakwire.processing.peaks.checks import run_checks
from peakwire.processing.peaks.kinds import FLOW_MARKER
from peakwire.processing.peaks.measures import measure, resolution
from peakwire.processing.peaks.pedestal import pedestal
from peakwire.processing.peaks.results import AREA, SHAPE, ChannelMeasures
from peakwire.processing.peaks.selection import ListedPeak
from peakwire.processing.peaks.settings import AmountCurve, NamedPeak
from peakwire.processing.peaks.skim import find_tails, own_trace
from peakwire.processing.results import Grade, RunResult
from peakwire.processing.signals import FloatArray
from peakwire.processing.units import S_PER_MIN

HIGH_LIMIT = 0.2
"""Of the height. A Gaussian that is cut there loses 4% of its area."""
Fields = dict[str, Any]
ByChannel = dict[str, ChannelMeasures]


def peak_quantities(
    aligned: Aligned, listed: Sequence[ListedPeak], method: Method, grade: Grade
) -> dict[ListedPeak, Fields]:
    """The fields of each peak, among them its `flags` and what they make `doubtful`."""
    samples = sorted((p for p in listed if not p.system_flag), key=lambda p: p.extent.apex_s)
    channels = measured_channels(aligned, method)
    judged = (samples if grade == "final" else listed[-1:]) or listed
    limits_s = [(peak.extent.start_s, peak.extent.end_s) for peak in judged]
    main = main_channel(aligned, channels, limits_s, method)
    if main is None:
        return {peak: {} for peak in listed}
    trace = sample_sign(main.signal_name, method) * main.trace(aligned)
    tails = find_tails(aligned.time_s, trace, [peak.extent for peak in samples], method.peaks)
    skimmed = {samples[index]: index for tail in tails for index in (tail.host, tail.guest)}
    sample_rows = [peak.extent.rows(aligned.time_s) for peak in samples]
    measures: dict[ListedPeak, ByChannel] = {peak: {} for peak in listed}
    for channel in channels:
        sign, whole = sample_sign(channel.signal_name, method), channel.trace(aligned)
        if not (method.peaks.limits_s or method.baseline.stretches_for(channel.signal_name)):
            whole = whole - sign * pedestal(sign * whole, sample_rows, channel.noise_sd(aligned))
        for peak in listed:
            rows = peak.extent.rows(aligned.time_s)
            own = whole[rows]
            if peak in skimmed:
                rows, own = own_trace(sign * whole, skimmed[peak], rows, tails)
                own = sign * own
            measures[peak][channel.name] = _measure(channel, aligned.rows(rows), own)
        _compare([measures[peak] for peak in samples], channel.name, with_shares=grade == "final")
    fields = {peak: _main_fields(peak, measures[peak], main, method) for peak in listed}
    for named in method.peaks.named:
        _name(named, [fields[peak] for peak in samples if named.holds(peak.extent.apex_s)])
    marker_s = next((p.extent.apex_s for p in listed if p.system_flag == FLOW_MARKER), None)
    for number, peak in enumerate(samples, 1):
        window = aligned.rows(peak.extent.rows(aligned.time_s))
        fields[peak]["peak_number"] = number if grade == "final" else None
        fields[peak]["flags"] += ["skimmed"] * (peak in skimmed)
        _add_column_masses(fields[peak], window, main, method, marker_s, grade)
        _add_doubts(fields[peak], window, main, peak, listed)
    return fields


def with_shares_and_checks(run: RunResult, method: Method) -> RunResult:
    samples = [peak for peak in run.peaks if peak.kind == "sample"]
    stated = next((named.name for named in method.peaks.named if named.main), None)
    candidates = [p for p in samples if p.area_percent and stated in (None, p.name)]
    if main := max(candidates, key=lambda peak: peak.area_percent or 0.0, default=None):
        shares = {"main_peak_id": main.peak_id, "main_percent": main.area_percent}
        if method.peaks.size_exclusion:
            for field, side in (("hmw_percent", -1), ("lmw_percent", 1)):
                beside = [peak for peak in samples if side * (peak.apex_s - main.apex_s) > 0]
                shares[field] = sum((peak.area_percent or 0.0 for peak in beside), 0.0)
        run = run.model_copy(update=shares)
    if not method.checks:
        return run
    checks = run_checks(method.checks, dict(run), [peak.model_dump() for peak in samples])
    return run.model_copy(update={"checks": tuple(checks)})


def _add_doubts(
    fields: Fields,
    window: Aligned,
    main: MeasuredChannel,
    peak: ListedPeak,
    listed: Sequence[ListedPeak],
) -> None:
    if main.is_spoilt(window):
        fields["doubtful"] += ("height", *AREA, *SHAPE, *COLUMN_MASSES)
    sizes = np.abs(np.nan_to_num(main.trace(window)))
    runs_into_solvent = any(
        sizes[0 if other.extent.apex_s < peak.extent.apex_s else -1] > HIGH_LIMIT * sizes.max()
        for other in listed
        if other.system_flag and len(sizes) and other.extent.touches(peak.extent)
    )
    raised = {"unresolved_shoulder": peak.has_shoulder, "high_limit": runs_into_solvent}
    if flags := [flag for flag, is_raised in raised.items() if is_raised]:
        fields["flags"] += flags
        fields["doubtful"] += AREA


def _measure(channel: MeasuredChannel, window: Aligned, trace: FloatArray) -> ChannelMeasures:
    if len(window) < 3:
        return ChannelMeasures()
    noise = channel.noise_sd(window), channel.correlation_slices(window)
    found = measure(window.time_s, trace, *noise)
    return found.model_copy(update={"unit": channel.unit or None})


def _compare(samples: Sequence[ByChannel], name: str, with_shares: bool) -> None:
    total = sum(abs(peak[name].area or 0.0) for peak in samples)
    earlier = ChannelMeasures()
    for peak in samples:
        own = peak[name]
        update = {"resolution": resolution(earlier, own)}
        if with_shares and total and own.area is not None:
            update["area_percent"] = 100 * abs(own.area) / total
        peak[name] = own.model_copy(update=update)
        earlier = own if own.apex_s is not None else earlier


def _main_fields(
    peak: ListedPeak, measures: ByChannel, main: MeasuredChannel, method: Method
) -> Fields:
    fields = measures[main.name].model_dump(exclude_none=True, exclude={"apex_s"})
    if method.flow_ml_min:
        fields["apex_ml"] = peak.extent.apex_s * method.flow_ml_min / S_PER_MIN
    return fields | {"channel": main.name, "by_channel": measures, "flags": [], "doubtful": []}


def _name(named: NamedPeak, inside: Sequence[Fields]) -> None:
    unnamed = [fields for fields in inside if "name" not in fields]
    channel = named.curve.channel if named.curve else None
    if unnamed:
        largest = max(unnamed, key=lambda fields: abs(_area(fields, channel) or 0.0))
        largest["name"] = named.name
        if named.curve:
            _add_amount(largest, named.curve)


def _area(fields: Fields, channel: str | None) -> float | None:
    measures: ByChannel = fields["by_channel"]
    return measures.get(channel or fields["channel"], ChannelMeasures()).area


def _add_amount(fields: Fields, curve: AmountCurve) -> None:
    area = _area(fields, curve.channel)
    amount = None if area is None else AmountFit(curve).amount(area)
    if amount:
        fields |= {"amount": amount.value, "amount_u95": amount.u95}
        fields["amount_unit"] = curve.unit or None
    if area is None:
        fields["flags"].append("no_amount")
    elif not (amount and amount.in_range):
        fields["flags"].append("amount_out_of_range")
        fields["doubtful"].append("amount")


def _add_column_masses(
    fields: Fields,
    window: Aligned,
    main: MeasuredChannel,
    method: Method,
    marker_s: float | None,
    grade: Grade,
) -> None:
    calibration, apex_s = method.column, fields["by_channel"][main.name].apex_s
    if calibration is None or not fields.get("area"):
        return
    flow = ml_per_s(calibration, method.flow_ml_min, marker_s)
    if flow is None:
        fields["flags"].append("column_needs_flow")
        return
    trace = main.trace(window) * (1 if fields["area"] > 0 else -1)
    apex_s = apex_s or float(window.time_s[np.nanargmax(trace)])
    errors = main.baseline_sd(window), main.noise_sd(window)
    result, doubts = peak_masses(window.time_s * flow, trace, *errors, apex_s * flow, calibration)
    marker = calibration.marker
    if grade == "final" and marker and not (marker.found_ml or marker_s):
        doubts["no_flow_marker"] = COLUMN_MASSES
    fields |= result.model_dump(exclude_none=True)
    fields["flags"] += doubts
    fields["doubtful"] += [name for names in doubts.values() for name in names]
