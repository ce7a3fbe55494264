"""The charts of whole runs: the chromatogram, its baselines, the spectra, and overlays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakwire.daemon.offline.analysis import FileAnalysis, sample_peaks
from peakwire.daemon.offline.review import Reviewed
from peakwire.daemon.views.chart import Chart, Curve, charts
from peakwire.daemon.views.fields import Axis
from peakwire.daemon.views.numbers import number, unit_name
from peakwire.daemon.views.peak_charts import MASS_TITLE, peak_charts
from peakwire.processing.aligned import Signal
from peakwire.processing.detectors import OTHER, kind_of
from peakwire.processing.signals import BoolArray, FloatArray
from peakwire.processing.statistics import robust_sd
from peakwire.processing.tof.display import overview
from peakwire.processing.tof.spectrum import Spectrum
from peakwire.processing.units import G_PER_KG

MOST_SIGNALS = 8
_MOST_POINTS = 2000
_MOST_MARKERS = 300
_MAP_SHAPE = (48, 400)
_NOISE_IN_FULL_SCALE = 60
"""In standard deviations, for a signal with no peak: its noise then takes a tenth of the plot."""
_LEAST_PEAK_SD = 6
_MASSES = {
    "m_g_mol": ("Molar mass", "#1b2430"),
    "protein_mass_g_mol": ("Protein mass", "#b5558c"),
    "column_m_g_mol": ("Column mass", "#8a93a1"),
}


@dataclass(frozen=True)
class ShownSignal:
    """One column of a signal, in the unit that it is shown in."""

    key: str
    name: str
    unit: str
    column: int
    factor: float
    values: FloatArray
    full_scale: float


def axis_of(found: FileAnalysis) -> Axis:
    return Axis.of(found.source.volume_axis, found.config.flow_ml_min)


def shown_signals(found: FileAnalysis) -> list[ShownSignal]:
    signals = {k: s for k, s in found.analysis.aligned.signals.items() if k != "spectra"}
    known = {key: signal for key, signal in signals.items() if kind_of(key) is not OTHER}
    inside = _in_sample_peaks(found)
    return [_shown(*pair, inside) for pair in list((known or signals).items())[:MOST_SIGNALS]]


def named_charts(found: Reviewed) -> dict[str, Chart]:
    """Every figure of a run, by a name for its file."""
    of_run = [chromatogram_chart(found), *baseline_charts(found), *spectral_charts(found)]
    named = {chart.title: chart for chart in of_run}
    for place, peak in enumerate(sample_peaks(found.analysis.run.peaks), 1):
        of_peak = peak_charts(peak, found.analysis.slices)
        named |= {f"peak {place} {chart.title}": chart for chart in of_peak}
    edited = ", edited" if found.opened.edited else ""
    return {
        name.lower(): chart.model_copy(update={"title": chart.title + edited})
        for name, chart in named.items()
    }


def chromatogram_chart(found: FileAnalysis, whole: bool = False) -> Chart:
    """The signals around the sample's peaks, or in the `whole` run, under their molar masses."""
    axis, signals = axis_of(found), shown_signals(found)
    x, is_alone = found.analysis.aligned.time_s * axis.per_second, len(signals) == 1
    start, end = _window(found, whole)
    curves, lowest = [], 0.0
    for one in signals:
        unit = f"× {one.unit}" if one.unit.startswith("10") else one.unit
        name = f"{one.name} (100% = {number(one.full_scale, digits=3)} {unit})"
        y = one.values if is_alone else 100 * one.values / one.full_scale
        is_first = one.key == kind_of(one.key).name
        colour = kind_of(one.key).colour if is_first else None
        curves.append(_curve(one.name if is_alone else name, x, y, colour, None))
        sampled = one.values[_in_sample_peaks(found)] / one.full_scale
        lowest = min(lowest, float(np.nanmin(sampled, initial=0)))
    top = signals[0].full_scale if is_alone else 100
    masses = _mass_curves(found, axis)
    all_kg_mol = [mass for curve in masses for mass in curve.y]
    low, high = np.quantile(all_kg_mol or [1], [0.02, 0.98])
    return Chart(
        title="Chromatogram",
        x_title=axis.title,
        y_title=f"{signals[0].name} ({signals[0].unit})"
        if is_alone
        else "Signal (% of full scale)",
        traces=[*curves, *masses],
        x_range=(start * axis.per_second, end * axis.per_second),
        y_range=((lowest - 0.08) * top, 1.14 * top),
        right_title=MASS_TITLE,
        right_range=(low / 2, high * 2) if masses else None,
        bands=_bands(found, axis),
        large=True,
    )


