"""What light scattering and the concentration detectors say of a slice and of a peak."""

from typing import Literal

from peakwire.processing.doubts import AMOUNT, COMPOSITION, INCREMENTS, MOLAR_MASS, SIZE, Doubts
from peakwire.processing.mass.settings import FitName
from peakwire.processing.models import Result

FLAGS: dict[str, str] = {
    "weak_signal": "A signal is close to its noise, so the molar mass is rough or left out. "
    "Inject more.",
    "saturated": "A detector reached its limit in this peak. A saturated LS angle is left out; "
    "saturated RI or UV gives no mass. Inject less.",
    "implausible_level": "A signal or a result is beyond what is physically plausible. Check the "
    "units and the detector constants.",
    "solvent_dip": "The peak runs into a negative RI peak, so its mass is too low and its molar "
    "mass too high. Dissolve the sample in the mobile phase, or use a column that parts them.",
    "unsettled": "A baseline drifts or wanders by much beside this peak's height. Let the "
    "detectors settle, or give --baseline or --blank.",
    "baseline_step": "A detector was zeroed or jumped in or beside this peak. Switch autozero off "
    "during runs, or give --baseline.",
    "ls_background": "Something with almost no concentration scatters light under this peak: the "
    "tail of large aggregates, or particles from the column. A clear tail is taken off. Filter "
    "the sample, and flush the column.",
    "disturbed": "Dust or a bubble passed during this peak, and the stretch was bridged. Filter "
    "and degas the mobile phase.",
    "shoulder": "The molar mass steps on a flank with no valley. The species were told apart by a "
    "fit, which takes a heavier one for the dimer unless the slices say otherwise.",
    "overlapped": "Much of this peak lies under a neighbour, and was told from it by a fit. Use a "
    "column that parts them.",
    "mass_varies": "The molar mass changes along a protein's peak: it holds several species, or "
    "the volumes between the detectors have changed. Run a standard to tell which.",
    "concentration_dependent": "The molar mass follows the concentration on both flanks. If it "
    "fell towards the apex (repulsion, A2), it was taken to zero concentration; if it rose, the "
    "protein associates and Mw is that at this load. Inject less to confirm.",
    "uv_nonlinear": "UV is beyond its linear range. Where RI shows by how much, it was corrected. "
    "Inject less, or use a shorter cell.",
    "delay_off": "The detectors' peaks do not lie on each other. A lag was taken out, but not a "
    "difference in width. Run peakwire calibrate.",
    "normalisation_off": "The angles differ as no molecule makes them. If one alone is off, it is "
    "left out. Clean the cell, and run peakwire calibrate.",
    "size_unexpected": "The radius is over twice that of a folded protein of this mass. It is "
    "elongated or unfolded, or else particles elute with it or the normalisation is stale.",
    "rg_imprecise": "The radius is near the smallest that these angles can show.",
    "tail_unclear": "LS fades before the light end of the peak does, so Mn is likely too high. "
    "Inject more, or use a column calibration.",
    "shares_unclear": "Another peak's amount is uncertain, or aggregates could hide in the noise "
    "or under this peak. See the other peaks' flags.",
    "no_light_scattering": "No usable LS signal covers this peak, so there is no molar mass.",
    "no_concentration": "There is no concentration: that takes RI with sample.dndc_ml_g, or UV "
    "with sample.extinction_ml_mg_cm.",
    "no_dndc": "A molar mass takes dn/dc. Give sample.dndc_ml_g, or the extinction or the "
    "injected mass from which to measure it.",
    "uncalibrated": "A detector's constant, the laser's wavelength or the flow is unknown, so "
    "what depends on it is left out. Run peakwire calibrate.",
    "angles_excluded": "Dead, saturated or outlying LS angles were left out of the fit; "
    "excluded_angles_deg names them.",
    "rg_below_limit": "The molecule is too small, or the signal too weak, for these angles to "
    "show a radius.",
    "rg_needs_angles": "A radius takes a fit over at least two angles.",
    "fit_out_of_range": "The particle is too large for this fit, so the radius is left out and "
    "the molar mass is doubtful. Try mass.fit: auto, sphere or coil.",
    "shape_uncertain": "Another shape fits about as well, with a radius some 10% away or "
    "more. Set mass.fit to the shape that you know it to have.",
    "poor_fit": "The angles disagree with the fit by more than their noise. Check the "
    "normalisation with peakwire calibrate.",
    "recovery_off": "The eluted mass is more than 10% from the injected mass. Check dn/dc, the "
    "injected mass and losses on the column.",
    "dndc_from_injected_mass": "dn/dc was worked out on the assumption that all the injected "
    "mass eluted in the sample peaks.",
    "dndc_mismatch": "UV and RI give a dn/dc more than 10% from the stated one: another "
    "substance, a conjugate, or a wrong extinction.",
    "aggregate": "Elutes before the main peak with at least 1.5 times its molar mass, and is "
    "minor, a dimer or trimer, or precedes the known monomer: an oligomer or aggregate.",
    "free_modifier": "UV and RI show the modifier alone, with no protein.",
    "conjugate_unresolved": "The protein's share cannot be measured. That takes calibrated UV and "
    "RI, the protein's dn/dc and extinction, and a modifier whose ratio of the two differs.",
    "association_unclear": "The protein mass is no whole multiple of the sequence mass: a mixture "
    "of states, or a wrong extinction.",
}
DOUBTS: Doubts = {
    "implausible_level": (*MOLAR_MASS, *SIZE, *AMOUNT, *INCREMENTS, *COMPOSITION),
    "fit_out_of_range": MOLAR_MASS,
    "shape_uncertain": SIZE,
    "dndc_mismatch": (*MOLAR_MASS, *AMOUNT),
    "association_unclear": ("modifier_units",),
}
"""The other flags put a field in doubt only where their measured effect on it is large."""


