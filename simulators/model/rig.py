"""A rig that injects the same sample again and again, seen at its detectors' outputs."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from peakwire.simulators.model.disturbances import Drift, Dust, forward_excess, generator, shape_of
from peakwire.simulators.model.elution import Elution, elute
from peakwire.simulators.model.optics import REFERENCE_NM, relative_absorbance
from peakwire.simulators.model.truth import Experiment, FloatArray

CONTACT_CLOSED_S = 1.0
BURST_SIGMA_S = 5.0
WIDEST = 5.0
SOLVENT_EDGE_NM = 25.0
"""Solvent peaks absorb e times more for each such step towards the far UV."""


class SimulatedRig:
    """Implements `Outputs`. With `runs` None it injects for ever."""

    def __init__(
        self, scenario: Experiment, first_injection_s: float = 0.0, runs: int | None = None
    ) -> None:
        self.scenario = scenario
        self.first_injection_s = first_injection_s
        """May be infinite at first, and set once the time is known."""
        self.runs = runs
        self._rig = scenario.rig
        self._elutions = {1.0: elute(scenario)}
        self._dust = Dust(self._rig.ls, scenario.seed)
        self._noise: dict[str, np.random.Generator] = {}
        self._drift: dict[str, Drift] = {}
        self._spectra: dict[bytes, FloatArray] = {}

    def volts(self, output: str, time_s: FloatArray) -> FloatArray:
        detector, _, position = output.partition("_")
        if detector == "ls" and float(position) in self._rig.ls.angles_deg:
            return self._ls_volts(float(position), time_s)
        if detector == "uv":
            at_nm = np.array([float(position or self._rig.uv.wavelength_nm)])
            return self._absorbance_mau(output, at_nm, time_s)[:, 0] / (
                1000 * self._rig.uv.au_per_volt
            )
        if detector == "ri":
            return self._ri_volts(time_s)
        raise ValueError(f"the rig has no output {output}, only {', '.join(self._rig.outputs)}")

    def absorbance_mau(self, wavelengths_nm: FloatArray, time_s: FloatArray) -> FloatArray:
        return self._absorbance_mau("spectra", np.asarray(wavelengths_nm, np.float64), time_s)

    def contact_closed(self, time_s: FloatArray) -> NDArray[np.bool_]:
        closed = np.zeros(len(time_s), dtype=np.bool_)
        for injection_s in self._injections_s(time_s, CONTACT_CLOSED_S):
            closed |= (time_s >= injection_s) & (time_s < injection_s + CONTACT_CLOSED_S)
        return closed

    def closures(self, time_s: float) -> int:
        if time_s < self.first_injection_s:
            return 0
        count = math.floor((time_s - self.first_injection_s) / self.scenario.injection_interval_s)
        return count + 1 if self.runs is None else min(count + 1, self.runs)

    def _injections_s(self, time_s: FloatArray, lasting_s: float) -> list[float]:
        """The injections that still show at any of these times."""
        if not len(time_s):
            return []
        runs = range(self.closures(time_s.min() - lasting_s), self.closures(time_s.max()))
        return [self.first_injection_s + run * self.scenario.injection_interval_s for run in runs]

    def _elution(self, injection_s: float) -> Elution:
        run = round((injection_s - self.first_injection_s) / self.scenario.injection_interval_s)
        widening = min(1 + run * self.scenario.widening_per_run, WIDEST)
        if widening not in self._elutions:
            if len(self._elutions) > 8:
                self._elutions = {1.0: self._elutions[1.0]}
            self._elutions[widening] = elute(self.scenario, widening)
        return self._elutions[widening]

    def _eluted(self, table_of: Callable[[Elution], FloatArray], time_s: FloatArray) -> FloatArray:
        """The sum of all injections, for each row of the table."""
        first = self._elutions[1.0]
        total = np.zeros((*table_of(first).shape[:-1], len(time_s)))
        for injection_s in self._injections_s(time_s, first.time_s[-1]):
            elution = self._elution(injection_s)
            since_s, tables = time_s - injection_s, np.atleast_2d(table_of(elution))
            rows = [np.interp(since_s, elution.time_s, row, left=0, right=0) for row in tables]
            total += np.reshape(rows, total.shape)
        return total

    def _disturbed(self, detector: str, time_s: FloatArray, dirt: float = 1.0) -> FloatArray:
        total = np.zeros(len(time_s))
        for one in self.scenario.disturbances:
            if one.detector == detector and math.isfinite(self.first_injection_s):
                since_s = time_s - self.first_injection_s
                if one.kind not in ("wave", "wander"):
                    since_s %= self.scenario.injection_interval_s
                flicker = 1 + one.flicker * self._white(f"flicker {detector}", time_s.shape)
                shape = shape_of(one, since_s, self.scenario.seed)
                total += one.height * dirt**one.forward * shape * flicker
        return total

    def _white(self, output: str, shape: tuple[int, ...]) -> FloatArray:
        if output not in self._noise:
            self._noise[output] = generator(self.scenario.seed, f"noise {output}")
        return self._noise[output].standard_normal(shape)

    def _drifted(self, output: str, per_h: float, time_s: FloatArray) -> FloatArray:
        if output not in self._drift:
            self._drift[output] = Drift(per_h, generator(self.scenario.seed, f"drift {output}"))
        return self._drift[output].at(time_s)

    def _ls_volts(self, angle_deg: float, time_s: FloatArray) -> FloatArray:
        ls = self._rig.ls
        output = f"ls_{angle_deg:g}"
        index = ls.angles_deg.index(angle_deg)
        dirt = forward_excess(angle_deg)
        rayleigh = ls.noise_per_cm * math.sqrt(dirt) * self._white(output, time_s.shape)
        if angle_deg not in ls.dead_angles_deg:
            rayleigh += ls.solvent_per_cm + self._drifted(output, ls.drift_per_cm_h, time_s)
            rayleigh += self._eluted(lambda elution: elution.rayleigh_per_cm[index], time_s)
            rayleigh += self._disturbed("ls", time_s, dirt)
            rayleigh += dirt * (self._dust.at_90_per_cm(time_s) + self._burst_per_cm(time_s))
        normalisation = ls.normalisation[index] if ls.normalisation else 1.0
        return rayleigh / (ls.rayleigh_per_volt * normalisation)

    def _burst_per_cm(self, time_s: FloatArray) -> FloatArray:
        """A cloud of particles: it rises fast, fades slowly and flickers."""
        ls = self._rig.ls
        burst = np.zeros(len(time_s))
        for injection_s in self._injections_s(time_s, ls.burst_apex_s + 40 * BURST_SIGMA_S):
            z = np.maximum((time_s - injection_s - ls.burst_apex_s) / BURST_SIGMA_S, -6)
            flicker = 1 + 0.15 * np.sin(2.3 * time_s) * np.sin(0.9 * time_s)
            burst += ls.burst_per_cm * np.exp(1 - z - np.exp(-z)) * flicker
        return burst

    def _ri_volts(self, time_s: FloatArray) -> FloatArray:
        ri = self._rig.ri
        riu = self._eluted(lambda elution: elution.ri_riu, time_s)
        if ri.fold_back_riu:
            excess = np.clip(np.abs(riu) - ri.fold_back_riu, 0, None)
            riu = np.sign(riu) * np.clip(np.abs(riu) - 2 * excess, 0, None)
        riu += self._drifted("ri", ri.drift_riu_h, time_s) + self._disturbed("ri", time_s)
        riu += ri.noise_riu * self._white("ri", time_s.shape)
        return ri.offset_v + riu / ri.riu_per_volt

    def _absorbance_mau(self, output: str, at_nm: FloatArray, time_s: FloatArray) -> FloatArray:
        uv = self._rig.uv
        at_280 = self._eluted(lambda elution: elution.absorbance_280_mau, time_s)
        mau: FloatArray = at_280.T @ self._relative_spectra(at_nm)
        if uv.stray_light:
            mau = -1000 * np.log10((1 - uv.stray_light) * 10 ** (-mau / 1000) + uv.stray_light)
        mau += np.outer(self._drifted("uv", uv.drift_mau_h, time_s), (REFERENCE_NM / at_nm) ** 2)
        mau += self._disturbed("uv", time_s)[:, None]
        return mau + uv.noise_mau * self._white(output, mau.shape)

    def _relative_spectra(self, at_nm: FloatArray) -> FloatArray:
        key = at_nm.tobytes()
        if key not in self._spectra:
            if len(self._spectra) > 16:
                self._spectra.clear()
            rows = [relative_absorbance(one.spectrum, at_nm) for one in self.scenario.species]
            solvent = np.exp((REFERENCE_NM - at_nm) / SOLVENT_EDGE_NM)
            self._spectra[key] = np.array([*rows, solvent])
        return self._spectra[key]
