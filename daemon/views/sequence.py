"""Many runs at a glance: their peaks, their replicates and their trends."""

import math
import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from peakwire.daemon.offline.index import OF_A_SUBSTANCE, Row, checks_verdict, in_order_of_injection
from peakwire.daemon.offline.output import local_date
from peakwire.daemon.offline.summary import MatchedPeak, Replicates, replicates
from peakwire.daemon.views.chart import Chart, Curve, Table, charts, filled_table
from peakwire.daemon.views.fields import IN_DOUBT, Axis, Values, cells, field_of
from peakwire.daemon.views.numbers import number

TRENDS = ("mw_g_mol", "column_mw_g_mol", "apex_s", "plates", "tailing", "area", "hmw_percent")
_WITH_LS = ("mw_g_mol", "mn_g_mol", "dispersity", "protein_mass_g_mol", "rg_nm", "mass_ug")
_WITHOUT_LS = ("column_mw_g_mol", "column_mn_g_mol", "height", "area", "amount", "plates")
_MOST_DATES = 5
_FEWEST_FOR_CONTROL_LIMITS = 5
_MEAN_RANGE_PER_SD = 1.128
"""d2 of a control chart of single values: two normal values differ by this on average."""


def file_label(row: Row) -> str:
    return f"{row['file']} (edited)" if row["edited"] else row["file"]


def runs_table(rows: Sequence[Row]) -> Table:
    lines = []
    for row in rows:
        date = local_date(row["injected_ts"])
        result = f"{row['result']}, edited" if row["edited"] else ""
        line = {"File": row["file"], "Sample": row["sample"]}
        line |= {"Vial": row["settings"].get("vial", "")}
        line |= {"Injected": f"{date:%Y-%m-%d %H:%M}" if date else "not recorded"}
        line |= {"Result": result, "Checks": checks_verdict(row)}
        line |= {"Outcome": "" if row["outcome"] == "complete" else row["outcome"]}
        lines.append(line | {"Peaks": str(len(row["peaks"]))})
    return filled_table(
        "Runs", lines, [heading for heading in lines[0] if heading != "Peaks"] if lines else ()
    )


def summary_table(rows: Sequence[Row]) -> Table:
    """A line for each sample peak."""
    peaks = [peak for row in rows for peak in row["peaks"]]
    names, axis = ("name", *_columns(peaks)), _axis(rows)
    among = list({(p.get("unit"), p.get("amount_unit"), "amount" in p): p for p in peaks}.values())
    lines = [
        {"File": "" if place else file_label(row), "Peak": str(place + 1)}
        | cells(peak, names, among, axis)
        for row in rows
        for place, peak in enumerate(row["peaks"])
    ]
    files = [row["file"] for row in rows for _ in row["peaks"]]
    return filled_table("Peaks", lines, ("File", "Peak", "Name")).model_copy(
        update={"files": files}
    )


def substances_table(rows: Sequence[Row]) -> Table:
    """The components that a library or a joint resolution has named, from run to run."""
    lines, axis = [], _axis(rows)
    for row in rows:
        parts = [(peak, part) for peak in row["peaks"] for part in peak["substances"]]
        for place, (peak, part) in enumerate(parts):
            area, *ends = (number(part[name], digits=3) for name in OF_A_SUBSTANCE[2:])
            doubt = f" {IN_DOUBT}" if "components" in peak.get("doubtful", ()) else ""
            line = {"File": "" if place else file_label(row), "Substance": part["name"]}
            line |= {
                "Peak": str(peak["peak_number"]),
                f"Apex ({axis.unit})": axis.text(part["apex_s"]),
            }
            lines.append(
                line | {"Area (mAU s)": area + doubt, "90% range": "–".join(filter(None, ends))}
            )
    return filled_table("Substances", lines, ("File", "Substance"))


def replicate_tables(rows: Sequence[Row], as_one: bool = False) -> list[Table]:
    """For each peak that replicates share: its values, their mean and their %RSD."""
    return [
        _replicate_table(group, peak, as_one)
        for group in replicates(rows, as_one)
        for peak in group.peaks
        if len(peak.peaks) > 1
    ]


def trend_chart(rows: Sequence[Row], name: str) -> Chart:
    """A field of each run or of its main peak, in order of injection, between its limits."""
    runs = [
        (row, values)
        for row in in_order_of_injection(rows)
        if isinstance(
            (values := row["fields"] if name in row["fields"] else _main(row)).get(name),
            int | float,
        )
    ]
    field = field_of(name, (values for _, values in runs), _axis(rows))
    y = [values[name] * field.factor for _, values in runs]
    stated = [_stated_limits(row, name) for row, _ in runs]
    if any(limit is not None for pair in stated for limit in pair):
        limits = [[None if one is None else one * field.factor for one in pair] for pair in stated]
        limits_name = "Limits of the method"
    else:
        limits, limits_name = [_control_limits(y)] * len(y), "Mean ± 3 SD, from run to run"
    groups: dict[str, list[int]] = {field.label: [], "In doubt": [], "Out of limits": []}
    for place, ((_, values), (low, high)) in enumerate(zip(runs, limits, strict=True)):
        is_out = (low is not None and y[place] < low) or (high is not None and y[place] > high)
        doubt = "In doubt" if name in values.get("doubtful", ()) else field.label
        groups["Out of limits" if is_out else doubt].append(place)
    curves = [
        Curve(
            name=title,
            x=[place + 1 for place in places],
            y=[y[place] for place in places],
            labels=[runs[place][0]["file"] for place in places],
            style="points",
            colour=colour,
            width=8 if len(y) < 100 else 4,
        )
        for (title, places), colour in zip(groups.items(), (0, 4, 1), strict=True)
    ]
    for side in zip(*limits, strict=True):
        steps = [
            (place + edge, one)
            for place, one in enumerate(side)
            if one is not None
            for edge in (0.5, 1.5)
        ]
        x, levels = zip(*steps, strict=True) if steps else ((), ())
        curves.append(Curve(name=limits_name, x=x, y=levels, style="reference"))
    edited = sum(row["edited"] for row, _ in runs)
    chart = Chart(
        title=f"Trend: {field.label}",
        x_title="Runs, in order of injection",
        y_title=field.heading,
        traces=curves,
        x_ticks=_date_ticks([row for row, _ in runs]),
        note=f"Edited results: {edited} of {len(runs)}." if edited else "",
    )
    return next(iter(charts([chart])), chart.model_copy(update={"traces": []}))


