"""The time-of-flight results of a run file."""

from collections import deque
from typing import Any

from peakwire.daemon.mqtt.tof_messages import TofMessage
from peakwire.daemon.offline.tof.spots import RESULT_EVENT, SPOT_EVENT, Average, SpotRecord
from peakwire.daemon.offline.tof.work import examine
from peakwire.daemon.store.reader import RunFile
from peakwire.daemon.views.tof import TofView, tof_view
from peakwire.processing.tof.settings import TofSettings

MOST_RESULTS = 200


def stored_tof_views(run_file: RunFile, settings: TofSettings) -> list[TofView]:
    """Results are kept without their spectra, which are drawn again from the spots' traces."""
    results = deque((event.details for event in run_file.events(RESULT_EVENT)), MOST_RESULTS)
    calibrations = {result["spot_id"]: result.get("calibration") for result in results}
    drawings: dict[str, dict[str, Any]] = {}
    for event in run_file.events(SPOT_EVENT):
        spot = SpotRecord.model_validate(event.details)
        if spot.spot_id in calibrations and event.array is not None:
            then = TofSettings(**{**dict(settings), "calibration": calibrations[spot.spot_id]})
            drawings[spot.spot_id] = examine(Average(spot, event.array), then).shown
    return [
        tof_view(TofMessage.model_validate(drawings.get(result["spot_id"], {}) | result))
        for result in results
    ]
