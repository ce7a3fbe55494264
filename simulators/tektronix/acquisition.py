"""Single sequences and free running."""

import numpy as np

from peakwire.simulators.devices.contract import Outputs
from peakwire.simulators.tektronix.laser import Laser
from peakwire.simulators.tektronix.panel import Panel
from peakwire.simulators.tektronix.record import Record
from peakwire.simulators.tektronix.transfer import Transfer
from peakwire.simulators.tektronix.truth import TofTruth


class Acquisition:
    """At power-on it runs free, and shows a shot that uses up nothing of the plate."""

    def __init__(self, panel: Panel, truth: TofTruth, seed: int, outputs: Outputs | None) -> None:
        self._panel = panel
        self._spectrometer = truth.spectrometer
        self._rng = np.random.default_rng([seed, 2])
        self._laser = Laser(truth, seed, outputs)
        self._armed_s = 0.0
        self._filling: Record | None = None
        self.running = True
        self.shots = 0
        self._show_current_spot()

    @property
    def busy(self) -> bool:
        return self._filling is not None

    def switch(self, run: bool, now_s: float) -> None:
        self.running, self._filling = run, None
        if not run:
            return
        self.shots = 0
        if self._panel["ACQuire:STOPAfter"] == "SEQuence":
            self._filling = Record(self._panel, self._spectrometer, self._rng)
            self._armed_s = now_s
        else:
            self._show_current_spot()

    def advance(self, now_s: float) -> None:
        if not self._panel.triggers_on_an_edge:
            return
        while self._filling and (spot := self._laser.fire(self._armed_s, now_s)):
            self._filling.add_shot(spot)
            self.shots += 1
            if self._filling.complete:
                self._hold(self._filling)
                self.running, self._filling = False, None

    def transfer(self) -> Transfer:
        """Of the last complete record, as a `CURVe?` sent too early would get it."""
        return Transfer(self._panel, self.record, self._frames)

    def _show_current_spot(self) -> None:
        record = Record(self._panel, self._spectrometer, self._rng)
        while not record.complete:
            record.add_shot(self._laser.spot)
        self._hold(record)

    def _hold(self, record: Record) -> None:
        self.record, self._frames = record, record.frames()

    @property
    def peak_to_peak_v(self) -> float:
        return float(np.ptp(self._frames.astype(np.int32))) * self.record.code_v / 256
