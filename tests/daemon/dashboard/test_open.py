"""The routes of an opened folder, on Gaussian peaks whose areas are known."""

import io
import json
import math
from contextlib import asynccontextmanager
from urllib.request import urlopen
from xml.etree import ElementTree

import aiohttp
import numpy as np
import pytest

from peakwire.config.dashboard import DashboardSettings
from peakwire.daemon.dashboard.comparison import trends
from peakwire.daemon.dashboard.folder import Folder
from peakwire.daemon.dashboard.server import serve_dashboard
from peakwire.daemon.offline.choices import Choices
from tests.support.browser import opened_folder
from tests.support.cli import peakwire

SIGMA_S = 5
MARKUP = "<script>$x^2$</script>"
POSTS = [
    *(f"runs/a-1.csv/{verb}" for verb in ("preview", "slice", "results")),
    *("summary", "replicates", "trend", "overlay"),
    *(f"downloads/{name}" for name in ("summary.xlsx", "report.pdf", "overlay.svg", "chart.png")),
]


def write_run(path, height_mau, offset_mau=7):
    time_s = np.arange(0, 400, 0.5)
    uv_mau = offset_mau + height_mau * np.exp(-0.5 * ((time_s - 200) / SIGMA_S) ** 2)
    uv_mau += np.random.default_rng(height_mau).normal(0, 0.002, len(time_s))
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.c_[time_s, uv_mau], "%.4f", ",", header="time_s,uv_280_mau", comments="")


@pytest.fixture
def folder(tmp_path):
    for number, height_mau in enumerate((90, 100, 110), 1):
        write_run(tmp_path / "runs" / f"a-{number}.csv", height_mau)
    (tmp_path / "runs" / "notes.txt").write_text("Column changed.", encoding="utf-8")
    return tmp_path / "runs"


@asynccontextmanager
async def client(folder, **settings):
    served = serve_dashboard(DashboardSettings(port=0, **settings), None, Folder(folder, Choices()))
    async with served as url, aiohttp.ClientSession(f"{url}api/") as session:
        yield session


async def ask(session, path, **body):
    async with session.request("POST" if body else "GET", path, json=body or None) as response:
        assert response.status == 200, await response.text()
        is_json = response.content_type == "application/json"
        return await (response.json() if is_json else response.read())


def number(text):
    return float(text.replace(",", ""))


def height_mau(view):
    return number(view["peaks"][0]["shape_cells"]["Height (mAU)"])


async def test_a_run_shows_its_raw_trace_and_takes_a_blank(folder):
    write_run(folder / "day 2" / "blank µ.csv", 30, offset_mau=0)
    async with client(folder) as session:
        view = await ask(session, "runs/a-2.csv")
        (channel,) = view["channels"]
        assert (channel["name"], channel["unit"]) == ("UV 280 nm", "mAU")
        assert max(channel["values"]) == pytest.approx(107, abs=0.3)
        assert channel["baseline"]["levels"][0] == pytest.approx(7, abs=0.01)
        assert "sample.dndc_ml_g" not in [constant["key"] for constant in view["constants"]]

        edits = {"baseline.blank": "day 2/blank µ.csv"}
        tried = await ask(session, "runs/a-2.csv/preview", result=0, edits=edits)
        assert height_mau(tried) == pytest.approx(70, abs=0.3)
        assert len((await ask(session, "runs/a-2.csv"))["results"]) == 1

        await ask(session, "runs/a-2.csv/results", edits=edits, reason="carry-over")
        kept = await ask(session, "runs/a-2.csv")
        assert (height_mau(kept), kept["edits"]) == (height_mau(tried), edits)
        assert height_mau(await ask(session, "runs/a-2.csv?result=0")) == height_mau(view)
        assert [run["file"] for run in (await ask(session, "runs?search=edited"))["runs"]] == [
            "a-2.csv"
        ]
        assert (await ask(session, "runs/day%202%2Fblank%20µ.csv"))["file"] == "day 2/blank µ.csv"


