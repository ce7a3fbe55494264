"""From times to the calibration's volumes."""

from peakwire.processing.column.settings import ColumnCalibration
from peakwire.processing.units import S_PER_MIN


def ml_per_s(
    calibration: ColumnCalibration, flow_ml_min: float | None, marker_s: float | None = None
) -> float | None:
    """A flow marker shows how fast the pump really ran. `None` if the flow is unknown."""
    marker = calibration.marker
    if marker and marker_s and not marker.found_ml:
        return marker.volume_ml / marker_s
    flow_ml_min = calibration.assumed_flow_ml_min or flow_ml_min
    if flow_ml_min is None:
        return None
    correction = marker.volume_ml / marker.found_ml if marker and marker.found_ml else 1.0
    return correction * flow_ml_min / S_PER_MIN
