import re
from html import unescape

import pytest

from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_file
from peakwire.daemon.views.report.gel import virtual_gel
from peakwire.daemon.views.report.page import write_report
from peakwire.processing.results import Peak
from tests.support.cli import peakwire
from tests.support.recorded import record_run


def readable(path):
    """What a reader with no scripts sees."""
    html = re.sub(r"<(script|style).*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html)).split())


def test_the_report_of_an_astra_run_agrees_with_astra(shared_data, tmp_path):
    out = tmp_path / "run.html"
    done = peakwire(
        "report", shared_data / "astra/one-peak.afe8", "--peak", "288:353.7", "--out", out
    )
    assert done.returncode == 0, done.stderr
    text = readable(out)
    assert float(re.search(r"Mw ([\d.]+) ", text)[1]) == pytest.approx(20.199, rel=0.02)
    for words in ("Result", "Method", "Calibration", "LS constant"):
        assert words in text
    assert "Virtual gel" not in text


def test_a_report_has_the_gel_and_no_secret_or_markup(tmp_path):
    name = "</script><b>x</b><!--"
    path = record_run(tmp_path / "a.peakwire", sample_name=name, spectra=True)
    found = analyze_file(path, Layers.read(sets=["mqtt.password=hunter2"]))
    write_report(path, found, tmp_path / "a.html")
    html = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "hunter2" not in html
    assert name not in html
    assert name in readable(tmp_path / "a.html")
    assert "Virtual gel" in html


def test_the_gel_has_a_band_for_each_maximum_and_each_component():
    parts = [
        {"apex_s": apex_s, "area_mau_s": 5, "name": "<i>", "spectrum": [1]} for apex_s in (125, 175)
    ]
    limits = {"start_s": 100, "apex_s": 150, "end_s": 200}
    peak = Peak(run_id="r", peak_id=1, grade="final", kind="sample", components=parts, **limits)
    curves = virtual_gel([peak]).traces
    bands = [(round(sum(curve.x) / 2), curve.y[0] * 60) for curve in curves if curve.width]
    assert bands == [(0, 150), (1, pytest.approx(125)), (1, pytest.approx(175))]
    assert ["2.08 min, <i>"] in [curve.labels for curve in curves]


def test_the_report_never_replaces_its_input(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("time_s,uv_280_mau\n0,1\n1,2\n", encoding="utf-8")
    done = peakwire("report", path, "--out", path)
    assert (done.returncode, "input file" in done.stderr) == (2, True)