async def test_runs_are_compared(folder):
    async with client(folder) as session:
        (table,) = (await ask(session, "replicates", search=""))["tables"]
        area = table["headings"].index("Area (mAU s)")
        found = {row["cells"][0]: number(row["cells"][area]) for row in table["rows"]}
        assert found["Mean"] == pytest.approx(100 * SIGMA_S * math.sqrt(2 * math.pi), rel=0.005)
        assert found["%RSD"] == pytest.approx(10, abs=0.1)

        rows = (await ask(session, "summary", files=["a-3.csv", "absent"]))["rows"]
        assert [row["file"] for row in rows] == ["a-3.csv"]
        (chart,) = (await ask(session, "trend", field="height"))["charts"]
        assert chart["traces"][0]["y"] == pytest.approx([90, 100, 110], rel=0.005)

        for file in ("a-1.csv", "a-2.csv"):
            await ask(session, f"runs/{file}/results", edits={"sample.name": "twin"})
        await ask(session, "runs/a-3.csv/results", edits={"sample.name": MARKUP})
        legends = [run["legend"] for run in (await ask(session, "overlay", search=""))["runs"]]
        assert legends == ["a-1.csv (edited)", "a-2.csv (edited)", f"{MARKUP} (edited)"]
        drawing = ElementTree.fromstring(await ask(session, "downloads/overlay.svg", key="uv"))
        assert legends[2] in drawing.itertext()
        assert (await ask(session, "downloads/chart.png", chart=chart)).startswith(b"\x89PNG")


async def test_a_long_trend_keeps_its_outliers(folder):
    opened = Folder(folder, Choices())
    row = (await opened.rows())[0]
    heights = np.random.default_rng(1).normal(100, 0.1, 3000)
    heights[[1234, 2001]] = 99.72, 140
    heights[1220:1234] = heights[1235:1250] = 100
    rows = [
        row | {"file": str(n), "injected_ts": n, "peaks": [row["peaks"][0] | {"height": height}]}
        for n, height in enumerate(heights.tolist())
    ]
    (chart,) = trends(rows, "height", None)["charts"]
    points = {
        k: y for one in chart["traces"] for k, y in zip(one["labels"], one["y"], strict=False)
    }
    assert (points["1234"], points["2001"]) == (99.72, 140)
    assert sum(len(curve["y"]) for curve in chart["traces"]) < 450


async def test_no_request_names_a_file_outside_the_folder(folder, tmp_path):
    outside = tmp_path / "outside" / "private.csv"
    write_run(outside, 50)
    (folder / "link.csv").symlink_to(outside)
    (folder / "linked").symlink_to(outside.parent)
    refused = [{"spectral.library": str(outside)}, {"baseline": {"blank": str(outside)}}]
    names = [str(outside), "../outside/private.csv", "link.csv", "linked/private.csv", "notes.txt"]
    async with client(folder) as session:
        listed = (await ask(session, "runs"))["runs"]
        assert [run["file"] for run in listed] == ["a-1.csv", "a-2.csv", "a-3.csv"]
        for edits in refused:
            assert (await session.post("runs/a-1.csv/preview", json={"edits": edits})).status == 400
        for name in names:
            blank = {"edits": {"baseline.blank": name}}
            assert (await session.post("runs/a-1.csv/results", json=blank)).status == 404
            assert (await session.get(f"runs/{name.replace('/', '%2F')}/file")).status == 404
            assert (
                await session.post("downloads/summary.csv", json={"files": [name]})
            ).status == 400


async def test_every_route_keeps_the_guards(folder):
    signed = {"Authorization": aiohttp.encode_basic_auth("any", "word")}
    strangers = [{"Origin": "http://other.example"}, {"Host": "other.example"}]
    async with client(folder, password="word") as session:
        for path in POSTS:
            assert (await session.post(path, json={})).status == 401
            assert (await session.post(path, data="{}", headers=signed)).status == 415
            assert (await session.post(path, json={"odd": 1}, headers=signed)).status == 400
            for headers in strangers:
                assert (await session.post(path, json={}, headers=signed | headers)).status == 403
        long = aiohttp.BytesIOPayload(io.BytesIO(b" " * 2**21), content_type="application/json")
        assert (await session.post("summary", data=long, headers=signed)).status == 413


def test_a_sheet_names_the_runs(folder, tmp_path):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("file,name\na-1,first\na-2.csv,second\n", encoding="utf-8")
    with (
        opened_folder(folder, f"--sheet={sheet}") as server,
        urlopen(f"{server.url}api/runs") as got,
    ):
        first, second, third = json.load(got)["runs"]
    assert (first["sample"], second["sample"]) == ("first", "second")
    assert "no row" in third["problem"]


def test_the_command_stops_cleanly_while_it_analyses(folder):
    with opened_folder(folder) as server:
        assert server.url.startswith("http://127.0.0.1:")


def test_the_command_wants_a_folder(folder):
    done = peakwire("open", folder / "a-1.csv")
    assert (done.returncode, "Name its folder" in done.stderr) == (2, True)
