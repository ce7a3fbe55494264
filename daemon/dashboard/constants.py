"""The settings that the page may change. None of them names a path outside the folder."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

from peakwire.processing.aligned import Aligned
from peakwire.processing.errors import InputError
from peakwire.processing.mass.settings import FitName
from peakwire.processing.method import Method

BLANK = "baseline.blank"
_BY_TOOLS = (
    "sample.uncertain",
    "peaks.limits_s",
    "mass.exclude_angles_deg",
    "baseline.stretches_s",
    BLANK,
)
_BASELINE_OF = "baseline.detectors."
_MASS = ("ls", "ri", "uv")
_YES_NO = ((True, "Yes"), (False, "No"))
_FITS = tuple((fit, fit.upper() if "als" in fit else fit.capitalize()) for fit in get_args(FitName))


@dataclass(frozen=True)
class Constant:
    key: str
    label: str
    needs: tuple[str, ...] = ()
    """It is offered if the run has one of these signals."""
    is_usual: bool = False
    kind: Literal["number", "text", "choice"] = "number"
    choices: tuple[tuple[Any, str], ...] = ()


_CONSTANTS = (
    Constant("sample.name", "Sample name", is_usual=True, kind="text"),
    Constant("sample.dndc_ml_g", "dn/dc (mL/g)", ("ls", "ri"), is_usual=True),
    Constant("sample.extinction_ml_mg_cm", "Extinction (mL/(mg cm))", ("uv",), is_usual=True),
    Constant("sample.injected_mass_ug", "Injected mass (µg)", _MASS, is_usual=True),
    Constant("mass.fit", "Angular fit", ("ls",), True, "choice", (("auto", "Automatic"), *_FITS)),
    Constant("mass.fit_degree", "Degree of the fit", ("ls",)),
    Constant(
        "mass.correct", "Correct for tails and overlap", ("ls",), kind="choice", choices=_YES_NO
    ),
    Constant("mass.a2_mol_ml_g2", "A2 (mol mL/g²)", ("ls",)),
    Constant(
        "mass.concentration",
        "Concentration from",
        ("ri",),
        kind="choice",
        choices=(("auto", "RI, else UV"), ("ri", "RI"), ("uv", "UV")),
    ),
    Constant("sample.concentration_mg_ml", "Concentration (mg/mL)"),
    Constant("sample.injection_volume_ul", "Injected volume (µL)"),
    Constant("sample.vial", "Vial", kind="text"),
    Constant("sample.sequence_mass_g_mol", "Monomer's mass (g/mol)", _MASS),
    Constant("sample.sequence", "Amino acid sequence", _MASS, kind="text"),
    Constant("sample.disulfides", "Disulfides", _MASS),
    Constant("sample.modifier.dndc_ml_g", "Modifier's dn/dc (mL/g)", ("ri",)),
    Constant("sample.modifier.extinction_ml_mg_cm", "Modifier's extinction (mL/(mg cm))", ("ri",)),
    Constant("sample.modifier.unit_mass_g_mol", "Modifier's unit (g/mol)", ("ri",)),
    Constant("sample.dndc_u95_percent", "Uncertainty of dn/dc (%)", ("ls", "ri")),
    Constant("sample.extinction_u95_percent", "Uncertainty of extinction (%)", ("uv",)),
    Constant("sample.dndc_solvent_index", "dn/dc holds at index", ("ls", "ri")),
    Constant("sample.specific_volume_ml_g", "Specific volume (mL/g)", ("ls", "ri")),
    Constant("sample.standard", "A standard", kind="choice", choices=_YES_NO),
    Constant("sample.rg_nm", "A standard's Rg (nm)", ("ls",)),
    Constant("sample.drift_tolerance_percent", "A standard's tolerance (%)"),
    Constant("peaks.size_exclusion", "Size exclusion", kind="choice", choices=_YES_NO),
    Constant("peaks.negative", "List negative peaks", kind="choice", choices=_YES_NO),
    Constant("peaks.shoulders", "Split shoulders", kind="choice", choices=_YES_NO),
    Constant("peaks.threshold_sd", "Least height (SD of noise)"),
    Constant("peaks.min_height_fraction", "Least height (tallest = 1)"),
    Constant("solvent.refractive_index", "Solvent's refractive index", ("ls",)),
    Constant("flow_ml_min", "Flow (mL/min)"),
)
_KEYS = {*_BY_TOOLS, "sample.modifier", *(constant.key for constant in _CONSTANTS)}


def is_editable(key: str) -> bool:
    return key in _KEYS or key.startswith(_BASELINE_OF)


def check_editable(edits: Mapping[str, Any]) -> None:
    for key in edits:
        if not is_editable(key):
            raise InputError(f"{key} cannot be changed in the dashboard.")


def constants_of(aligned: Aligned) -> list[dict[str, Any]]:
    offered = (one for one in _CONSTANTS if not one.needs or set(one.needs) & set(aligned.signals))
    return [asdict(constant) for constant in offered]


def settings_of(method: Method, aligned: Aligned) -> dict[str, Any]:
    """The present values, by dotted key."""
    keys = (*_BY_TOOLS, *(constant.key for constant in _CONSTANTS))
    values = {key: _value(method, key) for key in keys}
    baselines = {
        _BASELINE_OF + name: method.baseline.stretches_for(name) for name in aligned.signals
    }
    return {**values, **baselines}


def _value(section: Any, key: str) -> Any:
    for name in key.split("."):
        section = getattr(section, name, None)
    return section
