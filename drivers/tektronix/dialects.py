"""The commands in which the three generations differ. No I/O."""

import math
import re

from peakwire.drivers.tektronix.replies import ReplyError, UnsupportedError, abbreviates, number
from peakwire.drivers.tektronix.settings import Dialect, TektronixSettings

Value = str | bool | float
Setup = dict[str, Value | None]

RECORD_LENGTH = "HORizontal:RECOrdlength"
AVERAGES = "ACQuire:NUMAVg"
FRAMES = "HORizontal:FASTframe:COUNt"

_MODELS: dict[Dialect, str] = {
    "tds": r"TDS ?[567]\d\d[A-DL]?",
    "mdo": r"(DPO|MSO|MDO)[234]\d{3}[A-Z]?(-\w+)?",
    "mso": r"MSO[456]\d(B|LP)?",
}


def dialect_of(identity: str, chosen: Dialect | None) -> Dialect:
    fields = [field.strip().upper() for field in identity.split(",")]
    if len(fields) != 4 or fields[0] != "TEKTRONIX":
        raise ReplyError(
            f"*IDN? gave {identity[:60]!r}. Check the address, and that the socket server's "
            "protocol is None and not Terminal"
        )
    known = [dialect for dialect, model in _MODELS.items() if re.fullmatch(model, fields[1])]
    if not chosen and not known:
        raise UnsupportedError(f"the model {fields[1]!r} is unknown. Set dialect: tds, mdo or mso")
    return chosen or known[0]


def setup(settings: TektronixSettings, dialect: Dialect) -> dict[str, Value]:
    """Each header and its value, in the order in which to set them."""
    if settings.frames > 1 and dialect != "mso":
        raise UnsupportedError("FastFrame is supported on the MSO dialect only. Use averages")
    channel, averaged = settings.channel, settings.averages > 1
    wanted: Setup = {
        f"SELect:{channel}": True,
        f"{channel}:COUPling": "DC",
        f"{channel}:SCAle": settings.volts_per_div,
        f"{channel}:POSition": settings.position_div,
        f"{channel}:OFFSet": settings.offset_v,
        RECORD_LENGTH: settings.points,
        **(_tds_time_base(settings) if dialect == "tds" else _time_base(settings)),
        **_trigger(settings, dialect),
        "ACQuire:MODe": "AVErage" if averaged else "SAMple",
        AVERAGES: settings.averages if averaged else None,
        "ACQuire:STOPAfter": "SEQuence",
        **(_fast_frame(settings.frames) if dialect == "mso" else {}),
        "DATa:SOUrce": channel,
        "DATa:ENCdg": "RIBinary",
        # One byte a point would discard what averaging gained.
        "DATa:WIDth" if dialect == "tds" else "WFMOutpre:BYT_Nr": 2,
        "DATa:STARt": 1,
    }
    if dialect != "mso" and clipping_query(settings, dialect):
        wanted |= {"MEASUrement:IMMed:TYPe": "PK2pk", "MEASUrement:IMMed:SOUrce1": channel}
    return {header: value for header, value in wanted.items() if value is not None}


def _tds_time_base(settings: TektronixSettings) -> Setup:
    wanted: Setup = {
        # Else a fast time base fills one record from many laser shots.
        "ACQuire:REPEt": False,
        "HORizontal:MAIn:SCAle": settings.step_ns and settings.step_ns * 1e-9 * 50,
        "HORizontal:TRIGger:POSition": settings.pretrigger_percent,
    }
    if settings.delay_us:
        wanted["HORizontal:MODe"] = "DELAYEd"
        wanted["HORizontal:DELay:MODe"] = "RUNSAfter"
        wanted["HORizontal:DELay:TIMe"] = settings.delay_us * 1e-6
    elif settings.pretrigger_percent is not None:
        wanted["HORizontal:MODe"] = "MAIn"
    return wanted


def _time_base(settings: TektronixSettings) -> Setup:
    wanted: Setup = {}
    if settings.step_ns and settings.points:
        wanted["HORizontal:SCAle"] = settings.step_ns * 1e-9 * settings.points / 10
    if settings.delay_us:
        wanted["HORizontal:DELay:MODe"] = True
        wanted["HORizontal:DELay:TIMe"] = settings.delay_us * 1e-6
    elif settings.pretrigger_percent is not None:
        wanted["HORizontal:DELay:MODe"] = False
        wanted["HORizontal:POSition"] = settings.pretrigger_percent
    return wanted


def _trigger(settings: TektronixSettings, dialect: Dialect) -> Setup:
    tree = "TRIGger:MAIn" if dialect == "tds" else "TRIGger:A"
    source = settings.trigger_source
    level = f"{tree}:LEVel" if dialect == "tds" else f"{tree}:LEVel:{source}"
    if dialect != "tds" and settings.trigger_level_v is not None and source in (None, "AUX"):
        raise UnsupportedError("trigger_level_v needs a channel as trigger_source on this model")
    return {
        # AUTO, the factory setting, makes records with no laser shot.
        f"{tree}:MODe": "NORMal",
        f"{tree}:TYPe": "EDGE" if source and dialect == "tds" else None,
        f"{tree}:EDGE:SOUrce": "AUXiliary" if source == "AUX" else source,
        f"{tree}:EDGE:SLOpe": {"rise": "RISe", "fall": "FALL", None: None}[settings.trigger_slope],
        level: settings.trigger_level_v,
    }


def _fast_frame(frames: int) -> Setup:
    if frames == 1:
        return {"HORizontal:FASTframe:STATE": False}
    return {
        "HORizontal:FASTframe:STATE": True,
        FRAMES: frames,
        # A summary frame would be counted as a shot.
        "HORizontal:FASTframe:SUMFrame": "NONe",
        "DATa:FRAMESTARt": 1,
        "DATa:FRAMESTOP": frames,
    }


def clipping_query(settings: TektronixSettings, dialect: Dialect) -> str | None:
    """On the MSO its answer tells; elsewhere the events that it raises do."""
    if settings.averages == 1 or not settings.check_clipping:
        return None
    return f":{settings.channel}:CLIPping?" if dialect == "mso" else ":MEASUrement:IMMed:VALue?"


def preamble_query(dialect: Dialect) -> str:
    return ":HEADer ON;:WFMPre?" if dialect == "tds" else ":HEADer ON;:WFMOutpre?"


def argument(value: Value) -> str:
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    return value if isinstance(value, str) else f"{value:.9G}"


def agrees(answer: str, value: Value) -> bool:
    """Whether a setting reads back as it was set."""
    if isinstance(value, bool):
        return (answer.upper() in ("1", "ON")) == value
    if isinstance(value, str):
        return abbreviates(answer, value)
    return math.isclose(number(answer), value, rel_tol=1e-3, abs_tol=1e-12)
