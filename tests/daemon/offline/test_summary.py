"""A folder's index, and its table of peaks and replicates."""

import csv
import json
import os

import pytest
from pytest import approx

from peakwire.config.loader import Layers
from peakwire.daemon.offline.choices import Choices, samples_by_file
from peakwire.daemon.offline.export.summary import write_summary
from peakwire.daemon.offline.index import Index, search
from peakwire.daemon.offline.parallel import each
from peakwire.daemon.offline.review import keep, open_run
from peakwire.daemon.offline.summary import replicates, summarise
from peakwire.daemon.views.sequence import replicate_tables, trend_chart
from peakwire.processing.errors import InputError
from tests.support.cli import peakwire_json
from tests.support.needs import openpyxl
from tests.support.tables import AREA_PER_HEIGHT_S, write_uv_run


@pytest.fixture
def folder(tmp_path):
    """Three replicates of heights 90, 100 and 110, of which one has an early peak too."""
    write_uv_run(tmp_path / "runs/mab-1.csv", {300: 90})
    write_uv_run(tmp_path / "runs/mab-2.csv", {200: 5, 302: 100})
    write_uv_run(tmp_path / "runs/mab-3.csv", {298: 110})
    write_uv_run(tmp_path / "runs/later/other.csv", {300: 7})
    (tmp_path / "runs/rig.yaml").write_text("flow_ml_min: 1\n", encoding="utf-8")
    return tmp_path / "runs"


def rows_of(folder, *sets):
    rows, problems = summarise([folder], Choices(Layers.read(sets=sets)))
    assert not problems
    return list(rows.values())


def analysed_by_refresh(index):
    totals = [0]
    index.refresh(lambda _, total: totals.append(total))
    return totals[-1]


def test_only_what_has_changed_is_analysed_again(folder):
    files = sorted(folder.rglob("*"))
    assert analysed_by_refresh(Index(folder)) == 4
    index = Index(folder)
    assert analysed_by_refresh(index) == 0
    assert sorted(folder.rglob("*")) == files

    write_uv_run(folder / "mab-1.csv", {300: 9})
    keep(open_run(folder / "mab-2.csv", Layers()), {"sample.name": "renamed"}, "typo")
    (folder / "mab-3.csv").unlink()
    assert analysed_by_refresh(index) == 2
    other, first, second = index.runs()
    assert (other["file"], first["peaks"][0]["height"]) == ("later/other.csv", approx(9, rel=0.01))
    assert (second["sample"], second["edited"], second["result"]) == ("renamed", True, 2)
    assert analysed_by_refresh(Index(folder, Layers.read(sets=["flow_ml_min=1"]))) == 3
    assert index.path_of("../runs/mab-1.csv") is None


def test_a_damaged_cache_costs_only_time(folder, monkeypatch, tmp_path):
    monkeypatch.setenv("PEAKWIRE_HOME", str(tmp_path))
    (tmp_path / "index.sqlite").write_bytes(b"not a database" * 100)
    assert [analysed_by_refresh(Index(folder)) for _ in range(2)] == [4, 0]


def test_a_damaged_run_is_named_and_the_others_are_listed(folder):
    (folder / "cut.peakwire").write_bytes(b"SQLite format 3\0")
    index = Index(folder)
    index.refresh()
    assert (len(index.runs()), [name for name, _ in index.skipped]) == (4, ["cut.peakwire"])


def test_replicates_are_matched_by_retention_and_not_by_number(folder):
    [group] = replicates(rows_of(folder))
    early, main = group.peaks
    assert (group.sample, list(early.peaks)) == ("mab", ["mab-2.csv"])
    area = main.statistic("area")
    assert (area.count, area.mean) == (3, approx(100 * AREA_PER_HEIGHT_S, rel=0.005))
    assert area.rsd_percent == approx(10, rel=0.01)
    [table] = replicate_tables(group.rows)
    heights = [row[table.headings.index("Height (mAU)")] for row in table.rows[-3:]]
    assert list(map(float, heights)) == approx([100, 10, 10], rel=0.01)
    assert len(replicates(rows_of(folder), as_one=True)[0].rows) == 4


