"""Across runs: one table with fixed columns, and replicates with their peaks matched."""

import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from peakwire.daemon.offline.choices import Choices, runs_in
from peakwire.daemon.offline.index import (
    OF_A_SUBSTANCE,
    Row,
    RowCache,
    checks_verdict,
    in_order_of_injection,
)
from peakwire.daemon.offline.output import local_date
from peakwire.daemon.offline.parallel import Progress
from peakwire.processing.results import Peak, RunResult


def _single_valued(model: type[BaseModel]) -> list[str]:
    def is_single(kind: Any) -> bool:
        if get_origin(kind) in (tuple, list, dict):
            return False
        parts = () if get_origin(kind) is Literal else get_args(kind)
        return (
            all(map(is_single, parts))
            if parts
            else kind is NoneType or not hasattr(kind, "model_fields")
        )

    return [name for name, info in model.model_fields.items() if is_single(info.annotation)]


_FIRST = (
    *("peak_number", "name", "start_s", "apex_s", "end_s", "apex_ml", "channel", "unit"),
    *("height", "area", "area_percent", "mw_g_mol", "mw_g_mol_u95", "mn_g_mol", "mn_g_mol_u95"),
    *("dispersity", "rg_nm", "rg_nm_u95", "mass_ug", "mass_ug_u95", "doubtful", "flags"),
)
_OF_THE_SAMPLE = ("vial", "concentration_mg_ml", "injection_volume_ul")
_OF_THE_RUN = [
    n for n in _single_valued(RunResult) if n not in ("run_id", "outcome", "injected_ts")
]
_SUBSTANCE = {"substance": "name"} | {f"substance_{name}": name for name in OF_A_SUBSTANCE[1:]}
_PROVENANCE = ("result", "edited", "edited_by", "edited_at", "reason")
COLUMNS: tuple[str, ...] = tuple(
    dict.fromkeys(
        [
            *("file", "run_id", "sample", "injected", *_FIRST, *_PROVENANCE, *_OF_THE_RUN),
            *("checks", "outcome", "warnings", *_OF_THE_SAMPLE),
            *(name for name in _single_valued(Peak) if name not in ("grade", "kind")),
            *_SUBSTANCE,
        ]
    )
)
REPLICATE_COLUMNS = (
    *("sample", "peak", "name", "field", "runs", "n", "mean", "sd", "rsd_percent"),
    *("doubtful", "edited", "files"),
)
AVERAGED = (
    *("apex_s", "apex_ml", "mw_g_mol", "mn_g_mol", "dispersity", "protein_mass_g_mol"),
    *("conjugate_mass_g_mol", "rg_nm", "column_mw_g_mol", "column_mn_g_mol", "mass_ug"),
    *("amount", "area", "area_percent", "height", "plates", "tailing"),
)
_IN_THE_CHANNELS_UNIT = ("area", "height")
_RETENTION_SCATTER = 0.01
"""Of the retention time: how far a narrow peak may move between replicates."""


@dataclass(frozen=True)
class Statistic:
    count: int
    mean: float
    sd: float | None
    """With n - 1 degrees of freedom."""
    doubtful: int
    """How many of the values are in doubt."""

    @property
    def rsd_percent(self) -> float | None:
        return None if self.sd is None or not self.mean else 100 * self.sd / abs(self.mean)


