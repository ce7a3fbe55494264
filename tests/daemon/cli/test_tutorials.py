"""The commands of the manual's first pages, run as they are written."""

import json
import re
import shlex
import shutil
from pathlib import Path
from urllib.request import urlopen

import pytest
from pytest import approx

from peakwire.daemon.cli.main import build_app
from tests.support.browser import opened_folder
from tests.support.cli import peakwire
from tests.support.needs import openpyxl, pypdf

DOCS = Path(__file__).parents[3] / "docs"
FREE_PORTS = ["--set", "mqtt.listen_port=0", "--set", "dashboard.port=0"]


def follow(page):
    commands = re.findall(r"^    peakwire (.+)", page, re.MULTILINE)
    for command, *arguments in map(shlex.split, commands):
        if command == "open":
            with opened_folder(*arguments) as server, urlopen(f"{server.url}api/runs") as answer:
                assert len(json.load(answer)["runs"]) == 2
        elif command == "demo":
            done = peakwire(command, *arguments, *FREE_PORTS)
            assert done.returncode == 0, done.stderr
        else:
            assert not build_app()([command, *arguments], standalone_mode=False)


def records(path):
    names, *rows = openpyxl.load_workbook(path)["Peaks"].values
    return [dict(zip(names, row, strict=True)) for row in rows]


@pytest.mark.timeout(400)
def test_the_tutorial_leads_from_the_demo_to_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow((DOCS / "tutorial.md").read_text(encoding="utf-8"))
    peaks = records(tmp_path / "peaks.xlsx")
    expected = [units * 66_430 * 0.185 / 0.190 for units in (3, 2, 1)] * 2
    assert [peak["mw_g_mol"] for peak in peaks] == approx(expected, rel=0.015)
    assert {(peak["result"], peak["reason"]) for peak in peaks} == {
        (2, "dn/dc measured on this lot")
    }
    first_page = pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text()
    assert ("%RSD" in first_page, "(edited)" in first_page) == (True, True)
    assert len(list((tmp_path / "figures").glob("*.chromatogram.svg"))) == 2


def test_a_bsa_injection_leads_to_a_sequences_results(shared_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (DOCS / "sequence.md").read_text(encoding="utf-8")
    texts = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    for name, text in zip(("rig.yaml", "bsa.yaml", "samples.csv"), texts, strict=True):
        (tmp_path / name).write_text(text, encoding="utf-8")
    (tmp_path / "runs").mkdir()
    for name in ("bsa", "antibody-1", "antibody-2"):
        original = shared_data / "rig-a" / f"{name.partition('-')[0]}.csv"
        shutil.copyfile(original, tmp_path / "runs" / f"{name}.csv")
    follow(page)
    [edited] = [peak for peak in records(tmp_path / "sequence.xlsx") if peak["edited"]]
    assert (edited["file"], edited["mw_g_mol"]) == ("antibody-2.csv", approx(148_000, rel=0.03))