def baseline_charts(found: FileAnalysis) -> list[Chart]:
    """Each signal in the whole run, over the baseline that was taken from it."""
    axis, time_s = axis_of(found), found.analysis.aligned.time_s
    baselines = {baseline.detector: baseline for baseline in found.analysis.run.baselines}
    drawn = []
    for one in shown_signals(found):
        if one.key not in baselines or one.column >= len(baselines[one.key].levels):
            continue
        level = baselines[one.key].at(time_s)[:, one.column] * one.factor
        x, reach = time_s * axis.per_second, 0.15 * one.full_scale
        curves = [
            _curve("", x, one.values + level, kind_of(one.key).colour),
            _curve("", x, level, "#1b2430", 0.8),
        ]
        chart = Chart(
            title=f"{one.name} baseline{', set by hand' * baselines[one.key].manual}",
            x_title=axis.title,
            y_title=one.unit,
            traces=curves,
            y_range=(np.nanmin(level) - reach / 2, np.nanmax(level) + reach),
            bands=_bands(found, axis),
        )
        drawn.append(chart)
    return drawn


def spectral_charts(found: FileAnalysis) -> list[Chart]:
    aligned, axis = found.analysis.aligned, axis_of(found)
    if aligned.spectra is None or min(aligned.spectra.values.shape) < 2:
        return []
    columns, rows = (
        slice(None, None, -(-count // most))
        for count, most in zip(aligned.spectra.values.T.shape, _MAP_SHAPE, strict=True)
    )
    x = aligned.time_s * axis.per_second
    mau = np.nan_to_num(aligned.spectra.values[rows, columns]).T
    noise_mau = float(np.median(np.nan_to_num(aligned.spectra.noise_sd[rows, columns])))
    top_mau = max(float(mau.max()), 100 * noise_mau, 1e-9)
    shades = np.sqrt(np.where(mau > _LEAST_PEAK_SD * noise_mau, mau, 0) / top_mau).round(3)
    names = {"purity_angle_deg": "Purity angle", "purity_threshold_deg": "Threshold"}
    slices = found.analysis.slices
    purity = [
        _curve(name, x, slices[key])
        for key, name in names.items()
        if key in slices and np.isfinite(slices[key]).any()
    ]
    spectra = Curve(x=x[rows], y=aligned.spectra.positions[columns], z=shades, style="map")
    return charts(
        [
            Chart(
                title="Diode array",
                x_title=axis.title,
                y_title="Wavelength (nm)",
                traces=[spectra],
                note=f"Shades follow the root of the absorbance, up to {top_mau:.3g} mAU.",
            ),
            Chart(title="Purity", x_title=axis.title, y_title="Angle (°)", traces=purity),
        ]
    )


@dataclass(frozen=True)
class RunTraces:
    """What an overlay needs of a run."""

    label: str
    axis: Axis
    time_s: FloatArray
    window_s: tuple[float, float]
    signals: dict[str, ShownSignal]


def run_traces(found: FileAnalysis, label: str = "") -> RunTraces:
    signals = {one.key: one for one in shown_signals(found)}
    time_s, label = found.analysis.aligned.time_s, label or found.source.path.name
    return RunTraces(label, axis_of(found), time_s, _window(found, False), signals)


def overlay_chart(runs: Sequence[RunTraces], key: str = "", normalised: bool = False) -> Chart:
    """One signal of several runs: by default the concentration signal that most of them have."""
    keys = [key for run in runs for key in run.signals]
    preferred = sorted(keys, key=lambda key: (kind_of(key).role != "concentration", key != "ri"))
    key = key or max(preferred, key=keys.count, default="")
    having = [(run, run.signals[key]) for run in runs if key in run.signals]
    if not having:
        return Chart(title="Overlay", x_title=Axis().title, y_title="", traces=[])
    axis = having[0][0].axis if len({run.axis for run, _ in having}) == 1 else Axis()
    first = having[0][1]
    normalised = normalised or len({one.unit for _, one in having}) > 1
    top = 100 if normalised else max(one.full_scale for _, one in having)
    labels = [run.label for run, _ in having]
    curves = [
        _curve(
            f"{run.label} ({place + 1})" if labels.count(run.label) > 1 else run.label,
            run.time_s * axis.per_second,
            one.values * (100 / one.full_scale if normalised else 1),
            width=None,
        )
        for place, (run, one) in enumerate(having)
    ]
    starts_s, ends_s = zip(*(run.window_s for run, _ in having), strict=True)
    return Chart(
        title="Overlay",
        x_title=axis.title,
        y_title=f"{first.name} ({'% of full scale' if normalised else first.unit})",
        traces=curves,
        x_range=(min(starts_s) * axis.per_second, max(ends_s) * axis.per_second),
        y_range=(-0.08 * top, 1.1 * top),
        large=True,
    )


def _shown(key: str, signal: Signal, inside: BoolArray) -> ShownSignal:
    kind = kind_of(key)
    distances = np.nan_to_num(abs(signal.positions - (kind.usual_position or 0)))
    is_alive = np.nan_to_num(signal.values[inside]).max(axis=0, initial=0) > 0
    column = int(np.lexsort((distances, ~is_alive))[0])
    position, name, unit, factor = signal.positions[column], kind.label, "raw units", 1.0
    if np.isfinite(position) and kind.position_unit:
        name += f" {position:.0f}{kind.position_unit}"
    elif key != kind.name and signal.channels:
        name = signal.channels[column].name
    if signal.absolute and kind.display_unit:
        unit, factor = kind.display_unit, kind.display_factor
    elif signal.channels and signal.channels[column].unit:
        unit, factor = unit_name(signal.channels[column].unit), 1 / signal.scales[column]
    values = signal.values[:, column] * factor
    known = np.isfinite(values)
    noise = (
        float(np.median(np.nan_to_num(signal.noise_sd[:, column]))) * factor if known.any() else 0
    )
    if (known & ~inside).sum() > 10:
        noise = max(noise, float(robust_sd(values[known & ~inside])))
    top = float(np.abs(values[known & inside if inside.any() else known]).max(initial=0))
    full_scale = top if top > _LEAST_PEAK_SD * noise else _NOISE_IN_FULL_SCALE * noise
    return ShownSignal(key, name, unit, column, factor, values, full_scale or 1)


def _in_sample_peaks(found: FileAnalysis) -> BoolArray:
    time_s = found.analysis.aligned.time_s
    inside = np.zeros(len(time_s), bool)
    for peak in sample_peaks(found.analysis.run.peaks):
        inside |= (peak.start_s <= time_s) & (time_s <= peak.end_s)
    return inside


def _window(found: FileAnalysis, whole: bool) -> tuple[float, float]:
    time_s, peaks = found.analysis.aligned.time_s, sample_peaks(found.analysis.run.peaks)
    first_s, last_s = (float(time_s[0]), float(time_s[-1])) if len(time_s) > 1 else (0, 60)
    if whole or not peaks:
        return first_s, last_s
    start_s, end_s = min(peak.start_s for peak in peaks), max(peak.end_s for peak in peaks)
    margin_s = (end_s - start_s) / 2
    window_s = max(first_s, start_s - margin_s), min(last_s, end_s + margin_s)
    return window_s if window_s[0] < window_s[1] else (first_s, last_s)


def _bands(found: FileAnalysis, axis: Axis) -> list[tuple[float, float, str]]:
    return [
        (peak.start_s * axis.per_second, peak.end_s * axis.per_second, str(place))
        for place, peak in enumerate(sample_peaks(found.analysis.run.peaks), 1)
    ]


def _mass_curves(found: FileAnalysis, axis: Axis) -> list[Curve]:
    slices, inside, curves = found.analysis.slices, _in_sample_peaks(found), []
    for key, (name, colour) in _MASSES.items():
        known = np.flatnonzero(inside & (slices.get(key, 0) > 0))
        if len(known):
            rows = known[:: -(-len(known) // _MOST_MARKERS)]
            x, y = slices["time_s"][rows] * axis.per_second, slices[key][rows] / G_PER_KG
            look = {"style": "points", "colour": colour, "width": 3, "right": True}
            curves.append(Curve(name=name, x=x, y=y, **look))
    return curves


def _curve(
    name: str, x: FloatArray, y: FloatArray, colour: str | None = None, width: float | None = 1.5
) -> Curve:
    shown = overview(Spectrum(x, y), _MOST_POINTS)
    return Curve(name=name, x=shown.axis, y=shown.intensity, colour=colour, width=width)
