"""Slices, peaks and runs, as they are published and stored."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from peakwire.processing.aligned import Aligned
from peakwire.processing.baseline.results import DetectorBaseline
from peakwire.processing.column import results as column
from peakwire.processing.doubts import AMOUNT, COMPOSITION, INCREMENTS, MOLAR_MASS, SPREAD, Doubts
from peakwire.processing.mass import results as mass
from peakwire.processing.models import Result
from peakwire.processing.peaks import results as peaks
from peakwire.processing.signals import FloatArray
from peakwire.processing.spectral import results as spectral

Grade = Literal["provisional", "final"]
Outcome = Literal["complete", "aborted", "interrupted"]

FLAGS: dict[str, str] = {
    "gap": "Samples are missing in or next to this peak, so its sums are incomplete.",
    "cut_short": "The run began or ended inside this peak.",
    "undersampled": "A detector took too few samples across this peak, so ratios of detectors and "
    "the purity are doubtful. Raise its rate.",
    "not_aligned": "The flow rate is unknown, so the detectors' delays and broadening were not "
    "corrected. Set flow_ml_min.",
    "sample_uncertain": "An injection may have been missed, so this run may have another sample's "
    "name and constants. Confirm or correct it with peakwire ctl.",
    **peaks.FLAGS,
    **column.FLAGS,
    **mass.FLAGS,
    **spectral.FLAGS,
}
"""Every flag that a peak can carry, with its meaning in words."""

DOUBTS: Doubts = {
    "cut_short": (*MOLAR_MASS, *AMOUNT, *peaks.AREA, *column.COLUMN_AVERAGES),
    "undersampled": (*SPREAD, "height", *peaks.SHAPE),
    "not_aligned": SPREAD,
    "sample_uncertain": (*MOLAR_MASS, *AMOUNT, *COMPOSITION, *INCREMENTS),
    **mass.DOUBTS,
    **spectral.DOUBTS,
}


class Slice(column.ColumnSlice, spectral.SpectralSlice, mass.MassSlice):
    time_s: float
    ls_per_cm: float | None = None
    """The aligned LS signal at the angle nearest 90 degrees."""
    uv_mau: float | None = None
    ri_riu: float | None = None


class PeakLimits(Result):
    run_id: str
    peak_id: int
    """Counts from 1 in each run. A final peak keeps the id of its provisional one."""
    grade: Grade
    kind: Literal["sample", "system"]
    start_s: float
    apex_s: float
    end_s: float


class Peak(
    column.ColumnResult, spectral.SpectralResult, mass.MassResult, peaks.PeakMeasures, PeakLimits
):
    """A peak, with whatever its detectors can tell."""


class ChannelSummary(Result):
    name: str
    unit: str
    samples: int
    end_s: float | None = None
    max: float | None = None


class RunResult(spectral.SpectralRun, peaks.RunMeasures):
    run_id: str
    outcome: Outcome
    injected_ts: int | None = None
    """When the sample was injected, in Unix ms; left out when the file does not say."""
    channels: tuple[ChannelSummary, ...] = ()
    peaks: tuple[Peak, ...] = ()
    baselines: tuple[DetectorBaseline, ...] = ()
    warnings: tuple[str, ...] = ()


Slices = dict[str, FloatArray]
"""Many slices: an array for each field of `Slice` that applies, NaN where it is missing."""


@dataclass(frozen=True)
class Analysis:
    """The final view of a run, with baselines from both sides."""

    run: RunResult
    aligned: Aligned
    _make_slices: Callable[[], Slices] = field(repr=False)

    @cached_property
    def slices(self) -> Slices:
        """Worked out on first use, since a run's published result needs none of them."""
        return self._make_slices()