@dataclass
class MatchedPeak:
    """One substance in several runs."""

    peaks: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By file."""

    @property
    def name(self) -> str:
        return next((peak["name"] for peak in self.peaks.values() if peak.get("name")), "")

    @property
    def apex_s(self) -> float:
        return float(statistics.fmean(peak["apex_s"] for peak in self.peaks.values()))

    def statistic(self, name: str) -> Statistic | None:
        peaks = [peak for peak in self.peaks.values() if name in peak]
        units = {(peak.get("channel"), peak.get("unit")) for peak in peaks}
        if not peaks or (name in _IN_THE_CHANNELS_UNIT and len(units) > 1):
            return None
        values = [peak[name] for peak in peaks]
        sd = statistics.stdev(values) if len(values) > 1 else None
        doubtful = sum(name in peak.get("doubtful", ()) for peak in peaks)
        return Statistic(len(values), statistics.fmean(values), sd, doubtful)


@dataclass(frozen=True)
class Replicates:
    sample: str
    rows: list[Row]
    peaks: list[MatchedPeak]
    """In order of elution."""


def summarise(
    paths: Sequence[Path],
    choices: Choices,
    progress: Progress | None = None,
    cores: int | None = None,
) -> tuple[dict[Path, Row], dict[Path, str]]:
    """The runs in files and folders, in order of injection, and why others gave no result."""
    cache = RowCache(choices)
    for path in paths:
        cache.load(path)
    runs = list(
        {run.absolute(): run for run in runs_in(paths, choices.layers, cache.knows)}.values()
    )
    cache.update(runs, progress, cores)
    outcomes = {name: (run, cache.get(run)) for run, name in zip(runs, _names(runs), strict=True)}
    rows: list[Row] = [
        {**row, "file": n} for n, (_, row) in outcomes.items() if isinstance(row, dict)
    ]
    problems = {run: why for run, why in outcomes.values() if isinstance(why, str)}
    return {outcomes[row["file"]][0]: row for row in in_order_of_injection(rows)}, problems


def run_record(row: Row) -> dict[str, Any]:
    """What the table says of a run, on each of its peaks."""
    unkept = "Changed by options, and not kept." if row["unkept"] else ""
    return {
        **row["fields"],
        **{name: row["settings"].get(name) for name in _OF_THE_SAMPLE},
        "file": row["file"],
        "sample": row["sample"],
        "injected": local_date(row["injected_ts"]),
        "outcome": row["outcome"],
        "checks": checks_verdict(row),
        "warnings": " ".join(row["warnings"]),
        "result": row["result"],
        "edited": row["edited"],
        "edited_by": row["who"],
        "edited_at": local_date(row["kept_ts"]),
        "reason": " ".join(filter(None, (row["reason"], unkept))),
    }


def peak_records(rows: Iterable[Row], by_substance: bool = False) -> list[dict[str, Any]]:
    """A record with all of `COLUMNS` for each sample peak, or for each substance in it."""
    records = []
    for row in rows:
        run = run_record(row)
        for peak in row["peaks"]:
            lists = {name: " ".join(peak.get(name, ())) for name in ("flags", "doubtful")}
            named = peak["substances"] if by_substance or len(peak["substances"]) == 1 else []
            for part in named or [{}]:
                known = peak | run | lists | {name: part.get(of) for name, of in _SUBSTANCE.items()}
                records.append({name: known.get(name) for name in COLUMNS})
    return records


def replicates(rows: Iterable[Row], as_one: bool = False) -> list[Replicates]:
    """Runs of one sample name, or else of one file name but for a counter at its end."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault("" if as_one else _sample_of(row).casefold(), []).append(row)
    return [
        Replicates(_title_of(group), group, matched_peaks(group))
        for group in groups.values()
        if len(group) > 1
    ]


def replicate_records(groups: Iterable[Replicates]) -> list[dict[str, Any]]:
    return [
        {
            **{"sample": group.sample, "peak": number, "name": peak.name, "field": name},
            **{"runs": len(group.rows), "n": found.count, "mean": found.mean, "sd": found.sd},
            **{"rsd_percent": found.rsd_percent, "doubtful": found.doubtful},
            "edited": sum(row["edited"] for row in group.rows if row["file"] in peak.peaks),
            "files": "; ".join(peak.peaks),
        }
        for group in groups
        for number, peak in enumerate(group.peaks, 1)
        for name in AVERAGED
        if (found := peak.statistic(name))
    ]


def matched_peaks(rows: Iterable[Row]) -> list[MatchedPeak]:
    """Peaks of one name belong together. The others pair off by their apexes, nearest first."""
    matched: list[MatchedPeak] = []
    apexes_s: list[float] = []
    for row in rows:
        pairs = [
            (distance, place, index)
            for place, peak in enumerate(row["peaks"])
            for index, group in enumerate(matched)
            if (distance := _distance(peak, group, apexes_s[index])) <= 1
        ]
        groups: dict[int, int] = {}
        for _, place, index in sorted(pairs):
            if place not in groups and index not in groups.values():
                groups[place] = index
        for place, peak in enumerate(row["peaks"]):
            if place not in groups:
                matched.append(MatchedPeak())
                apexes_s.append(peak["apex_s"])
            index = groups.get(place, len(matched) - 1)
            matched[index].peaks[row["file"]] = peak
            apexes_s[index] += (peak["apex_s"] - apexes_s[index]) / len(matched[index].peaks)
    return sorted(matched, key=lambda group: group.apex_s)


def _distance(peak: dict[str, Any], group: MatchedPeak, apex_s: float) -> float:
    """Up to 1 while the apexes are within half the width at half height of the narrower."""
    first = next(iter(group.peaks.values()))
    if peak.get("name") and first.get("name"):
        return -1 if peak["name"] == first["name"] else 2
    width_s = min(p.get("width_half_s") or (p["end_s"] - p["start_s"]) / 3 for p in (peak, first))
    return float(abs(peak["apex_s"] - apex_s) / max(width_s / 2, _RETENTION_SCATTER * apex_s, 1e-9))


def _sample_of(row: Row) -> str:
    stem = PurePosixPath(row["file"]).with_suffix("").as_posix()
    return row["sample"].strip() or re.sub(r"(?<=\w)[ _-]+\(?\d{1,3}\)?$", "", stem)


def _title_of(rows: Sequence[Row]) -> str:
    names = {_sample_of(row).casefold() for row in rows}
    return _sample_of(rows[0]) if len(names) == 1 else "All runs"


def _names(runs: Sequence[Path]) -> list[str]:
    """Each path from the folder that all of them share."""
    parts = [run.absolute().parts for run in runs]
    first, last, shared = min(parts), max(parts), 0
    while shared < min(map(len, parts)) - 1 and first[shared] == last[shared]:
        shared += 1
    return [Path(*one[shared:]).as_posix() for one in parts]
