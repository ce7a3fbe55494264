"""Real files, against the results that their vendors' programs or their owners give."""

import csv

import numpy as np
import pytest
from scipy.io import netcdf_file

from peakwire.daemon import api
from tests.support.needs import SHARED, need
from tests.support.runs import samples

DATA = SHARED / "data"


@pytest.fixture(autouse=True)
def _data():
    need(DATA.is_dir(), "../shared")


def nearest(run, apex_s):
    peak = min(samples(run.peaks), key=lambda peak: abs(peak.apex_s - apex_s))
    assert peak.start_s < apex_s < peak.end_s
    return peak


@pytest.mark.parametrize("channel", ["1177", "1180"])
def test_areas_and_heights_are_empowers(channel):
    run = api.analyze(DATA / f"integration/ch{channel}.csv").run
    table = (DATA / "integration/vendor-peaks.csv").read_text(encoding="utf-8").splitlines()
    rows = [row for row in csv.DictReader(table) if row["channel"] == channel]
    found = [nearest(run, 60 * float(row["RetentionTime"])) for row in rows]
    for field in ("Area", "Height"):
        ours = [1e6 * getattr(peak, field.lower()) for peak in found]
        assert ours == pytest.approx([float(row[field]) for row in rows], rel=0.01)


@pytest.mark.parametrize(("vendor", "factor"), [("hp", 1), ("waters", 1e6)])
def test_areas_are_those_in_an_andi_file(vendor, factor):
    path = DATA / f"exports/andi-{vendor}.cdf"
    with netcdf_file(path, mmap=False) as file:
        apexes_s, areas = (file.variables[f"peak_{n}"].data for n in ("retention_time", "area"))
    run, large = api.analyze(path).run, areas >= 0.01 * areas.sum()
    found = [nearest(run, apex_s) for apex_s in apexes_s[large]]
    assert len({peak.peak_id for peak in found}) == large.sum()
    assert np.median(np.abs([factor * peak.area for peak in found] / areas[large] - 1)) < 0.015


def test_tailing_is_that_of_labsolutions():
    run = api.analyze(DATA / "exports/labsolutions.txt").run
    found = [nearest(run, 60 * t).by_channel["Detector B-Ch1"] for t in (11.395, 15.593, 26.134)]
    assert [peak.tailing for peak in found] == pytest.approx([1.192, 1.152, 1.162], rel=0.01)
    assert [peak.area for peak in found] == pytest.approx([904.583, 493.483, 1061.968], rel=0.01)


@pytest.mark.parametrize(
    ("name", "apexes_s"),
    [
        ("gpc-drift-ri.csv", [1450]),
        ("gpc-sag-ri.csv", [1522]),
        ("pmma-1930-before-dip.csv", [550]),
        ("peak-at-210-only.csv", [300]),
        ("labsolutions-fluorescence.txt", [200, 400]),
        ("ratio-1000.csv", [180, 360]),
    ],
)
def test_the_sample_peaks_of_a_file_from_the_field(name, apexes_s):
    run = api.analyze(DATA / "field/peaks" / name).run
    assert [peak.apex_s for peak in samples(run.peaks)] == pytest.approx(apexes_s, abs=3)
