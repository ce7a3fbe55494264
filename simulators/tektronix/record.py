"""The 8-bit digitiser, and the record that a sequence of laser shots fills."""

import numpy as np
from numpy.typing import NDArray

from peakwire.simulators.tektronix.panel import Panel
from peakwire.simulators.tektronix.spectrum import Spot, one_shot
from peakwire.simulators.tektronix.truth import Spectrometer

CODES_PER_DIVISION = 25


class Record:
    """The settings are those at the start of the sequence."""

    def __init__(self, panel: Panel, spectrometer: Spectrometer, rng: np.random.Generator) -> None:
        self._spectrometer = spectrometer
        self._rng = rng
        self.length = panel.length
        self.step_s = panel.step_s
        self.trigger_point = panel.trigger_point
        # The sample clock runs free, so the trigger falls anywhere between two points.
        self.lag_s = self.step_s * rng.random()
        self.code_v = panel.number(f"{panel.detector}:SCAle") / CODES_PER_DIVISION
        self.position_codes = panel.number(f"{panel.detector}:POSition") * CODES_PER_DIVISION
        self.offset_v = panel.number(f"{panel.detector}:OFFSet")
        self.mode = str(panel["ACQuire:MODe"])
        self._averages = panel.averages
        self._summary_frame = panel["HORizontal:FASTframe:SUMFrame"] == "AVErage"
        self._shots_due = panel.averages * panel.frames
        self._sums: list[NDArray[np.float64]] = []
        self._spot: Spot | None = None
        self._mean_v = np.empty(0)
        self.shots = 0
        self.clipped_high = self.clipped_low = False

    @property
    def complete(self) -> bool:
        return self.shots == self._shots_due

    def add_shot(self, spot: Spot) -> None:
        if spot is not self._spot:
            time_s = self.lag_s + self.step_s * (np.arange(self.length) - self.trigger_point)
            self._spot, self._mean_v = spot, spot.mean_volts(time_s)
        volts = one_shot(self._mean_v, self._spectrometer, self._rng)
        codes = np.rint((volts - self.offset_v) / self.code_v + self.position_codes)
        self.clipped_high |= bool(codes.max() >= 127)
        self.clipped_low |= bool(codes.min() <= -128)
        codes = np.clip(codes, -128, 127)
        if self.shots % self._averages:
            self._sums[-1] += codes
        else:
            self._sums.append(codes)
        self.shots += 1

    def frames(self) -> NDArray[np.int16]:
        """The 16-bit codes, a row for each frame."""
        frames = np.array(self._sums) * (256 / self._averages)
        if self._summary_frame and len(frames) > 1:
            frames = np.vstack([frames, frames.mean(axis=0)])
        return np.rint(frames).astype(np.int16)
