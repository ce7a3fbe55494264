"""The virtual gel of the co-elution paper: a band for each protein, where it elutes."""

from collections.abc import Sequence

from peakwire.daemon.views.chart import Chart, Curve
from peakwire.daemon.views.numbers import kg_mol, minutes
from peakwire.processing.results import Peak
from peakwire.processing.units import S_PER_MIN

_LABELS_IN_HEIGHT = 22


def virtual_gel(peaks: Sequence[Peak]) -> Chart | None:
    """A lane for the chromatogram's maxima and one for the resolved components."""
    samples = [peak for peak in peaks if peak.kind == "sample"]
    parts = sorted((part for peak in samples for part in peak.components), key=lambda p: p.apex_s)
    if not any(part.spectrum for part in parts):
        return None
    bands = [(0, p.apex_s, sum(part.area_mau_s or 0 for part in p.components)) for p in samples]
    bands += [(1, part.apex_s, part.area_mau_s or 0) for part in parts]
    largest = max(area for _, _, area in bands) or 1
    curves = [
        # The square root keeps a band of 1% visible.
        Curve(
            x=[lane - 0.4, lane + 0.4],
            y=[apex_s / S_PER_MIN] * 2,
            width=1 + 6 * (max(area, 0) / largest) ** 0.5,
            colour=0,
        )
        for lane, apex_s, area in bands
    ]
    start = min(parts[0].apex_s, *(peak.start_s for peak in samples)) / S_PER_MIN
    end = max(parts[-1].apex_s, *(peak.end_s for peak in samples)) / S_PER_MIN
    step, label_y = (end - start) / _LABELS_IN_HEIGHT, start
    for part in parts:
        apex = part.apex_s / S_PER_MIN
        label_y = max(apex, label_y + step)
        words = (f"{minutes(part.apex_s)} min", kg_mol(part.mw_g_mol), part.name)
        curves += [
            Curve(x=[1.45, 1.7], y=[apex, label_y], style="reference"),
            Curve(x=[1.75], y=[label_y], style="text", labels=[", ".join(filter(None, words))]),
        ]
    return Chart(
        title="Virtual gel",
        x_title="",
        y_title="Time (min)",
        traces=curves,
        x_range=(-0.6, 4.5),
        x_ticks=[(0, "UV maxima"), (1, "Resolved")],
        y_range=(max(end, label_y + step), start),
        large=True,
        note="A band for each maximum of the chromatogram, and for each component that the "
        "spectra resolve. Thicker bands have more UV area.",
    )
