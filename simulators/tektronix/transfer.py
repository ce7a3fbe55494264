"""A record as it goes over the wire: the preamble and the curve."""

import numpy as np
from numpy.typing import NDArray

from peakwire.simulators.tektronix.panel import Panel, Value
from peakwire.simulators.tektronix.record import CODES_PER_DIVISION, Record
from peakwire.simulators.tektronix.scpi import CommandError
from peakwire.simulators.tektronix.truth import TofTruth

FORMAT_FIELDS = ("BYT_Nr", "BIT_Nr", "ENCdg", "BN_Fmt", "BYT_Or")
_TDS_FIELDS = (
    *FORMAT_FIELDS,
    *("WFId", "NR_Pt", "PT_Fmt", "XUNit", "XINcr", "XZEro", "PT_Off"),
    *("YUNit", "YMUlt", "YOFf", "YZEro"),
)
_MDO_FIELDS = (
    *_TDS_FIELDS[:8],
    "PT_ORder",
    *_TDS_FIELDS[8:],
    *("DOMain", "WFMTYPe", "CENTERFREQuency", "SPAN", "REFLEvel"),
)
_MSO_FIELDS = (*_MDO_FIELDS[:4], "ASC_Fmt", *_MDO_FIELDS[4:], "NR_FR")


def preamble_fields(truth: TofTruth) -> tuple[str, ...]:
    if truth.model == "TDS540A":
        return tuple(name for name in _TDS_FIELDS if name != "XZEro")
    if truth.model == "TDS540B" or truth.short_preamble:
        return _TDS_FIELDS
    return _MDO_FIELDS if truth.model == "MDO3014" else _MSO_FIELDS


class Transfer:
    """The part of a record that the DATa settings choose."""

    def __init__(self, panel: Panel, record: Record, frames: NDArray[np.int16]) -> None:
        self._panel = panel
        self._record = record
        self._source = str(panel["DATa:SOUrce"])
        self._width = panel.count("DATa:WIDth")
        self._encoding = str(panel["DATa:ENCdg"])
        self.warnings: list[int] = []
        self._first, last = self._chosen_points()
        if panel["HORizontal:FASTframe:STATE"]:
            frames = frames[panel.count("DATa:FRAMESTARt") - 1 : panel.count("DATa:FRAMESTOP")]
        self._codes = frames[:, self._first : last]

    def _chosen_points(self) -> tuple[int, int]:
        start, stop = self._panel.count("DATa:STARt"), self._panel.count("DATa:STOP")
        length, is_tds = self._record.length, self._panel.dialect == "TDS"
        if stop < start:
            start, stop = stop, start
            self.warnings.append(530)
        if is_tds and start > length:
            raise CommandError(2242)
        if is_tds and stop > length:
            self.warnings.append(531)
        return min(start, length) - 1, min(stop, length)

    def preamble(self) -> dict[str, Value]:
        """Every field that any model has."""
        dialect = self._panel.dialect
        return {
            "BYT_Nr": self._width,
            "BIT_Nr": 8 * self._width,
            "ENCdg": "ASCii" if self._encoding == "ASCIi" else "BINary",
            "BN_Fmt": "RP" if "RP" in self._encoding else "RI",
            "ASC_Fmt": "INTeger",
            "BYT_Or": "LSB" if self._encoding.startswith("S") else "MSB",
            "WFId": f'"{self._description()}"',
            "NR_Pt": self._codes.shape[1],
            "NR_FR": len(self._codes),
            "PT_Fmt": "ENVelope" if self._record.mode == "ENVelope" else "Y",
            "PT_ORder": "LINear",
            "XUNit": '"s"',
            "YUNit": '"Volts"' if dialect == "TDS" else '"V"',
            **self._time_fields(),
            **self._volt_fields(),
            "DOMain": "TIMe",
            "WFMTYPe": "ANALOG",
            **dict.fromkeys(("CENTERFREQuency", "SPAN", "REFLEvel"), 0.0),
        }

    def _description(self) -> str:
        record = self._record
        return (
            f"{self._source.title()}, DC coupling, {record.code_v * CODES_PER_DIVISION:.3G}V/div, "
            f"{record.length} points, {record.mode.title()} mode"
        )

    def _time_fields(self) -> dict[str, Value]:
        record = self._record
        trigger = record.trigger_point - self._first
        if self._panel.dialect == "MDO":
            first_s = record.lag_s - trigger * record.step_s
            return {"XINcr": record.step_s, "XZEro": first_s, "PT_Off": 0}
        return {"XINcr": record.step_s, "XZEro": record.lag_s, "PT_Off": trigger}

    def _volt_fields(self) -> dict[str, Value]:
        record = self._record
        fineness = 256 ** (self._width - 1)
        zero_v, zero_code = record.offset_v, record.position_codes * fineness
        if self._panel.dialect == "MSO":
            zero_v, zero_code = zero_v - record.position_codes * record.code_v, 0.0
        if "RP" in self._encoding:
            zero_code += 128 * fineness
        return {"YMUlt": record.code_v / fineness, "YOFf": zero_code, "YZEro": zero_v}

    def curve(self) -> bytes:
        codes = self._codes.ravel()
        if self._source != self._panel.detector:
            codes = np.full_like(codes, min(round(self._record.position_codes * 256), 32_767))
        if self._width == 1:
            codes = codes >> 8
        if self._encoding == "ASCIi":
            return ",".join(map(str, codes.tolist())).encode()
        order = "<" if self._encoding.startswith("S") else ">"
        if "RP" in self._encoding:
            raised = codes.astype(np.int32) + 128 * 256 ** (self._width - 1)
            payload: bytes = raised.astype(f"{order}u{self._width}").tobytes()
        else:
            payload = codes.astype(f"{order}i{self._width}").tobytes()
        size = str(len(payload))
        return f"#{len(size)}{size}".encode() + payload