class MassSlice(Result):
    c_g_ml: float | None = None
    m_g_mol: float | None = None
    """Of the whole conjugate, where the sample has a modifier."""
    m_g_mol_sd: float | None = None
    rg_nm: float | None = None
    dndc_measured_ml_g: float | None = None
    protein_mass_g_mol: float | None = None
    conjugate_mass_g_mol: float | None = None
    association_state: float | None = None
    modifier_fraction: float | None = None
    modifier_units: float | None = None


class SizeResult(Result):
    """What the angles alone show."""

    fit: FitName | None = None
    fit_degree: int | None = None
    rg_nm: float | None = None
    """The z-average radius of gyration."""
    rg_nm_sd: float | None = None
    rg_nm_u95: float | None = None
    diameter_nm: float | None = None
    """Of the sphere, where that is the fit."""
    excluded_angles_deg: tuple[float, ...] = ()
    fit_angles_deg: tuple[float, ...] = ()
    """Every angle with a reading, the excluded ones too."""
    fit_measured: tuple[float, ...] = ()
    """P(θ) = R(θ) / R(0) at each of `fit_angles_deg`."""
    fit_measured_sd: tuple[float, ...] = ()
    fit_curve_angles_deg: tuple[float, ...] = ()
    fit_curve: tuple[float, ...] = ()
    """The fitted P(θ) at each of `fit_curve_angles_deg`."""


class SliceFit(SizeResult):
    """The angular fit of one slice."""

    time_s: float
    m_g_mol: float | None = None
    m_g_mol_sd: float | None = None


class MomentsResult(Result):
    mw_g_mol: float | None = None
    mw_g_mol_sd: float | None = None
    mw_g_mol_u95: float | None = None
    mn_g_mol: float | None = None
    mn_g_mol_sd: float | None = None
    mn_g_mol_u95: float | None = None
    mz_g_mol: float | None = None
    mz_g_mol_sd: float | None = None
    mz_g_mol_u95: float | None = None
    mp_g_mol: float | None = None
    """The molar mass where the concentration is highest."""
    dispersity: float | None = None
    """Mw / Mn."""
    conformation_slope: float | None = None
    """Of log Rg against log M: 0.33 for spheres, 0.5 to 0.6 for coils, 1 for rods."""
    conformation_slope_sd: float | None = None
    distribution_g_mol: tuple[float, ...] = ()
    distribution_cumulative: tuple[float, ...] = ()
    """The weight fraction below each of `distribution_g_mol`."""


class AmountResult(Result):
    concentration_source: Literal["ri", "uv", "uv_ri"] | None = None
    mass_ug: float | None = None
    mass_ug_sd: float | None = None
    mass_ug_u95: float | None = None
    mass_fraction: float | None = None
    """Of all the run's sample peaks."""
    recovery: float | None = None
    """The mass of all the run's sample peaks over the injected mass."""
    aggregate_fraction: float | None = None
    """The share of the run's eluted mass in aggregates; on the main peak only."""
    aggregate_fraction_u95: float | None = None
    """Beside a share of 0, this is the limit of detection."""
    dndc_measured_ml_g: float | None = None
    """From UV and RI; else from the injected mass; else from the known molar mass."""
    dndc_measured_ml_g_sd: float | None = None
    dndc_measured_ml_g_u95: float | None = None
    dndc_by_injected_mass_ml_g: float | None = None
    dndc_by_molar_mass_ml_g: float | None = None
    extinction_measured_ml_mg_cm: float | None = None
    """From UV and RI; else from the injected mass; else from the known molar mass."""
    extinction_by_injected_mass_ml_mg_cm: float | None = None
    extinction_by_molar_mass_ml_mg_cm: float | None = None
    ri_area_riu_ml: float | None = None
    uv_area_au_ml: float | None = None
    """For a path of 1 cm."""


class ConjugateResult(Result):
    protein_mass_g_mol: float | None = None
    """From LS, UV and RI."""
    protein_mass_g_mol_sd: float | None = None
    protein_mass_g_mol_u95: float | None = None
    association_state: int | None = None
    conjugate_mass_g_mol: float | None = None
    """From UV, RI and the sequence mass if the association state is known, else from LS."""
    conjugate_mass_g_mol_sd: float | None = None
    conjugate_mass_g_mol_u95: float | None = None
    conjugate_mass_eq19_g_mol: float | None = None
    """From UV, RI and the sequence mass."""
    conjugate_mass_eq20_g_mol: float | None = None
    """From LS, RI and `protein_mass_g_mol`."""
    conjugate_mass_eq21_g_mol: float | None = None
    """From LS and RI, with the conjugate's own dn/dc."""
    modifier_fraction: float | None = None
    """By weight."""
    modifier_fraction_sd: float | None = None
    modifier_fraction_u95: float | None = None
    modifier_units: float | None = None
    """In the whole complex; not rounded."""
    purest_start_s: float | None = None
    """The part of the peak on which the conjugate is judged."""
    purest_end_s: float | None = None


class MassResult(ConjugateResult, SizeResult, AmountResult, MomentsResult):
    flags: tuple[str, ...] = ()
    doubtful: tuple[str, ...] = ()
    """The names of the fields that a flag puts in doubt."""