def _axis(rows: Sequence[Row]) -> Axis:
    axes = {Axis.of(*pair) for pair in {(row["volume_axis"], row["flow_ml_min"]) for row in rows}}
    return axes.pop() if len(axes) == 1 else Axis()


def _columns(peaks: Sequence[Values]) -> list[str]:
    has_ls = any("mw_g_mol" in peak for peak in peaks)
    others = (*_WITH_LS, "column_mw_g_mol", "amount") if has_ls else (*_WITHOUT_LS, "mass_ug")
    return ["apex_s", *others, "area_percent"]


def _replicate_table(group: Replicates, matched: MatchedPeak, as_one: bool) -> Table:
    peaks, axis = list(matched.peaks.values()), _axis(group.rows)
    names = _columns(peaks)
    lines = [
        {"File": file_label(row)} | cells(matched.peaks[row["file"]], names, peaks, axis)
        for row in group.rows
        if row["file"] in matched.peaks
    ]
    mean, sd, rsd = {"File": "Mean"}, {"File": "SD"}, {"File": "%RSD"}
    for name in names:
        field = field_of(name, peaks, axis)
        if (found := matched.statistic(name)) and found.count > 1:
            count = "" if found.count == len(peaks) else f" (n = {found.count})"
            mean[field.heading] = (
                field.number(found.mean) + count + f" {IN_DOUBT}" * bool(found.doubtful)
            )
            sd[field.heading] = _sd_text((found.sd or 0) * field.factor, found.mean * field.factor)
            rsd[field.heading] = "" if found.rsd_percent is None else f"{found.rsd_percent:.2f}"
    lacking = [row["file"] for row in group.rows if row["file"] not in matched.peaks]
    notes = [f"Not found in {', '.join(lacking[:20])}{', …' * (len(lacking) > 20)}."] * bool(
        lacking
    )
    if not (as_one or group.rows[0]["sample"].strip()):
        notes.append("These runs have no sample name, and were grouped by their files' names.")
    what = matched.name or f"peak at {axis.text(matched.apex_s)} {axis.unit}"
    table = filled_table(
        f"{group.sample}: {what}, in {len(peaks)} of {len(group.rows)} runs",
        [*lines, mean, sd, rsd],
        ["File"],
        " ".join(notes),
    )
    return table.model_copy(update={"files": list(matched.peaks), "total_rows": 3})


def _sd_text(sd: float, mean: float) -> str:
    """Two digits, but none finer than a tenth of the mean's last."""
    least = 10.0 ** (math.floor(math.log10(abs(mean) or 1)) - 4)
    return number(sd, digits=2) if sd >= least else f"< {number(least, digits=1)}"


def _main(row: Row) -> dict[str, Any]:
    return {} if row["main"] is None else row["peaks"][row["main"]]


def _stated_limits(row: Row, name: str) -> list[float | None]:
    """From the method's checks, or else from what is known of a standard."""
    main = _main(row)
    of_main = (None, "main", main.get("name"), str(main.get("peak_number")))
    for check in row["checks"]:
        if check["field"] == name and check.get("peak") in of_main and not check.get("channel"):
            return [check.get("min"), check.get("max")]
    known = row["settings"].get("sequence_mass_g_mol")
    if name == "mw_g_mol" and row["standard"] and known:
        tolerance = row["settings"]["drift_tolerance_percent"] / 100
        return [known * (1 - tolerance), known * (1 + tolerance)]
    return [None, None]


def _control_limits(values: Sequence[float]) -> list[float | None]:
    """The spread is taken between neighbours, so that a drift does not widen its own limits."""
    if len(values) < _FEWEST_FOR_CONTROL_LIMITS:
        return [None, None]
    reach = 3 * statistics.fmean(abs(b - a) for a, b in pairwise(values)) / _MEAN_RANGE_PER_SD
    mean = statistics.fmean(values)
    low = None if mean - reach < 0 <= min(values) else mean - reach
    return [low, mean + reach] if reach else [None, None]


def _date_ticks(rows: Sequence[Row]) -> list[tuple[float, str]]:
    places = range(0, len(rows), max(1, -(-len(rows) // _MOST_DATES)))
    dates = [local_date(rows[place]["injected_ts"]) for place in places]
    style = "%H:%M" if len({date and date.date() for date in dates}) == 1 else "%Y-%m-%d"
    return [
        (place + 1, format(date, style) if date and all(dates) else str(place + 1))
        for place, date in zip(places, dates, strict=True)
    ]
