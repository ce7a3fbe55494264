"""The payload of the `tof` topic."""

from typing import Literal

from peakwire.daemon.mqtt.messages import Message
from peakwire.processing.tof.results import CalibrationFit, Comparison, PeakMeasures


class TofMessage(Comparison, CalibrationFit, PeakMeasures, Message):
    """A finished spot, a calibration on one, or the comparison of two labels.

    Each kind fills its own fields. All carry the spectrum of the spot that led to them.
    """

    id: str
    kind: Literal["spot", "calibration", "comparison"]
    run_id: str
    device: str
    spot_id: str
    label: str
    peak_id: str | None = None
    fraction: str | None = None
    source_run_id: str | None = None
    shots: int
    traces: int
    spectrum_mz: tuple[float, ...] = ()
    """Empty without a calibration; `spectrum_us` is then the axis."""
    spectrum_us: tuple[float, ...] = ()
    spectrum_v: tuple[float, ...] = ()
    """At most 1000 points, which keep the extremes of the whole trace."""
    zoom_mz: tuple[float, ...] = ()
    zoom_v: tuple[float, ...] = ()
    """The measured peak, in 200 points."""
