"""Numbers as text, with no more digits than their uncertainty supports."""

import math

from peakwire.daemon.offline.output import local_date
from peakwire.processing.units import S_PER_MIN

_PLAIN_RANGE = (1e-4, 1e9)
_UNIT_NAMES = {
    **{"v": "V", "mv": "mV", "au": "AU", "mau": "mAU", "per_cm": "1/cm"},
    **{"riu": "RIU", "uriu": "µRIU", "nriu": "nRIU", "": "unit unknown"},
}


def number(value: float | None, sd: float | None = None, scale: float = 1, digits: int = 4) -> str:
    """`value ± sd`, both times `scale`; empty if there is no value."""
    if value is None or not math.isfinite(value := value * scale):
        return ""
    if value == 0:
        return "0"
    if not _PLAIN_RANGE[0] <= abs(value) < _PLAIN_RANGE[1]:
        return f"{value:.{digits - 1}e}"
    decimals = _decimals(value, digits)
    if sd is None or not 0 < (sd := sd * scale) < _PLAIN_RANGE[1]:
        return _fixed(value, decimals)
    decimals = min(decimals, _decimals(sd, 2))
    # Rounded to nothing, an uncertainty would claim an exact value.
    sd = max(sd, 10.0**-decimals)
    return f"{_fixed(value, decimals)} ± {_fixed(sd, decimals)}"


def with_unit(text: str, unit: str) -> str:
    return text and f"{text} {unit}"


def unit_name(channel_unit: str) -> str:
    return _UNIT_NAMES.get(channel_unit, channel_unit)


def kg_mol(mass_g_mol: float | None, sd: float | None = None) -> str:
    return with_unit(number(mass_g_mol, sd, 1e-3), "kg/mol")


def percent(fraction: float | None, sd: float | None = None) -> str:
    return with_unit(number(fraction, sd, 100, digits=3), "%")


def degrees(angle_deg: float | None) -> str:
    return "" if angle_deg is None else f"{angle_deg:.3f}°"


def minutes(time_s: float) -> str:
    return f"{time_s / S_PER_MIN:.2f}"


def local_time(unix_ms: int | None) -> str:
    date = local_date(unix_ms)
    return f"{date:%Y-%m-%d %H:%M:%S}" if date else "an unknown time"


def printable(text: str) -> str:
    """Users' text with no control characters."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def _decimals(value: float, digits: int) -> int:
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return digits - 1 - exponent


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"
