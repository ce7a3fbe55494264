"""The spots of a run file."""

from collections.abc import Iterator

import numpy as np

from peakwire.daemon.offline.tof.spots import RESULT_EVENT, SPOT_EVENT, Average, SpotRecord
from peakwire.daemon.store.reader import RunFile
from peakwire.processing.errors import InputError
from peakwire.processing.tof.settings import TofCalibration


def stored_spots(run: RunFile) -> Iterator[Average]:
    """Each with the calibration that the daemon used for it, or else the run's first."""
    try:
        used = {
            event.details["spot_id"]: TofCalibration.model_validate(event.details["calibration"])
            for event in run.events(RESULT_EVENT)
            if "calibration" in event.details and event.details["kind"] != "comparison"
        }
        first = next(iter(used.values()), None)
        for event in run.events(SPOT_EVENT):
            record = SpotRecord.model_validate(event.details)
            if event.array is None or event.array.ndim != 1 or not np.isfinite(event.array).all():
                raise ValueError("no trace")
            calibration = used.get(record.spot_id) or record.calibration or first
            if record.shots:
                yield Average(record.model_copy(update={"calibration": calibration}), event.array)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{run.path}: a spot in it is damaged. Copy the file again.") from error
