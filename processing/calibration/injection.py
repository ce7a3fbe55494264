"""A whole calibration from the injection of a standard, or of several."""

import math
from collections.abc import Sequence

import numpy as np

from peakwire.processing.calibration import normalisation
from peakwire.processing.calibration.constants import (
    Estimate,
    calibrate_concentration,
    expected_forward,
    rescale,
)
from peakwire.processing.calibration.findings import (
    NORMALISATION,
    Findings,
    PoorStandardError,
    Size,
    form_factor,
)
from peakwire.processing.calibration.monomer import Monomer, Run, measure_monomer
from peakwire.processing.calibration.normalisation import Normalisation
from peakwire.processing.calibration.settings import StandardUsed
from peakwire.processing.errors import InputError
from peakwire.processing.mass.window import suits_protein


def calibrate_on_standards(runs: Sequence[Run], height_fraction: float | None = None) -> Findings:
    """The first run gives volumes, broadening and constants; all give the normalisation."""
    monomers: list[Monomer] = []
    for run in runs:
        try:
            monomers.append(measure_monomer(run, height_fraction))
        except InputError as error:
            raise InputError(f"{run.name}: {error}") from None
    try:
        return _calibrate(monomers)
    except InputError as error:
        raise InputError(f"{', '.join(run.name for run in runs)}: {error}") from None


def _calibrate(monomers: list[Monomer]) -> Findings:
    first = monomers[0]
    findings = first.geometry
    concentration = calibrate_concentration(first, findings)
    sizes: Sequence[Size | None] = [None] * len(monomers)
    if "ls" in first.areas:
        several = len(monomers) > 1
        angles = normalisation.from_several(monomers) if several else normalisation.from_one(first)
        _calibrate_ls(first, angles, concentration, findings)
        sizes = angles.sizes
    elif len(monomers) > 1:
        raise PoorStandardError("several standards serve to normalise LS, and there is no LS.")
    if "ls" in first.areas and len(first.areas) > 1 and not suits_protein(first.run.method):
        findings.warnings.append(
            "The standard seems to be a polymer. Its spread of masses moves its LS peak early, "
            "which reads as volume between the cells: use the narrowest standard there is."
        )
    if not findings.values:
        raise PoorStandardError(
            "one detector alone has nothing to be compared with. Record the others too, or give "
            "sample.injected_mass_ug for a detector that is read in volts."
        )
    findings.standards = [_used(*pair) for pair in zip(monomers, sizes, strict=True)]
    return findings


def _calibrate_ls(
    monomer: Monomer, angles: Normalisation, concentration: Estimate | None, findings: Findings
) -> None:
    method = monomer.run.method
    scale = Estimate(1.0, 0.0)
    if concentration is None:
        findings.warnings.append(
            "With no concentration from RI or UV, the angles are normalised but the LS constant "
            "is kept as it was. UV needs sample.extinction_ml_mg_cm."
        )
        scale = Estimate(_old_factor(monomer, angles.reference), 0.0)
    else:
        scale = _ls_scale(monomer, angles, expected_forward(monomer, concentration))
        if monomer.run.in_volts("ls"):
            rescale(method, "ls", scale, findings)
            scale = Estimate(1.0, 0.0)
    # LS that is recorded in 1/cm has no constant, so its factors carry the scale.
    findings.settings["detectors.ls.angles_deg"] = monomer.angles_deg.tolist()
    findings.settings[NORMALISATION] = []
    for angle, factor, sd, live in zip(
        monomer.angles_deg, angles.factors, angles.sd, angles.live, strict=True
    ):
        if live:
            total_sd = scale.value * math.hypot(sd, factor * scale.relative_sd)
            findings.add(NORMALISATION, scale.value * factor, total_sd, float(angle))
        else:
            findings.settings[NORMALISATION].append(1.0)
    _exclude_dead(monomer, angles, findings)


def _old_factor(monomer: Monomer, index: int) -> float:
    ls = monomer.run.method.detectors.ls
    factors = dict(zip(ls.angles_deg or monomer.angles_deg, ls.normalisation, strict=False))
    return factors.get(monomer.angles_deg[index], 1.0)


def _ls_scale(monomer: Monomer, angles: Normalisation, forward: Estimate) -> Estimate:
    """What the reference angle must be multiplied by."""
    size, areas, index = angles.sizes[0], monomer.areas["ls"], angles.reference
    shape, larger = (
        float(form_factor(monomer.run.method, monomer.angles_deg, rg_nm)[index])
        for rg_nm in (size.rg_nm, size.rg_nm + size.rg_nm_sd)
    )
    sd = math.hypot(forward.relative_sd, areas.relative_sd[index], larger / shape - 1)
    return Estimate(forward.value * shape / float(areas.values[index]), sd)


def _exclude_dead(monomer: Monomer, angles: Normalisation, findings: Findings) -> None:
    dead = monomer.angles_deg[~angles.live].tolist()
    earlier = monomer.run.method.mass.exclude_angles_deg
    if dead:
        findings.settings["mass.exclude_angles_deg"] = sorted({*dead, *earlier})
        findings.warnings.append(
            f"No usable signal at {_degrees(dead)}: left out through mass.exclude_angles_deg."
        )
    if revived := [angle for angle in monomer.angles_deg[angles.live] if np.isin(angle, earlier)]:
        findings.warnings.append(
            f"The signal at {_degrees(revived)} is usable, but mass.exclude_angles_deg still "
            "leaves it out."
        )


def _degrees(angles_deg: Sequence[float]) -> str:
    return ", ".join(f"{angle:g}°" for angle in angles_deg)


def _used(monomer: Monomer, size: Size | None) -> StandardUsed:
    method = monomer.run.method
    return StandardUsed(
        name=method.sample.name or None,
        molar_mass_g_mol=method.sample.monomer_mass(),
        dndc_ml_g=method.sample.dndc_in(method.solvent.refractive_index),
        extinction_ml_mg_cm=method.sample.extinction_at(method.detectors.uv.wavelength_nm),
        injected_mass_ug=method.sample.injected_ug(),
        rg_nm=round(size.rg_nm, 2) if size else None,
        start_s=round(monomer.region.start_s, 1),
        end_s=round(monomer.region.end_s, 1),
        height_fraction=monomer.region.height_fraction,
    )
