"""A time-of-flight result: its verdict, facts, spectrum and cumulative curves."""

from collections.abc import Sequence

from peakwire.daemon.mqtt.tof_messages import TofMessage
from peakwire.daemon.views.chart import Chart, Curve, Details, Tone, charts, sections
from peakwire.daemon.views.numbers import number, with_unit

_VERDICTS: dict[str | None, tuple[str, Tone, str]] = {
    "different": (
        "Different",
        "warn",
        "The peak shapes differ by more than the spots of one sample do.",
    ),
    "no_difference_found": (
        "No difference found",
        "good",
        "The peak shapes differ no more than the spots of one sample do.",
    ),
    "cannot_tell": ("Cannot tell", "soft", "These spots are not enough for a verdict."),
    None: ("", "soft", ""),
}


class TofView(Details):
    id: str
    verdict: str
    tone: Tone
    explanation: str
    warnings: Sequence[str]
    cells: dict[str, str]
    """A spot's row in a table of spots; empty for other results."""


def tof_view(result: TofMessage) -> TofView:
    verdict, tone, explanation = _VERDICTS[result.verdict]
    titles = {
        "spot": f"Spot of {result.label}",
        "calibration": f"Calibration on {result.label}",
        "comparison": f"“{result.b}” against “{result.a}”",
    }
    return TofView(
        id=result.id,
        title=titles[result.kind],
        verdict=verdict,
        tone=tone,
        explanation=explanation,
        warnings=result.warnings,
        cells=_spot_facts(result) if result.kind == "spot" else {},
        sections=sections(_facts(result)),
        charts=charts(_curves(result) if result.verdict else _spectra(result)),
    )


def _count(count: int | None) -> str:
    return "" if count is None else f"{count:,}"


def _facts(result: TofMessage) -> dict[str, dict[str, str]]:
    shift = number(result.centroid_shift_da, result.centroid_shift_da_sd, digits=3)
    return {
        "Comparison over spots": {
            "p-value": number(result.p_value, digits=2),
            "Significant below": number(result.alpha, digits=1),
            "Δmax": number(result.delta_max, digits=3),
            "Centroid shift": with_unit(shift, "Da (the verdict is blind to it)"),
            f"Spots of {result.a}": _count(result.spots_a),
            f"Spots of {result.b}": _count(result.spots_b),
            "Spots needed of each": _count(result.spots_needed),
        },
        "Test as published, which depends on the sample rate": {
            "Δmax": number(result.paper_delta_max, digits=3),
            "Critical at α = 0.05": number(result.paper_critical_05, digits=3),
            "Critical at α = 0.01": number(result.paper_critical_01, digits=3),
            "Critical at α = 0.001": number(result.paper_critical_001, digits=3),
        },
        "Calibration": {
            "Residual": with_unit(number(result.residual_rms_ppm, digits=2), "ppm rms"),
        },
        "Spot": {} if result.verdict else _spot_facts(result),
    }


def _spot_facts(result: TofMessage) -> dict[str, str]:
    return {
        "Label": result.label,
        "Fraction": result.fraction or "",
        "HPLC peak": result.peak_id or "",
        "Shots": _count(result.shots),
        "Centroid m/z": number(result.centroid_mz, digits=6),
        "Width at half height": with_unit(number(result.fwhm_da, digits=3), "Da"),
        "Resolving power": number(result.resolving_power, digits=3),
        "Signal to noise": number(result.signal_to_noise, digits=3),
        "Skewness": with_unit(number(result.skewness_da, digits=2), "Da"),
        "Modifier units": number(result.modifier_units, digits=3),
    }


def _curves(result: TofMessage) -> list[Chart]:
    curves = [
        Curve(name=str(label), x=result.offset_da, y=curve)
        for label, curve in ((result.a, result.cumulative_a), (result.b, result.cumulative_b))
    ]
    gap = [b - a for a, b in zip(result.cumulative_a, result.cumulative_b, strict=False)]
    offset_title = "Distance from the centroid (Da)"
    return [
        Chart(
            title="Cumulative peak shapes",
            x_title=offset_title,
            y_title="Share of the peak's area",
            traces=curves,
        ),
        Chart(
            title="Gap between the cumulative curves",
            x_title=offset_title,
            y_title="Gap (share of area)",
            traces=[Curve(name="Gap", x=result.offset_da, y=gap)],
            note=f"“{result.b}” less “{result.a}”. Δmax is the largest distance from zero.",
        ),
    ]


def _spectra(result: TofMessage) -> list[Chart]:
    axis = result.spectrum_mz or result.spectrum_us
    return [
        Chart(
            title="Spectrum",
            x_title="m/z" if result.spectrum_mz else "Flight time (µs)",
            y_title="Signal (V)",
            traces=[Curve(name="Spectrum", x=axis, y=result.spectrum_v)],
        ),
        Chart(
            title="Measured peak",
            x_title="m/z",
            y_title="Signal (V)",
            traces=[Curve(name="Peak", x=result.zoom_mz, y=result.zoom_v)],
        ),
        Chart(
            title="Calibration residuals",
            x_title="Known m/z",
            y_title="Fitted less known (Da)",
            traces=[
                Curve(name="Residual", x=result.known_mz, y=result.residuals_da, style="points")
            ],
        ),
    ]
