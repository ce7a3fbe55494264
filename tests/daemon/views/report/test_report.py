import re
import shutil
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from peakwire.config.loader import Layers
from peakwire.daemon.offline.review import analyze_run, keep, open_run
from peakwire.daemon.views.chart import Chart, Curve, Section, Table
from peakwire.daemon.views.figure import write_figure
from peakwire.daemon.views.report.document import Document, Part, Tiles
from peakwire.daemon.views.report.gel import virtual_gel
from peakwire.daemon.views.report.run import run_document
from peakwire.daemon.views.report.write import write_document
from peakwire.daemon.views.run_charts import chromatogram_chart, overlay_chart, run_traces
from peakwire.processing.results import Peak
from tests.support.cli import peakwire
from tests.support.needs import ROOT, pypdf
from tests.support.recorded import record_run
from tests.support.tables import TIME_S, uv_mau, write_uv_run

MARKUP = "</script><b>x</b><img src='x'/>&amp; $a_b$ α"


def readable(path):
    """What a reader with no scripts sees."""
    html = re.sub(r"<(script|style).*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html)).split())


def pages(path):
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


def test_the_first_page_of_an_astra_run_agrees_with_astra(shared_data, tmp_path):
    out = tmp_path / "run.pdf"
    done = peakwire(
        "report", shared_data / "astra/one-peak.afe8", "--peak=4.8:5.895min", "--out", out
    )
    assert done.returncode == 0, done.stderr
    first, whole = pages(out)[0], " ".join(pages(out))
    assert float(re.search(r"Main peak ([\d.]+) ", first)[1]) == approx(20.199, rel=0.02)
    assert "Injected 2026-01-1" in first
    for words in ("stated dn/dc of 0.181", "LS constant", "Differential distribution"):
        assert words in whole
    assert not re.search(r"[a-z]\.[a-z]+_[a-z]", whole), "a raw key"


def test_one_command_takes_a_folder_to_a_pdf_with_replicates(shared_data, tmp_path):
    for name in ("clean-1.afe8", "clean-2.afe8", "one-peak.report.xml"):
        shutil.copy(shared_data / "astra" / name, tmp_path)
    done = peakwire("report", tmp_path, "--out", tmp_path / "all.pdf")
    assert done.returncode == 0, done.stderr
    first, *others = pages(tmp_path / "all.pdf")
    assert float(re.search(r"Mean 5\.\d\d ([\d.]+)", first)[1]) == approx(20, rel=0.05)
    assert "%RSD" in first
    assert sum("Chromatogram" in page for page in others) == 2


def test_a_report_has_the_gel_and_no_secret_or_markup(tmp_path):
    path = record_run(tmp_path / "a.peakwire", sample_name=MARKUP, spectra=True)
    document = run_document(
        analyze_run(open_run(path, Layers.read(sets=["mqtt.password=hunter2"])))
    )
    for name in ("a.html", "a.pdf"):
        write_document(document, tmp_path / name)
    html = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "hunter2" not in html
    assert MARKUP not in html
    for text in (readable(tmp_path / "a.html"), " ".join(pages(tmp_path / "a.pdf"))):
        assert MARKUP in text
        assert "Virtual gel" in text


def test_an_edited_result_is_marked_and_a_uv_run_has_no_masses(tmp_path):
    path = write_uv_run(tmp_path / "run.csv", {200: 10, 300: 90})
    keep(open_run(path, Layers()), {"peaks.limits_s": [[170, 230], [270, 330]]}, "by eye", "Ana")
    write_document(run_document(analyze_run(open_run(path, Layers()))), tmp_path / "a.html")
    text = readable(tmp_path / "a.html")
    assert re.search(r"Result 2, edited by Ana on [-\d :]+: by eye", text)
    assert "Peak limits: automatic → 170–230, 270–330 s" in text
    assert "Injected The file does not say" in text
    assert re.search(r"(9\.9|10\.0)\d % HMW", text)
    assert not re.search("Mw|dn/dc|scattering", text)


def test_long_and_foreign_text_fits_a_pdf(tmp_path):
    words = "word " * 400
    table = Table(headings=["Why", "n"], rows=[[words, "1"], ["x" * 200, "2"]] * 5, text_columns=1)
    facts = Section(title="Sheet", rows=[(f"column {n}", words) for n in range(12)])
    write_document(Document("試料\x00", [Part("a", [table, Tiles([facts])])]), tmp_path / "a.pdf")
    text = " ".join(pages(tmp_path / "a.pdf"))
    assert (text.count("word"), "試料" in text) == (17 * 400, True)


def test_users_text_stays_text_in_a_figure(tmp_path):
    curves = [Curve(name=name, x=[1, 2], y=[1, 2]) for name in (MARKUP, "_b\x01")]
    chart = Chart(title=MARKUP, x_title="$\\frac$", y_title="", traces=curves)
    write_figure(chart, tmp_path / "a.svg")
    write_figure(chart, tmp_path / "a.png")
    texts = set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert {MARKUP, "_b?", "$\\frac$"} < texts
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_noise_stays_small_and_overlaid_runs_are_told_apart(tmp_path):
    table = np.column_stack([TIME_S, uv_mau({}, seed=1), uv_mau({300: 20})])
    np.savetxt(
        tmp_path / "a.csv", table, "%.4f", ",", header="time_s,uv_280_mau,ri_uriu", comments=""
    )
    found = analyze_run(open_run(tmp_path / "a.csv", Layers()))
    uv, ri = chromatogram_chart(found).traces
    assert (np.nanmax(np.abs(uv.y)) < 10, np.nanmax(ri.y)) == (True, approx(100))
    first, second = overlay_chart([run_traces(found)] * 2).traces
    assert (first.name != second.name, np.nanmax(first.y)) == (True, approx(20, rel=0.01))


def test_the_gel_has_a_band_for_each_maximum_and_each_component():
    parts = [
        {"apex_s": apex_s, "area_mau_s": 5, "name": "<i>", "spectrum": [1]} for apex_s in (125, 175)
    ]
    limits = {"start_s": 100, "apex_s": 150, "end_s": 200}
    peak = Peak(run_id="r", peak_id=1, grade="final", kind="sample", components=parts, **limits)
    curves = virtual_gel([peak]).traces
    bands = [(round(sum(curve.x) / 2), curve.y[0] * 60) for curve in curves if curve.width]
    assert bands == [(0, 150), (1, approx(125)), (1, approx(175))]
    assert ["2.08 min, <i>"] in [curve.labels for curve in curves]


@pytest.mark.parametrize(
    ("out", "words"), [("run.csv", "input file"), ("run.docx", "end its name")]
)
def test_the_report_never_replaces_its_input_or_hides_its_format(tmp_path, out, words):
    path = write_uv_run(tmp_path / "run.csv", {})
    done = peakwire("report", path, "--out", tmp_path / out)
    assert (done.returncode, words in done.stderr) == (2, True)


def test_a_name_that_promises_no_format_gets_a_web_page(tmp_path):
    released = ROOT / "tests/daemon/store/released/format-1.peakwire"
    assert peakwire("report", released, "--out", tmp_path / "run.2026").returncode == 0
    assert "<html" in (tmp_path / "run.2026").read_text(encoding="utf-8")[:200]
