"""From listed peaks to published ones. Provisional and final peaks take this one path."""

from collections.abc import Sequence

import numpy as np

from peakwire.processing.aligned import Aligned, trace_of
from peakwire.processing.analysis.quantities import Fields, peak_quantities
from peakwire.processing.doubts import doubtful_fields
from peakwire.processing.mass.cluster import analyse_masses
from peakwire.processing.mass.results import MassResult
from peakwire.processing.mass.run import compare_peaks
from peakwire.processing.method import Method, lacks_flow
from peakwire.processing.peaks.finder import Extent
from peakwire.processing.peaks.selection import ListedPeak
from peakwire.processing.results import DOUBTS, Grade, Peak
from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral.cluster import analyse_cluster, clusters
from peakwire.processing.spectral.results import SpectralResult

_CUT_SHORT_FRACTION = 0.05
_GAP_MARGIN_SLICES = 2


def analyse_peaks(
    aligned: Aligned, listed: Sequence[ListedPeak], method: Method, run_id: str, grade: Grade
) -> list[Peak]:
    """If provisional, only the last of `listed` is analysed: the others are its neighbours."""
    wanted = listed if grade == "final" else listed[-1:]
    samples = sorted((p for p in listed if not p.system_flag), key=lambda p: p.extent.start_s)
    limits = [(peak.extent.start_s, peak.extent.end_s) for peak in samples]
    masses = analyse_masses(aligned, limits, method) if set(wanted) & set(samples) else []
    if grade == "final":
        masses = compare_peaks(masses, method)
    results: dict[ListedPeak, list[MassResult | SpectralResult]] = {p: [] for p in listed}
    for peak, mass in zip(samples, masses, strict=False):
        results[peak].append(mass)
    system = [peak.extent for peak in listed if peak.system_flag]
    for places, rows, limits_s in clusters(aligned, [peak.extent for peak in samples], system):
        if any(samples[place] in wanted for place in places):
            for place, found in zip(places, analyse_cluster(rows, limits_s, method), strict=True):
                results[samples[place]].append(found)
    quantities = peak_quantities(aligned, listed, method, grade)
    return [
        _published(aligned, peak, results[peak], quantities[peak], method, run_id, grade)
        for peak in wanted
    ]


def _published(
    aligned: Aligned,
    peak: ListedPeak,
    results: Sequence[MassResult | SpectralResult],
    quantities: Fields,
    method: Method,
    run_id: str,
    grade: Grade,
) -> Peak:
    extent = peak.extent
    flags = [peak.system_flag] if peak.system_flag else []
    flags += ["undersampled"] if peak.undersampled else []
    flags += _acquisition_flags(aligned, extent, method)
    fields = dict(quantities)
    flags += fields.get("flags", ())
    doubted = [*fields.get("doubtful", ())]
    for result in results:
        fields |= result.model_dump(exclude_none=True)
        doubted += getattr(result, "doubtful", ())
        flags += result.flags
    if fields.get("mw_g_mol") and fields.get("column_mw_g_mol"):
        fields["ls_to_column_ratio"] = fields["mw_g_mol"] / fields["column_mw_g_mol"]
    return Peak.model_validate(
        {
            **fields,
            "flags": tuple(dict.fromkeys(flags)),
            "doubtful": doubtful_fields(fields, flags, DOUBTS, doubted),
            "run_id": run_id,
            "peak_id": peak.peak_id,
            "grade": grade,
            "kind": "system" if peak.system_flag else "sample",
            "start_s": round(extent.start_s, 3),
            "apex_s": round(extent.apex_s, 3),
            "end_s": round(extent.end_s, 3),
        }
    )


def _acquisition_flags(aligned: Aligned, extent: Extent, method: Method) -> list[str]:
    start, stop = aligned.time_s.searchsorted([extent.start_s, extent.end_s]).tolist()
    around = aligned.rows(slice(max(start - _GAP_MARGIN_SLICES, 0), stop + 1 + _GAP_MARGIN_SLICES))
    signals = around.signals
    traces = [trace_of(name, signal.values) for name, signal in signals.items()]
    missing = [np.isnan(signal.values) for signal in signals.values()]
    at_edge = start == 0 or stop >= len(aligned) - 1
    raised = {
        "gap": any((m & ~m.all(axis=0)).any() or (m.size and m.all()) for m in missing),
        "saturated": any(s.saturated.any() for name, s in signals.items() if name != "spectra"),
        "cut_short": at_edge and any(_is_cut(trace, start == 0) for trace in traces),
        "not_aligned": lacks_flow(method),
        "sample_uncertain": bool(method.sample.uncertain),
    }
    return [flag for flag, is_raised in raised.items() if is_raised]


def _is_cut(trace: FloatArray, at_start: bool) -> bool:
    sizes = np.abs(trace[np.isfinite(trace)])
    return len(sizes) > 0 and bool(sizes[0 if at_start else -1] > _CUT_SHORT_FRACTION * sizes.max())