def test_runs_are_found_by_their_checks_and_a_trend_has_their_limits(folder):
    rows = rows_of(folder, "checks=[{field: height, min: 80, max: 105}]")
    assert [row["file"] for row in search(rows, "FAILED mab")] == ["mab-3.csv"]
    inside, outside, low, high = trend_chart(rows, "height").traces
    assert inside.y == approx([90, 100], rel=0.01)
    assert outside.labels == ["later/other.csv", "mab-3.csv"]
    assert (set(low.y), set(high.y)) == ({80}, {105})


def test_the_columns_are_fixed_and_text_stays_text(folder, tmp_path):
    names = ["=1+1", "<r><t>x</t></r>", "https://127.0.0.1/"]
    for number, name in enumerate(names, 1):
        keep(open_run(folder / f"mab-{number}.csv", Layers()), {"sample.name": name}, "{=A1}")
    for rows, name in ((rows_of(folder), "t.csv"), (rows_of(folder), "t.xlsx"), ([], "none.csv")):
        write_summary(rows, tmp_path / name)
    header, *lines = csv.reader((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines())
    assert (tmp_path / "none.csv").read_text(encoding="utf-8").strip().split(",") == header
    assert header[:5] == ["file", "run_id", "sample", "injected", "peak_number"]
    assert {"hmw_percent", "mw_g_mol_u95", "doubtful", "column_mw_g_mol", "plates"} < set(header)
    assert [line[4] for line in lines] == ["1", "1", "1", "2", "1"]
    assert lines[1][2] == "'=1+1"

    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    head, *cells = book["Peaks"].iter_rows()
    assert [cell.value for cell in head] == header
    assert {row[2].value.strip() for row in cells[1:]} == set(names)
    every = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in every if cell.data_type == "f" or cell.hyperlink]
    area = header.index("area")
    assert [row[area].value for row in cells] == approx([float(line[area]) for line in lines])


def test_work_in_other_processes_comes_back_in_order_with_its_faults(tmp_path):
    paths = [tmp_path / str(size) for size in range(9)]
    for size, path in enumerate(paths[:-1]):
        path.write_bytes(b"x" * size)
    *sizes, missing = [outcome for _, outcome in each(os.path.getsize, paths, cores=2)]
    assert (sizes, type(missing)) == (list(range(8)), InputError)


def test_a_sample_sheet_gives_each_file_its_sample_and_recovery(folder):
    sheet = folder / "samples.csv"
    lines = ["File;Name;Extinction;Concentration (mg/mL);Injection volume (µL);Vial;Lot"]
    lines += ["MAB-3.csv;IgG;1;2,5;20;A3;7", "mab-1;IgG;1;2,5;20;A1;7", "mab-2;other;2;1;20;A2;8"]
    sheet.write_text("\n".join(lines), encoding="utf-8")
    choices = Choices(Layers.read(sets=["flow_ml_min=1"]), sheet=samples_by_file(sheet))
    rows, problems = summarise([folder], choices)
    assert [(path.name, "no row" in why) for path, why in problems.items()] == [("other.csv", True)]
    first, _, third = rows.values()
    assert (third["sample"], third["settings"]["vial"]) == ("IgG", "A3")
    assert third["settings"]["extra"] == {"Lot": "7"}
    assert first["peaks"][0]["recovery"] == approx(90 * AREA_PER_HEIGHT_S / 60 / 50, rel=0.01)


def test_runs_resolved_together_get_a_row_for_each_substance(shared_data):
    names, folder = ["mix-01", "mix-02", "mix-03"], shared_data / "coelution"
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
    parts = [part for name in names for part in truth[name]["components"]]
    rows = peakwire_json("summary", *(folder / f"{name}.csv" for name in names), "--together")
    assert [row["substance_apex_s"] for row in rows] == approx([p["apex_s"] for p in parts], abs=3)
    pairs = {(row["substance"], part["name"]) for row, part in zip(rows, parts, strict=True)}
    assert len(pairs) == len(dict(pairs)) == len({part["name"] for part in parts})
