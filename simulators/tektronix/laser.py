"""The laser and the stage. The laser fires only while the oscilloscope is armed."""

import math

import numpy as np

from peakwire.simulators.devices.contract import Outputs
from peakwire.simulators.tektronix.spectrum import Spot
from peakwire.simulators.tektronix.truth import TofTruth


class Laser:
    def __init__(self, truth: TofTruth, seed: int, outputs: Outputs | None) -> None:
        self._truth = truth
        self._rng = np.random.default_rng([seed, 1])
        self._outputs = outputs if truth.after_injection_s is not None else None
        self._deposits = [deposit for deposit in truth.plate for _ in range(deposit.spots)]
        self._plates_due = 0 if self._outputs else math.inf
        self._shots = 0
        self._ready_s = 0.0
        self.spot = self._spot_at(0)

    def fire(self, armed_s: float, now_s: float) -> Spot | None:
        """The spot hit by the next shot between the two times, if one falls there."""
        truth = self._truth
        plates_done = self._shots // (truth.shots_per_spot * len(self._deposits))
        if plates_done >= self._plates_due:
            self._await_injection(now_s)
            return None
        tick = math.ceil(max(armed_s, self._ready_s) * truth.laser_hz)
        if tick / truth.laser_hz > now_s:
            return None
        hit = self.spot
        self._ready_s = (tick + 0.5) / truth.laser_hz
        self._shots += 1
        if self._shots % truth.shots_per_spot == 0:
            self._ready_s += truth.move_s
            self.spot = self._spot_at(self._shots // truth.shots_per_spot)
        return hit

    def _await_injection(self, now_s: float) -> None:
        if self._outputs and self._outputs.closures(now_s) > self._plates_due:
            self._plates_due += 1
            self._ready_s = now_s + (self._truth.after_injection_s or 0.0)

    def _spot_at(self, position: int) -> Spot:
        deposit = self._deposits[position % len(self._deposits)]
        return Spot(deposit.proteins, self._truth.spectrometer, self._rng)
