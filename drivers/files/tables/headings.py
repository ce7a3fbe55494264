"""What a column's heading says: an axis, a detector's signal, or the state of the machine."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from peakwire.processing.detectors import DETECTORS
from peakwire.processing.signals import LASER_MONITOR, Channel, Detector

SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
MILLILITRES = {"ul": 0.001, "ml": 1.0, "l": 1000.0}

_SPELLINGS = {
    "ms": ("msec", "millisecond", "milliseconds"),
    "s": ("sec", "secs", "second", "seconds", "sek", "sekunden", "secondes"),
    "min": ("mins", "minute", "minutes", "minuten", "minutos"),
    "h": ("hr", "hrs", "hour", "hours"),
    "v": ("volt", "volts"),
    "mv": ("millivolt", "millivolts", "mvolts"),
    "uv": ("microvolt", "microvolts"),
    "au": ("abs", "od", "absorbanceunits"),
    "mau": ("mabs", "milliabsorbance", "milli-au"),
    "ms_cm": ("ms/cm",),
    "us_cm": ("us/cm",),
    "per_cm": ("1/cm", "/cm", "cm-1", "cm^-1", "cm−1"),
}
_UNIT_OF = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
# Units that the analysis lacks: the nearest that it has, and the factor to that.
_CONVERSIONS = {"uau": ("mau", 0.001), "uv": ("mv", 0.001), "mriu": ("uriu", 1000.0)}
_UNITS = {name: kind.channel_units for name, kind in DETECTORS.items()}
_SIGNAL_UNITS = {*_CONVERSIONS, *(unit for units in _UNITS.values() for unit in units)}
_NAMED_BY_KIND = ("ls", "uv", "ri")
"""Channels of other kinds keep the file's label, which tells two fluorescence signals apart."""
_KNOWN_UNITS = {*_SIGNAL_UNITS, *SECONDS, *MILLILITRES}
_STATUS_UNITS = {"bar", "psi", "mpa", "kpa", "kgf/cm2", "°c", "degc", "ml/min", "ul/min", "%b"}

_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r"(.*)[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.*?)[\s_/,-]+(per[ _]cm|1/cm|[mµμu]s/cm|[^\s_/,-]+)", re.IGNORECASE)
_TIME = re.compile(
    r"((r|ret|retention|elution|elapsed|run) ?)?(time|zeit|temps|tiempo|tempo)|t|rt|tr|时间|時間"
    r"|elapsed|time elapsed|(unix )?time ?stamp|unix( time)?|epoch( time)?|date ?time"
)
_VOLUME = re.compile(r"((ret|retention|elution) ?)?vol(ume|umen)?")
_STATUS = re.compile(
    r"\b(pump|pressure|press|druck|oven|temp|temperature|temperatur|flow|flowrate|gradient|ripple|fractions?|date"
    r"|conc [a-d]|solvent [a-d]|ph|lamp|cooler|valve|step|(?<!refractive )index|row|unnamed)\b"
)
_DETECTORS: dict[Detector, re.Pattern[str]] = {
    "ls": re.compile(r"\b(ls|mals|malls|rals|lals|rayleigh|light scattering)\b"),
    "ri": re.compile(r"\b(ri|dri|rid|refractive)\b"),
    "uv": re.compile(r"\b(uv|dad|pda|vwd|mwd|abs|absorbance)\b"),
    "fluorescence": re.compile(r"\b(fld|flr|fluor\w*|emission|ex em)\b"),
    "elsd": re.compile(r"\b(elsd?)\b"),
    "conductivity": re.compile(r"\b(cond|conductivity)\b"),
    "viscometer": re.compile(r"\b(dp|visco\w*)\b"),
}
_NUMBERS = re.compile(r"(?<![\d.])\d{1,3}(?:\.\d+)?(?!\d)")
_REFERENCE = re.compile(r"\bref\b.*", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A signal in a file."""

    label: str
    """What the file calls it."""
    channel: Channel
    scale: float = 1.0
    """From the file's numbers to the channel's unit."""
    status: bool = False
    """A pump, an oven or the like: no detector."""


@dataclass(frozen=True)
class Axis:
    unit: str
    """A key of `SECONDS` or `MILLILITRES`; empty if the file does not say."""


def folded(text: str) -> str:
    """Text without the differences of case, spacing and micro signs."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u")
    return " ".join(plain.split())


def unit_key(unit: str) -> str:
    key = folded(unit).strip("()[]. ").replace("per cm", "per_cm").replace(" ", "")
    return _UNIT_OF.get(key, key)


def is_unit(text: str) -> bool:
    return unit_key(text) in _KNOWN_UNITS | _STATUS_UNITS


def split_unit(heading: str) -> tuple[str, str]:
    """The quantity and the unit in `UV (mAU)`, `UV [mAU]`, `UV/mAU` or `uv_mau`."""
    heading = " ".join(heading[:200].translate(_WIDE_BRACKETS).split())
    bracketed = _BRACKETED.fullmatch(heading)
    if bracketed and not re.fullmatch(r"[\d.,]+ ?(nm|°|deg)?", bracketed[2]):
        return bracketed[1].strip(), bracketed[2].strip()
    suffixed = _SUFFIXED.fullmatch(heading)
    # As a last word, UV is the detector far more often than microvolts.
    if suffixed and is_unit(suffixed[2]) and suffixed[2] not in ("UV", "uv", "Abs"):
        return suffixed[1], suffixed[2]
    return (
        ("", heading)
        if is_unit(heading) and heading.lower() not in ("uv", "abs")
        else (heading, "")
    )


