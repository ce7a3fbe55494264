"""A peak's 95% intervals from all causes, and the fields that those causes put in doubt.

Each cause is a relative error of a detector's area or of a field. They are carried to first order
and added in quadrature. A field is in doubt when the errors of the run itself, without those of
the constants, pass its tolerance; the largest of them then names the flag.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peakwire.processing.aligned import Aligned, Signal
from peakwire.processing.mass.areas import WHOLE, PeakAreas
from peakwire.processing.mass.concentration import Concentration, Response
from peakwire.processing.method import Method
from peakwire.processing.signals import FloatArray

COVERAGE = 2.0
"""Standard deviations in half of a 95% interval."""
TOLERANCES = {
    "mw_g_mol": 0.05,
    "mn_g_mol": 0.1,
    "mz_g_mol": 0.1,
    "rg_nm": 0.1,
    "mass_ug": 0.05,
    "dndc_measured_ml_g": 0.05,
    "protein_mass_g_mol": 0.05,
    "conjugate_mass_g_mol": 0.05,
    "modifier_fraction": 0.05,
    "dispersity": 0.05,
}
_FOLLOWERS = {
    "mw_g_mol": ("mp_g_mol", "mn_g_mol", "mz_g_mol"),
    "rg_nm": ("diameter_nm", "conformation_slope"),
    "dndc_measured_ml_g": ("extinction_measured_ml_mg_cm",),
    "modifier_fraction": ("modifier_units",),
}
_TAIL_LEVERAGE = 1.5
"""What disturbs an area weighs more in the tails, on which Mn and Mz rest."""

Sensitivities = dict[str, FloatArray]
"""For each field, d ln(field) / d ln(area) of LS, RI and UV."""


@dataclass(frozen=True)
class Error:
    """Half of the 95% interval that one cause gives, as a share."""

    flag: str
    ls: float = 0.0
    ri: float = 0.0
    uv: float = 0.0
    fields: Mapping[str, float] = field(default_factory=dict)
    is_notable: bool = False
    """The flag is raised however small the error, as it is after a correction."""

    def of(self, name: str, sensitivities: Sensitivities) -> float:
        areas = sensitivities.get(name, np.zeros(3)) * (self.ls, self.ri, self.uv)
        return math.hypot(*areas, self.fields.get(name, 0.0))


def molar_masses(error: float) -> dict[str, float]:
    names = ("mw", "mn", "mz", "protein_mass", "conjugate_mass")
    return {f"{name}_g_mol": error for name in names}


def sensitivities_of(
    fields: Mapping[str, Any], sums: PeakAreas, source: Concentration | None
) -> Sensitivities:
    """From M = R c / (K Δn²), in which c and Δn are linear in RI and UV."""
    ls, ri, uv = np.eye(3)

    def shares(response: Response | None) -> FloatArray:
        if response is None:
            return np.zeros(3)
        by_ri = response.per_riu * np.nansum(sums.ri.values)
        by_uv = response.per_au * np.nansum(sums.uv.values)
        return np.asarray((by_ri * ri + by_uv * uv) / (by_ri + by_uv or 1.0))

    if source is None:
        return {"dndc_measured_ml_g": ri - uv}
    c, dn, protein = shares(source.c), shares(source.dn), shares(source.protein)
    mass = ls + c - 2 * dn
    fraction = max(fields.get("modifier_fraction") or 0.0, 0.01)
    return {
        "mw_g_mol": mass,
        "mn_g_mol": _TAIL_LEVERAGE * mass,
        "mz_g_mol": _TAIL_LEVERAGE * mass,
        "dispersity": mass,
        "mass_ug": c,
        "dndc_measured_ml_g": ri - (c if source.protein else uv),
        "protein_mass_g_mol": ls + protein - 2 * dn,
        "conjugate_mass_g_mol": c - protein if "conjugate_mass_eq19_g_mol" in fields else mass,
        "modifier_fraction": (c - protein) * (1 - fraction) / fraction * bool(source.protein),
    }


def random_errors(
    fields: dict[str, Any], slices: PeakAreas, sensitivities: Sensitivities, peak: Aligned
) -> Iterator[Error]:
    """Each `_sd`, put down to the noise or to the baselines, whichever weighs more in it."""
    parts = []
    for areas in (slices.r0, slices.ri, slices.uv):
        whole = areas.blanked(np.ones(len(peak), dtype=bool)).binned(WHOLE)
        size = abs(whole.values.item()) or np.inf
        parts.append(
            [math.sqrt(whole.noise_variance.item()) / size, whole.baseline_sd.item() / size]
        )
    for name in TOLERANCES:
        value, sd = fields.get(name), fields.get(f"{name}_sd")
        noise, baselines = np.abs(sensitivities.get(name, np.zeros(3))[:, None] * parts).T
        if name == "dispersity" and value:
            value, sd = fields["mn_g_mol"], fields["mn_g_mol_sd"] / 2
        if value and sd:
            flag = "weak_signal"
            if baselines.max() > noise.max():
                signal = (peak.ls, peak.ri, peak.uv)[int(baselines.argmax())]
                flag = "baseline_step" if _has_step(signal, peak.time_s) else "unsettled"
            yield Error(flag, fields={name: COVERAGE * sd / abs(value)})


def _has_step(signal: Signal | None, time_s: FloatArray) -> bool:
    """Within the peak, or its own length from it."""
    steps_s = np.array(signal.steps_s if signal else ())
    return bool((np.abs(steps_s - time_s.mean()) < 1.5 * np.ptp(time_s)).any())


def constants_errors(
    source: Concentration | None, method: Method, mismatch: float
) -> tuple[Error, ...]:
    """`mismatch` is that of the stated dn/dc with UV and RI, which no stated error can undercut."""
    calibration = method.mass.calibration_u95_percent / 100
    dndc = max(method.sample.dndc_u95_percent / 100, mismatch)
    extinction = method.sample.extinction_u95_percent / 100
    by_dndc = Error("", ri=dndc)
    if source and source.name == "uv":
        is_stated = bool(source.dn and source.dn.per_au)
        by_dndc = Error("", fields=molar_masses(2 * dndc if is_stated else 0.0))
    amounts = dict.fromkeys(("mass_ug", "dndc_measured_ml_g"), calibration)
    return by_dndc, Error("", uv=extinction), Error("", ls=calibration, fields=amounts)


@dataclass(frozen=True)
class Budget:
    intervals: dict[str, float]
    """By the names of the `_u95` fields."""
    of_run: dict[str, float]
    """The relative error of each field, without that of the constants."""
    causes: dict[str, str]
    """The flag of each field's largest error."""
    doubtful: set[str]
    flags: set[str]


def budget(
    fields: Mapping[str, Any],
    errors: Sequence[Error],
    constants: Sequence[Error],
    sensitivities: Sensitivities,
) -> Budget:
    found = Budget({}, {}, {}, set(), {error.flag for error in errors if error.is_notable})
    for name, tolerance in TOLERANCES.items():
        if fields.get(name) is None or not errors:
            continue
        sizes = np.nan_to_num([error.of(name, sensitivities) for error in errors])
        found.of_run[name] = math.hypot(*sizes)
        found.causes[name] = errors[int(sizes.argmax())].flag
        if found.of_run[name] > tolerance:
            found.doubtful.update((name, *_FOLLOWERS.get(name, ())))
            found.flags.add(found.causes[name])
        if name != "dispersity":
            # A constant scales every average alike, and no radius.
            scaled = "mw_g_mol" if name in ("mn_g_mol", "mz_g_mol") else name
            steady = (error.of(scaled, sensitivities) for error in constants if name != "rg_nm")
            found.intervals[f"{name}_u95"] = abs(fields[name]) * math.hypot(*sizes, *steady)
    return found
