"""The baselines that a result rests on, in a form that can be drawn."""

import numpy as np

from peakwire.processing.models import Result
from peakwire.processing.signals import FloatArray


class DetectorBaseline(Result):
    """Straight pieces, in the aligned signal's unit and on the results' time axis."""

    detector: str
    manual: bool = False
    time_s: tuple[float, ...]
    positions: tuple[float, ...] = ()
    """The angle or wavelength of each channel, if they have one."""
    levels: tuple[tuple[float, ...], ...]
    """For each channel, its level at each of `time_s`. Empty for one without readings."""
    stretches_s: tuple[tuple[float, float], ...] = ()
    """What was taken for baseline."""
    steps_s: tuple[float, ...] = ()
    """Where the detector jumped, as at an autozero."""

    def at(self, time_s: FloatArray) -> FloatArray:
        """A row for each time and a column for each channel."""
        levels = [channel or [np.nan] * len(self.time_s) for channel in self.levels]
        return np.column_stack([np.interp(time_s, self.time_s, channel) for channel in levels])
