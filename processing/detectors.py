"""The kinds of detector. A row is all that one needs to be aligned, searched and drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from peakwire.processing.units import MAU_PER_AU, VOLTS


@dataclass(frozen=True)
class DetectorKind:
    name: str
    """Begins the names of its channels, and is its key under `detectors`."""
    label: str
    role: Literal["concentration", "auxiliary"] = "concentration"
    """Peaks are sought in the concentration signals together, and then in each other signal."""
    units: Mapping[str, float] = field(default_factory=dict)
    """Besides volts: each unit that may end a channel's name, and its factor to the first."""
    display_unit: str = ""
    display_factor: float = 1.0
    """From the first of `units` to `display_unit`."""
    colour: str = "#b5558c"
    despiking: Literal["dust", "glitches"] = "glitches"
    """Dust lasts up to about a second; a glitch is a single sample."""
    has_ceiling: bool = True
    """A flat top means that the detector was out of range."""
    least_wander: float = 0.0
    """However quiet it has been, it drifts by this much, in the first of `units`."""
    per_volt_key: str | None = None
    """The setting that turns volts into the first of `units`."""
    slice_field: str | None = None
    position_unit: str = ""
    usual_position: float | None = None
    """The angle or wavelength that is shown."""

    @property
    def channel_units(self) -> tuple[str, ...]:
        return (*self.units, *VOLTS)


_ROWS = (
    DetectorKind(
        "ls",
        "LS",
        role="auxiliary",
        units={"per_cm": 1.0},
        display_unit="10⁻⁶ /cm",
        display_factor=1e6,
        colour="#d55e00",
        despiking="dust",
        least_wander=2e-11,
        per_volt_key="rayleigh_per_volt",
        slice_field="ls_per_cm",
        position_unit="°",
        usual_position=90.0,
    ),
    DetectorKind(
        "uv",
        "UV",
        units={"au": 1.0, "mau": 1 / MAU_PER_AU},
        display_unit="mAU",
        display_factor=MAU_PER_AU,
        colour="#008a64",
        least_wander=1e-5,
        per_volt_key="au_per_volt",
        slice_field="uv_mau",
        position_unit=" nm",
        usual_position=280.0,
    ),
    DetectorKind(
        "ri",
        "RI",
        units={"riu": 1.0, "uriu": 1e-6, "nriu": 1e-9},
        display_unit="µRIU",
        display_factor=1e6,
        colour="#0072b2",
        despiking="dust",
        least_wander=1e-8,
        per_volt_key="riu_per_volt",
        slice_field="ri_riu",
    ),
    DetectorKind(
        "fluorescence",
        "Fluorescence",
        units={"lu": 1.0, "eu": 1.0},
        display_unit="LU",
        colour="#a67c00",
        position_unit=" nm",
    ),
    DetectorKind("elsd", "ELSD", units={"lsu": 1.0}, display_unit="LSU", colour="#7b4fb5"),
    DetectorKind(
        "conductivity",
        "Conductivity",
        role="auxiliary",
        units={"ms_cm": 1.0, "us_cm": 1e-3},
        display_unit="mS/cm",
        colour="#7a5c3e",
        has_ceiling=False,
    ),
    DetectorKind(
        "viscometer",
        "Viscometer",
        role="auxiliary",
        units={"pa": 1.0, "kpa": 1e3},
        display_unit="Pa",
        colour="#2a9fb8",
    ),
)
DETECTORS: dict[str, DetectorKind] = {kind.name: kind for kind in _ROWS}
OTHER = DetectorKind("other", "Signal", has_ceiling=False)
"""A channel of unknown kind."""
_SPECTRA = DetectorKind("spectra", "Spectra", has_ceiling=False, least_wander=1e-2)
"""All the wavelengths of a diode array as one signal, in mAU."""


def kind_of(name: str) -> DetectorKind:
    """Of a detector, or of a signal such as `ls`, `spectra` or `fluorescence_2`."""
    return _SPECTRA if name == "spectra" else DETECTORS.get(name.partition("_")[0], OTHER)
