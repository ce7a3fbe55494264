import numpy as np
import pytest
from pytest import approx

from peakwire.daemon import api
from tests.support.needs import pandas
from tests.support.tables import AREA_PER_HEIGHT_S, TIME_S, uv_mau, write_uv_run

DRIFT_MAU = 5 + TIME_S / 100


@pytest.fixture(scope="module")
def analysis():
    frame = pandas.DataFrame(
        {"time_min": TIME_S / 60, "uv_280_mau": uv_mau({200: 25, 300: 75}) + DRIFT_MAU}
    )
    return api.analyze(frame, sample={"name": "<b>$x$"})


def test_a_data_frame_goes_in_and_comes_out(analysis):
    table = pandas.DataFrame(analysis.table)
    assert table["area"].tolist() == approx(np.array([25, 75]) * AREA_PER_HEIGHT_S, rel=0.005)
    assert table["area_percent"].tolist() == approx([25, 75], abs=0.2)
    assert "mw_g_mol" not in table


def test_a_notebook_shows_a_figure_and_tables(analysis):
    html = analysis._repr_html_()
    assert ("<table" in html, "image/svg+xml" in html, "<script" in html) == (True, True, False)
    assert "75.0" in repr(analysis)
    [line] = analysis.figure().axes[0].lines
    assert line.get_xdata()[np.argmax(line.get_ydata())] == approx(5, abs=0.02)


def test_signals_can_be_changed_and_analysed(tmp_path):
    signals = api.signals(write_uv_run(tmp_path / "run.csv", {300: 100}))
    halved = {name: (time_s, values / 2) for name, (time_s, values) in signals.items()}
    assert api.analyze(halved).run.peaks[0].height == approx(50, rel=0.01)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"uv_280_mau": [1, 2, 3]}, "add a column time_s"),
        ({"time_s": [0, 1], "uv_280_mau": [1, 2, 3]}, "2 times and 3 values"),
        ({"time_s": [0, 2, 1], "uv_280_mau": [1, 2, 3]}, "later than the last"),
        ({"time_s": [0, 1], "uv_280_mau": ["a", "b"]}, "not all numbers"),
        ({"time_s": [0, 1], "uv_280_mau": np.ones((2, 2))}, "one row"),
        ({"time_s": [0, 1]}, "no channel"),
    ],
)
def test_bad_arrays_are_named(arrays, words):
    with pytest.raises(api.InputError, match=words):
        api.analyze(arrays)


def test_a_kept_result_is_what_the_summary_has(tmp_path):
    paths = [write_uv_run(tmp_path / f"run-{n}.csv", {300: 100}, n) for n in (1, 2)]
    api.analyze(paths[0], peaks=[(260, 300.5)]).keep("front half")
    assert api.kept(paths[0]).run.peaks[0].area == api.results(paths[0])[0].peaks[0].area
    areas = [row["area"] / AREA_PER_HEIGHT_S for row in api.summary(tmp_path)]
    assert areas == approx([51, 100], abs=2)
    [area] = [row for row in api.replicates(tmp_path) if row["field"] == "area"]
    assert (area["n"], area["edited"]) == (2, 1)


def test_a_calibration_is_a_configuration(shared_data):
    rig = shared_data / "rig-a"
    config = api.calibrate(rig / "bsa.csv", config=rig / "rig.yaml", sample=rig / "bsa.yaml")
    found = api.analyze(rig / "bsa.csv", config=config, sample=rig / "bsa.yaml")
    dimer, monomer = (row["mw_g_mol"] for row in found.table[-2:])
    assert (dimer, monomer) == approx((2 * 66_430, 66_430), rel=0.03)


def test_the_baseline_comes_with_its_signal(analysis):
    time_s, signal, baseline = analysis.baselines["uv"]
    assert 1000 * baseline[:, 0] == approx(np.interp(time_s, TIME_S, DRIFT_MAU), abs=0.05)
    assert 1000 * signal.max() == approx(75 + 8, rel=0.01)
    assert "uv 280 nm baseline" in analysis.figure_names
