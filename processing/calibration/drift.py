"""Whether a run of the standard still agrees with the calibration."""

import numpy as np

from peakwire.processing.aligned import Aligned
from peakwire.processing.calibration.chromatograms import signals_of
from peakwire.processing.calibration.findings import form_factor, typical_size
from peakwire.processing.calibration.region import integrate
from peakwire.processing.method import Method
from peakwire.processing.results import Analysis, Peak

SIGNIFICANT_SDS = 3.0
RECOVERY_TOLERANCE = 0.1
LAG_TOLERANCE_WIDTHS = 0.03
"""A lag of this share of the peak's width tilts the mass by 8% at half height."""
WIDTH_TOLERANCE = 0.04


def check_standard(analysis: Analysis, method: Method) -> list[str]:
    """A message for each thing that has drifted."""
    peaks = [peak for peak in analysis.run.peaks if peak.kind == "sample"]
    if not peaks:
        return ["The standard gave no peak. Check the injector and the vial."]
    main = max(peaks, key=lambda peak: _amount(analysis.aligned, peak))
    slices = analysis.aligned.between(main.start_s, main.end_s)
    tolerance = method.sample.drift_tolerance_percent / 100
    return [
        *_known_values(main, method, tolerance),
        *_recovery(peaks, method),
        *_angles(slices, method, tolerance),
        *_overlay(slices),
    ]


def _amount(aligned: Aligned, peak: Peak) -> float:
    signals = list(signals_of(aligned.between(peak.start_s, peak.end_s)).values())
    return abs(float(np.nansum(signals[-1].values))) if signals else 0.0


def _known_values(peak: Peak, method: Method, tolerance: float) -> list[str]:
    sample = method.sample
    known_g_mol = sample.monomer_mass()
    measured_g_mol = peak.protein_mass_g_mol if sample.modifier else peak.mw_g_mol
    messages = []
    if known_g_mol is None:
        messages.append("The standard's mass is not checked: give sample.sequence_mass_g_mol.")
    elif measured_g_mol is None:
        messages.append("The standard's molar mass could not be measured. See the peak's flags.")
    elif abs(change := measured_g_mol / known_g_mol - 1) > tolerance:
        messages.append(
            f"The standard's molar mass is {measured_g_mol:,.0f} g/mol, {change:+.1%} from "
            f"{known_g_mol:,.0f}. Calibrate again."
        )
    known_ml_g = None if sample.modifier else sample.dndc_in(method.solvent.refractive_index)
    measured_ml_g = peak.dndc_measured_ml_g
    if known_ml_g and measured_ml_g and abs(change := measured_ml_g / known_ml_g - 1) > tolerance:
        messages.append(
            f"The standard's dn/dc is {measured_ml_g:.4f} mL/g, {change:+.1%} from "
            f"{known_ml_g:.4f}. Check the solvent and the UV lamp, and calibrate again."
        )
    return messages


def _recovery(peaks: list[Peak], method: Method) -> list[str]:
    eluted_ug = sum(peak.mass_ug or 0.0 for peak in peaks)
    injected_ug = method.sample.injected_ug()
    if not (eluted_ug and injected_ug) or abs(eluted_ug / injected_ug - 1) <= RECOVERY_TOLERANCE:
        return []
    return [
        f"The standard's recovery is {eluted_ug / injected_ug:.0%}. Check the injector, the flow "
        "and the column."
    ]


def _angles(slices: Aligned, method: Method, tolerance: float) -> list[str]:
    if slices.ls is None or method.detectors.ls.wavelength_nm is None or len(slices) < 2:
        return []
    areas, angles_deg = integrate(slices, slices.ls), slices.ls.positions
    used = np.isfinite(areas.values) & ~np.isin(angles_deg, method.mass.exclude_angles_deg)
    shape = form_factor(method, angles_deg, typical_size(method).rg_nm)
    level = np.median((areas.values / shape)[used]) if used.any() else 0.0
    if level <= 0:
        return []
    changes = areas.values / shape / level - 1
    drifted = used & (np.abs(changes) > np.maximum(tolerance, SIGNIFICANT_SDS * areas.sd / level))
    return [
        f"The {angle:g}° detector reads {change:+.1%} from the other angles. Clean the cell, or "
        "calibrate again."
        for angle, change in zip(angles_deg[drifted], changes[drifted], strict=True)
    ]


def _overlay(slices: Aligned) -> list[str]:
    """Each detector's upper half must lie on that of the last."""
    shapes = {}
    for name, signal in signals_of(slices).items():
        heights = np.abs(np.nansum(signal.values, axis=1))
        noise = np.linalg.norm(np.nan_to_num(signal.noise_sd), axis=1)
        if len(heights) > 4 and heights.max() > 100 * np.median(noise):
            upper = (heights / heights.max() - 0.5).clip(0)
            # For a Gaussian, this area is 0.31 of the width at half height.
            width_s = np.trapezoid(upper, slices.time_s) / 0.31
            shapes[name.upper()] = (np.average(slices.time_s, weights=upper), width_s)
    if not shapes:
        return []
    last, (last_s, last_width_s) = shapes.popitem()
    messages = []
    for name, (centre_s, width_s) in shapes.items():
        if abs(centre_s - last_s) > LAG_TOLERANCE_WIDTHS * last_width_s:
            messages.append(
                f"The standard's {name} peak lies {centre_s - last_s:+.1f} s from its {last} "
                "peak. The tubing or the flow has changed: calibrate again."
            )
        if abs(change := width_s / last_width_s - 1) > WIDTH_TOLERANCE:
            messages.append(
                f"The width of the standard's {name} peak is {change:+.0%} from that of its "
                f"{last} peak. Band broadening has changed: check the fittings and calibrate again."
            )
    return messages
