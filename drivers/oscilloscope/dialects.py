"""Which dialect an oscilloscope speaks, and the commands of Tektronix's four. No I/O."""

import re

from peakwire.drivers.oscilloscope.scope import Setup, Value
from peakwire.drivers.oscilloscope.settings import Dialect, OscilloscopeSettings
from peakwire.drivers.tektronix.replies import ReplyError, UnsupportedError

AVERAGES = "ACQuire:NUMAVg"
FRAMES = "HORizontal:FASTframe:COUNt"

_MAKES: dict[str, dict[Dialect, str]] = {
    "TEKTRONIX": {
        "tds": r"TDS ?[567]\d\d[A-DL]?",
        "mdo": r"(DPO|MSO|MDO)[234]\d{3}[A-Z]?(-\w+)?",
        "mso": r"MSO[456]\d(B|LP)?",
        "dpo": r"(DPO|MSO)[57]\d{3}[A-C]?",
    },
    "KEYSIGHT|AGILENT": {"keysight": r"(DSO|MSO|EDU)-?X ?\d{4}[A-Z]?|(DSO|MSO)[567]\d{3}[A-Z]"},
    "RIGOL": {"rigol": r"(DS|MSO)1\d{3}Z.*"},
}


def dialect_of(identity: str, chosen: Dialect | None) -> Dialect:
    fields = [field.strip().upper() for field in identity.split(",")]
    models = next((one for make, one in _MAKES.items() if re.match(make, fields[0])), None)
    if len(fields) != 4 or models is None:
        raise ReplyError(
            f"*IDN? gave {identity[:60]!r}. Check the address, and that the port has no prompt: "
            "a Tektronix needs the protocol None, and a Keysight port 5025"
        )
    known = next((one for one, model in models.items() if re.fullmatch(model, fields[1])), None)
    # Before it had a dialect of its own, a DPO7000 was to be set to mso.
    dialect = known if (known, chosen) == ("dpo", "mso") else chosen or known
    if dialect is None or dialect not in models:
        raise UnsupportedError(f"the model is {fields[1]!r}. Set dialect: {' or '.join(models)}")
    return dialect


def record_length(dialect: Dialect) -> str:
    return "HORizontal:MODe:RECOrdlength" if dialect == "dpo" else "HORizontal:RECOrdlength"


def setup(settings: OscilloscopeSettings, dialect: Dialect) -> dict[str, Value]:
    """Each header and its value, in the order in which to set them."""
    is_modern = dialect in ("mso", "dpo")
    if settings.frames > 1 and not is_modern:
        raise UnsupportedError("FastFrame needs the dialect mso or dpo. Use averages")
    channel, averaged = settings.channel, settings.averages > 1
    wanted: Setup = {
        f"SELect:{channel}": True,
        f"{channel}:COUPling": "DC",
        f"{channel}:SCAle": settings.volts_per_div,
        f"{channel}:POSition": settings.position_div,
        f"{channel}:OFFSet": settings.offset_v,
        **(_manual_mode(settings) if is_modern else {}),
        record_length(dialect): settings.points,
        **(_tds_time_base(settings) if dialect == "tds" else _time_base(settings, dialect)),
        **_trigger(settings, dialect),
        "ACQuire:MODe": "AVErage" if averaged else "SAMple",
        AVERAGES: settings.averages if averaged else None,
        "ACQuire:STOPAfter": "SEQuence",
        **(_fast_frame(settings.frames) if is_modern else {}),
        "DATa:SOUrce": channel,
        "DATa:ENCdg": "RIBinary",
        # One byte a point would discard what averaging gained.
        "DATa:WIDth" if dialect == "tds" else "WFMOutpre:BYT_Nr": 2,
        "DATa:STARt": 1,
    }
    if dialect != "mso" and clipping_query(settings, dialect):
        wanted |= {"MEASUrement:IMMed:TYPe": "PK2pk", "MEASUrement:IMMed:SOUrce1": channel}
    return {header: value for header, value in wanted.items() if value is not None}


def _tds_time_base(settings: OscilloscopeSettings) -> Setup:
    wanted: Setup = {
        # Else a fast time base fills one record from many laser shots.
        "ACQuire:REPEt": False,
        "HORizontal:MAIn:SCAle": settings.step_ns and settings.step_ns * 1e-9 * 50,
        "HORizontal:TRIGger:POSition": settings.pretrigger_percent,
    }
    if settings.delay_us:
        wanted["HORizontal:MODe"] = "DELAYEd"
        wanted["HORizontal:DELay:SCAle"] = wanted["HORizontal:MAIn:SCAle"]
        wanted["HORizontal:DELay:MODe"] = "RUNSAfter"
        wanted["HORizontal:DELay:TIMe"] = settings.delay_us * 1e-6
    elif settings.step_ns or settings.pretrigger_percent is not None:
        wanted["HORizontal:MODe"] = "MAIn"
    return wanted


def _manual_mode(settings: OscilloscopeSettings) -> Setup:
    """In automatic mode the record length is read-only."""
    return {
        "HORizontal:MODe": "MANual" if settings.points else None,
        "HORizontal:MODe:SAMPLERate": settings.step_ns and 1e9 / settings.step_ns,
    }


def _time_base(settings: OscilloscopeSettings, dialect: Dialect) -> Setup:
    wanted: Setup = {}
    delay = "HORizontal:MAIn:DELay" if dialect == "dpo" else "HORizontal:DELay"
    if settings.span_s and dialect == "mdo":
        wanted["HORizontal:SCAle"] = settings.span_s / 10
    if settings.delay_us:
        wanted[f"{delay}:MODe"] = True
        wanted[f"{delay}:TIMe"] = settings.delay_us * 1e-6
    elif settings.pretrigger_percent is not None:
        wanted[f"{delay}:MODe"] = False
        wanted["HORizontal:POSition"] = settings.pretrigger_percent
    return wanted


def _trigger(settings: OscilloscopeSettings, dialect: Dialect) -> Setup:
    tree = "TRIGger:MAIn" if dialect == "tds" else "TRIGger:A"
    source = settings.trigger_source
    level = f"{tree}:LEVel" if dialect == "tds" else f"{tree}:LEVel:{source}"
    if dialect != "tds" and settings.trigger_level_v is not None and source in (None, "AUX"):
        raise UnsupportedError("trigger_level_v needs a channel as trigger_source on this model")
    return {
        # AUTO, the factory setting, makes records with no laser shot.
        f"{tree}:MODe": "NORMal",
        f"{tree}:TYPe": "EDGE" if settings.sets_trigger else None,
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


def clipping_query(settings: OscilloscopeSettings, dialect: Dialect) -> str | None:
    """On the MSO its answer tells; elsewhere the events that it raises do."""
    if settings.averages == 1 or not settings.check_clipping:
        return None
    return f":{settings.channel}:CLIPping?" if dialect == "mso" else ":MEASUrement:IMMed:VALue?"


def preamble_query(dialect: Dialect) -> str:
    return ":HEADer ON;:WFMPre?" if dialect == "tds" else ":HEADer ON;:WFMOutpre?"
