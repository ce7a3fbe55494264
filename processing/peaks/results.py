"""What any chromatogram says of a peak and of a run, with no constant needed."""

from pydantic import Field

from peakwire.processing.models import Result

FLAGS: dict[str, str] = {
    "solvent_peak": "Solvent or salt: a negative peak, one after the solvent's dip, or one that "
    "scatters too little light to be a macromolecule.",
    "injection_artefact": "A disturbance from the injection, such as particles shed by the column.",
    "negative_peak": "A negative peak. To count it as sample, set peaks.negative.",
    "high_limit": "The signal is still high at a limit, as where a polymer runs into the solvent, "
    "so what lies beyond is missing. Use a column that parts them.",
    "unresolved_shoulder": "A shoulder with no valley is counted in this peak. To split it off, "
    "set peaks.shoulders.",
    "skimmed": "Its area was parted from a neighbour's along the curve of the tail, not by a "
    "vertical line. peaks.integration can change that.",
    "flow_marker": "The flow marker of the column calibration.",
    "amount_out_of_range": "The area lies beyond those of the external standards. Dilute the "
    "sample, or add a standard.",
    "no_amount": "The run has no area in the channel of this peak's external standards.",
}
SHAPE = ("width_half_s", "plates", "tailing", "asymmetry", "resolution")
AREA = ("area", "area_percent", "amount")


class Measures(Result):
    unit: str | None = None
    """Of `height`; that of `area` is this times s."""
    height: float | None = None
    area: float | None = None
    area_percent: float | None = None
    """Of all the run's sample peaks."""
    width_half_s: float | None = None
    plates: float | None = None
    """5.54 (t / W)², with the width at half height."""
    tailing: float | None = None
    """The width at 5% of the height, over twice its front part."""
    asymmetry: float | None = None
    """The back part of the width at 10% of the height, over the front part."""
    resolution: float | None = None
    """From the sample peak before: 1.18 (t2 - t1) / (W1 + W2), with widths at half height."""
    signal_to_noise: float | None = None
    """Twice the height, over the range of the noise."""


class ChannelMeasures(Measures):
    """A peak in one channel. Where it does not stand out of the noise there, it has no shape."""

    apex_s: float | None = None


class PeakMeasures(Measures):
    peak_number: int | None = None
    """The place among the run's sample peaks, from 1, in order of elution."""
    name: str | None = None
    """From `peaks.named`."""
    channel: str | None = None
    """The run's main channel, on which the height, area and shape are measured."""
    by_channel: dict[str, ChannelMeasures] = Field(default_factory=dict)
    """Every channel that was searched, by its name."""
    apex_ml: float | None = None
    amount: float | None = None
    """From the named peak's curve of external standards."""
    amount_u95: float | None = None
    amount_unit: str | None = None


class Check(Result):
    field: str
    peak: str | None = None
    """The peak's name or number, or `main`; left out for a field of the run."""
    channel: str | None = None
    min: float | None = None
    max: float | None = None
    value: float | None = None
    """Left out if the run does not give it, which fails the check."""
    passed: bool
    message: str
    """All of this in a sentence."""


class RunMeasures(Result):
    main_peak_id: int | None = None
    hmw_percent: float | None = None
    """The share of the sample peaks' area that elutes before the main peak."""
    main_percent: float | None = None
    lmw_percent: float | None = None
    """The share that elutes after it."""
    small_peaks: int | None = None
    """How many peaks stand out of the noise, but are under `peaks.min_height_fraction`."""
    checks: tuple[Check, ...] = ()