def joined_headings(header: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Of several rows of headings the one with the names, joined with a row of units below it."""
    if len(header) < 2:
        return tuple(*header)
    names, last = header[-2:]
    units = [unit.strip("()[]") if unit.strip("()[]-") else "" for unit in last]
    known = sum(is_unit(unit) or not unit for unit in units)
    measured = any(Channel.named(name).detector != "other" for name in names)
    if any(map(axis_of, names)) or measured or (2 * known > len(units) and all(names)):
        own_axis = any(split_unit(cell)[0] and axis_of(cell) for cell in last)
        return tuple(last if own_axis else map(with_unit, names, units))
    return tuple(last)


def with_unit(name: str, unit: str) -> str:
    own = split_unit(name)[1]
    adds_nothing = not unit or (own and (unit_key(own) == unit_key(unit) or not is_unit(unit)))
    return name if adds_nothing else f"{name} ({unit})"


def axis_of(heading: str) -> Axis | None:
    quantity, unit = split_unit(heading)
    words, key = _words(quantity), unit_key(unit)
    if _TIME.fullmatch(words):
        return Axis(key if key in SECONDS else "")
    if key in SECONDS and words in ("", "x"):
        return Axis(key)
    if key in MILLILITRES and (words in ("", "x") or _VOLUME.fullmatch(words)):
        return Axis(key)
    return None


def column_of(heading: str) -> Column:
    """The signal under a heading that holds its unit, if it has one."""
    name = folded(heading).replace(",", ".")
    named = Channel.named(re.sub("[ -]", "_", name))
    if named.detector != "other" or named.name == LASER_MONITOR:
        return Column(heading, named)
    quantity, unit = split_unit(heading)
    column = describe(quantity, unit)
    if column.channel.detector == "other":
        channel = Channel(printable(heading), unit=column.channel.unit)
        return Column(heading, channel, status=column.status)
    if column.channel.detector not in _NAMED_BY_KIND:
        return Column(heading, replace(column.channel, name=printable(heading)), column.scale)
    return Column(heading, column.channel, column.scale)


def describe(
    label: str, unit: str, wavelength_nm: float | None = None, detector: Detector | None = None
) -> Column:
    """The signal that a label and a unit stand for; of unknown kind unless they agree on one."""
    words, key = _words(label), unit_key(unit)
    key, scale = _CONVERSIONS.get(key, (key, 1.0))
    detector = detector or ("uv" if wavelength_nm else _detector(words, key))
    name = printable(label or unit) or "signal"
    status = key in _STATUS_UNITS or bool(_STATUS.search(words))
    if detector == "other" or (key and key not in _UNITS[detector]):
        return Column(label, Channel(name, unit=printable(unit)), status=status)
    position = wavelength_nm or _position(label, detector)
    if not key or detector not in _NAMED_BY_KIND or (detector == "ls" and position is None):
        return Column(label, Channel(name, detector, key, position), scale)
    return Column(label, detector_channel(detector, key, position), scale)


def wavelength_columns(headings: Sequence[str], unit: str, per_nm: float = 1.0) -> list[Column]:
    """The columns of a spectrum, or none unless each heading is a wavelength."""
    texts = [folded(heading).removesuffix("nm").strip().replace(",", ".") for heading in headings]
    if not all(re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?(e\+?0*[0-9])?", text) for text in texts):
        return []
    wavelengths_nm = [float(text) / per_nm for text in texts]
    if not all(150 <= wavelength_nm <= 1200 for wavelength_nm in wavelengths_nm):
        return []
    return [describe(f"{nm:g} nm", unit, nm) for nm in wavelengths_nm]


def detector_channel(detector: Detector, unit: str, position: float | None = None) -> Channel:
    position = None if position is None else round(float(position), 2)
    name = f"{detector}_{unit}" if position is None else f"{detector}_{position:g}_{unit}"
    return Channel(name, detector, unit, position)


def printable(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))[:100]


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", folded(text)))


def _detector(words: str, unit: str) -> Detector:
    owners = [detector for detector, units in _UNITS.items() if unit in units]
    # Pascals are a pump's unit too, and pA a flame detector's.
    if len(owners) == 1 and owners != ["viscometer"]:
        return owners[0]
    if _STATUS.search(words):
        return "other"
    named = [detector for detector, pattern in _DETECTORS.items() if pattern.search(words)]
    return named[0] if len(named) == 1 else "other"


def _position(label: str, detector: Detector) -> float | None:
    """The wavelength or angle in a label. A small number only counts the channels."""
    label = _REFERENCE.sub("", label).replace("_", " ")
    numbers = [float(number) for number in _NUMBERS.findall(label)]
    if detector == "uv":
        return next((number for number in numbers if number >= 180), None)
    if detector != "ls":
        return None
    words = _words(label).split()
    in_degrees = "°" in label or "deg" in words
    angles = [n for n in numbers if (0 if in_degrees else 21) < n < 180]
    return angles[-1] if angles else 90.0 if "rals" in words else None
