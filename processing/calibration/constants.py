"""The RI, UV and LS constants (eq. 1 to 3 of the conjugate paper in docs/methods.md)."""

import math
from dataclasses import dataclass

from peakwire.processing.align.layout import SAME_WAVELENGTH_NM
from peakwire.processing.calibration.chromatograms import signals_of
from peakwire.processing.calibration.findings import (
    CONSTANTS,
    Findings,
    PoorStandardError,
    laser_nm,
    required,
    setting,
    standard_mass_g_mol,
)
from peakwire.processing.calibration.monomer import Monomer
from peakwire.processing.mass.optics import optical_constant
from peakwire.processing.method import Method
from peakwire.processing.units import MG_PER_G, S_PER_MIN, UG_PER_G

DISAGREEMENT = 0.03
_STEADY = 0.003
RECOVERY_RANGE = (0.9, 1.1)


@dataclass(frozen=True)
class Estimate:
    value: float
    relative_sd: float


def responses_ml_g(monomer: Monomer) -> dict[str, float | None]:
    """The signal that 1 g/mL of the sample gives in each concentration detector."""
    method, recorded = monomer.run.method, monomer.peak.uv
    uv = method.detectors.uv
    extinction = method.sample.extinction_at(uv.wavelength_nm)
    if recorded and abs(recorded.positions[0] - uv.wavelength_nm) > SAME_WAVELENGTH_NM:
        extinction = None
    return {
        "uv": MG_PER_G * extinction * uv.path_cm if extinction else None,
        "ri": method.sample.dndc_in(method.solvent.refractive_index),
    }


def calibrate_concentration(monomer: Monomer, findings: Findings) -> Estimate | None:
    """Scales RI and UV, and returns the region's concentration times time, in g s/mL."""
    responses = responses_ml_g(monomer)
    seen = {
        name: Estimate(float(areas.values[0]) / response, float(areas.relative_sd[0]))
        for name, areas in monomer.areas.items()
        if (response := responses.get(name))
    }
    if "ri" in monomer.areas:
        required(responses["ri"], "sample.dndc_ml_g", "0.185")
    if not seen:
        return None
    reference, true = _reference(monomer, seen, findings)
    for name, apparent in seen.items():
        if name == reference:
            continue
        sd = math.hypot(true.relative_sd, apparent.relative_sd if len(seen) > 1 else 0)
        if monomer.run.in_volts(name):
            rescale(monomer.run.method, name, Estimate(true.value / apparent.value, sd), findings)
        elif abs(apparent.value / true.value - 1) > DISAGREEMENT:
            findings.warnings.append(
                f"{name.upper()} gives {apparent.value / true.value:.1%} of the concentration "
                f"that {reference.upper()} gives, and has no constant to adjust. Check the "
                "standard's dn/dc and extinction, and the path length."
            )
    # The analysis takes concentration from RI, so LS must agree with RI where that stays as it is,
    # unless its baseline explains the difference from UV.
    if "ri" not in seen or monomer.run.in_volts("ri"):
        return true
    ri = seen["ri"]
    is_unsteady = ri.relative_sd > max(
        3 * true.relative_sd, abs(ri.value / true.value - 1) / 3, _STEADY
    )
    return true if is_unsteady else ri


def _reference(
    monomer: Monomer, seen: dict[str, Estimate], findings: Findings
) -> tuple[str, Estimate]:
    """UV is trusted first, then RI in its own unit, the injected mass, and RI's old constant."""
    signals = signals_of(monomer.peak)
    absolute = [name for name in seen if signals[name].absolute]
    trusted = [name for name in absolute if name == "uv" or not monomer.run.in_volts(name)]
    name = (trusted or absolute or list(seen))[0]
    recovery = _recovery(monomer, name)
    if trusted:
        if recovery and not RECOVERY_RANGE[0] < recovery.value < RECOVERY_RANGE[1]:
            findings.warnings.append(
                f"{name.upper()} finds {recovery.value:.0%} of the injected mass. Check that "
                "the sample file describes this run, and the flow and the path length."
            )
        return name, seen[name]
    if recovery:
        findings.warnings.append(
            "The constants rest on the injected mass: they hold only if all of it eluted."
        )
        return "", Estimate(seen[name].value / recovery.value, recovery.relative_sd)
    if absolute:
        findings.warnings.append(
            "With neither UV and an extinction nor an injected mass, the RI constant is kept as "
            "it was. Molar masses are right, but eluted masses are only as good as that constant."
        )
        return name, seen[name]
    raise PoorStandardError(
        "nothing gives the standard's concentration. Give sample.injected_mass_ug, or the UV "
        f"detector's scale and sample.extinction_ml_mg_cm, or {CONSTANTS[name]}."
    )


def _recovery(monomer: Monomer, detector: str) -> Estimate | None:
    method = monomer.run.method
    response = responses_ml_g(monomer)[detector]
    injected_ug = method.sample.injected_ug()
    if not (injected_ug and method.flow_ml_min and response):
        return None
    areas = monomer.with_oligomers[detector]
    eluted_ug = UG_PER_G * float(areas.values[0]) / response * method.flow_ml_min / S_PER_MIN
    if not eluted_ug > 0:
        raise PoorStandardError("samples are missing among the oligomers. Run the standard again.")
    return Estimate(eluted_ug / injected_ug, float(areas.relative_sd[0]))


def expected_forward(monomer: Monomer, concentration: Estimate) -> Estimate:
    """The region's integral of the Rayleigh ratio at zero angle, in s/cm."""
    method = monomer.run.method
    index = method.solvent.refractive_index
    dndc_ml_g = required(method.sample.dndc_in(index), "sample.dndc_ml_g", "0.185")
    mass_g_mol = standard_mass_g_mol(method) * (1 + monomer.region.oligomer_excess)
    shape = list(signals_of(monomer.peak).values())[-1].values[:, 0]
    duration_s = monomer.region.end_s - monomer.region.start_s
    mean_g_ml = concentration.value / duration_s * float((shape**2).mean() / shape.mean() ** 2)
    crowding = 1 + 2 * method.mass.a2_mol_ml_g2 * mean_g_ml * mass_g_mol
    contrast = optical_constant(index, laser_nm(method), dndc_ml_g)
    return Estimate(
        contrast * concentration.value * mass_g_mol / crowding,
        math.hypot(concentration.relative_sd, monomer.region.oligomer_excess / 2),
    )


def rescale(method: Method, detector: str, factor: Estimate, findings: Findings) -> None:
    """A signal with no constant is in volts, as if its constant were 1."""
    value = factor.value * (setting(method, CONSTANTS[detector]) or 1.0)
    findings.add(CONSTANTS[detector], value, value * factor.relative_sd)
