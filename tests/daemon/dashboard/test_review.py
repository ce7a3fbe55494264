"""A day's work on real ASTRA files, with the mouse."""

import csv
import re
import shutil

import pytest
from python_calamine import CalamineWorkbook

from peakwire.daemon.offline.kept import kept_results
from tests.support.browser import (
    PATIENCE_MS,
    chromium,
    download,
    drag_handle,
    open_page,
    opened_folder,
    place_of,
)
from tests.support.needs import playwright, pypdf

ASTRA_MW_KG_MOL = 20.199
REASON = '=1+1 <b>dust</b> & "a tail"'


def expect(locator):
    playwright.expect.set_options(timeout=PATIENCE_MS)
    return playwright.expect(locator)


def edit(page, action):
    """Does something, and waits until the page shows what came of it."""
    with page.expect_response(re.compile("/preview$")):
        action()
    page.locator("[aria-busy=true]").wait_for(state="detached")


def click(page, name):
    return page.get_by_role("button", name=name, exact=True).click


def shown_mw(page):
    return page.locator(".readout", has_text="Mw").locator(".value").first.inner_text()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def astra(shared_data, tmp_path, monkeypatch):
    """Read-only like an archive, so that results go to the test's own home."""
    monkeypatch.setenv("PEAKWIRE_HOME", str(tmp_path / "home"))
    folder = shared_data / "astra"
    if folder.stat().st_mode & 0o200:
        folder = shutil.copytree(folder, tmp_path / "astra")
        folder.chmod(0o555)
    before = contents(folder)
    yield folder
    assert contents(folder) == before


def test_edits_are_kept_applied_and_handed_in(astra, tmp_path):
    with opened_folder(astra) as server, chromium() as browser:
        page = open_page(browser, server.url)
        expect(page.locator(".runs a")).to_have_count(6)
        page.get_by_role("link", name="one-peak.afe8").click()

        edit(page, click(page, "The file's own limits"))
        at_astras_limits = shown_mw(page)
        assert float(at_astras_limits) == pytest.approx(ASTRA_MW_KG_MOL, rel=0.02)

        click(page, "Split")()
        edit(page, lambda: page.mouse.click(*place_of(page, 325)))
        expect(page.locator(".peaks tbody")).to_have_count(2)
        click(page, "1")()
        edit(page, click(page, "Join with next"))
        assert shown_mw(page) == at_astras_limits

        page.mouse.click(*place_of(page, 320))
        expect(page.locator("#slice .plot .point")).to_have_count(3)

        edit(page, lambda: drag_handle(page, "End of peak 1", 335))
        # Without its light tail, the peak is heavier.
        without_tail = shown_mw(page)
        assert float(without_tail) > float(at_astras_limits)
        edit(page, click(page, "↶ Undo"))
        assert shown_mw(page) == at_astras_limits
        edit(page, lambda: page.keyboard.press("Control+y"))

        click(page, "Baselines")()
        # On the peak's front RI is high, so the baseline takes away from c, and M rises.
        edit(page, lambda: drag_handle(page, "RI baseline, point 1", 305))
        assert float(shown_mw(page)) > float(without_tail)
        edit(page, lambda: page.locator("#peak .point").first.click(force=True))
        expect(page.locator("main")).to_contain_text("Angles left out46.6°")
        edited = shown_mw(page)

        page.get_by_label("Reason").fill(REASON)
        page.get_by_label("Your name").fill("Analyst µ")
        click(page, "Keep result")()
        expect(page.locator(".record")).to_contain_text(REASON)
        assert shown_mw(page) == edited

        click(page, "Apply to other runs…")()
        page.get_by_label("clean-1.afe8").check()
        click(page, "Keep in 1 run")()
        page.get_by_text("Kept in 1 run.").wait_for()
        page.get_by_role("link", name="clean-1.afe8").click()
        expect(page.locator("main")).to_contain_text("clean-1.afe8, injected")
        shown = {"one-peak.afe8": edited, "clean-1.afe8": shown_mw(page)}

        page.locator("#tabs").get_by_role("link", name="Runs").click()
        expect(page.locator(".runs .edited")).to_have_count(2)
        page.get_by_role("link", name="Peaks", exact=True).click()
        for file, text in shown.items():
            expect(page.locator("tr", has_text=f"{file} (edited)")).to_contain_text(text)
        table = download(page, "More", "CSV", tmp_path / "summary.csv")
        workbook = download(page, "More", "Excel", tmp_path / "summary.xlsx")
        report = download(page, None, "PDF report", tmp_path / "report.pdf")
        assert page.errors == []

    first, second = (kept_results(astra / file)[-1] for file in shown)
    assert (first.who, first.reason, first.edits) == ("Analyst µ", REASON, second.edits)
    assert first.edits["peaks.limits_s"] == [pytest.approx([288, 335], abs=1.5)]
    assert sum(first.edits["baseline.detectors.ri"][0]) / 2 == pytest.approx(305, abs=1.5)
    assert len(first.edits["mass.exclude_angles_deg"]) == 1

    headings, *lines = CalamineWorkbook.from_path(workbook).get_sheet_by_index(0).to_python()
    in_workbook = [dict(zip(headings, line, strict=True)) for line in lines]
    in_table = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    pdf = " ".join(
        " ".join(sheet.extract_text() for sheet in pypdf.PdfReader(report).pages).split()
    )
    for file, text in shown.items():
        for rows in (in_table, in_workbook):
            (row,) = (row for row in rows if row["file"] == file)
            assert f"{float(row['mw_g_mol']) / 1000:.{len(text.partition('.')[2])}f}" == text
        assert row["reason"] == REASON
        assert re.search(rf"{re.escape(file)} \(edited\) [\d. ]*{re.escape(text)} ", pdf)
    assert REASON in pdf
    assert "%RSD" in pdf
