"""Real protein peaks, whose sums have known apexes and areas."""

import json

import numpy as np
import pytest

from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_file
from tests.support.cli import peakwire, peakwire_json


@pytest.fixture(scope="module")
def folder(shared_data):
    return shared_data / "coelution"


@pytest.fixture(scope="module")
def mixtures(folder):
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
    return {folder / f"{n}.csv": case["components"] for n, case in truth.items() if "mix" in n}


def peaks_of(path, *settings):
    run = analyze_file(path, Layers.read(None, None, settings)).analysis.run
    return [peak for peak in run.peaks if peak.kind == "sample"]


def components_of(peaks):
    return [part for peak in peaks for part in peak.components]


def mean_errors(pairs):
    apex_s = np.mean([abs(part.apex_s - true["apex_s"]) for part, true in pairs])
    return apex_s, np.mean([abs(part.area_mau_s / true["area_mau_s"] - 1) for part, true in pairs])


@pytest.mark.parametrize("name", ["bsa", "ovalbumin", "glucose_isomerase", "ferritin_like"])
def test_a_pure_peak_is_neither_condemned_nor_split(folder, name):
    [peak] = peaks_of(folder / f"pure-{name}.csv")
    assert (peak.purity, len(peak.components)) == ("no_impurity_detected", 1)


def test_mixtures_are_flagged_and_counted(mixtures):
    found = [(peaks_of(path), truth) for path, truth in mixtures.items()]
    assert sum(any(peak.purity == "impure" for peak in peaks) for peaks, _ in found) >= 17
    assert sum(len(components_of(peaks)) == len(truth) for peaks, truth in found) >= 13


def test_splits_with_a_given_count_and_their_ranges(mixtures):
    pairs = []
    for path, truth in mixtures.items():
        found = components_of(peaks_of(path, f"spectral.components={len(truth)}"))
        pairs += zip(found, truth, strict=True)
    apex_s, area = mean_errors(pairs)
    assert apex_s <= 1.7
    assert area <= 0.42
    assert np.mean([p.apex_low_s <= t["apex_s"] <= p.apex_high_s for p, t in pairs]) >= 0.8
    inside = [p.area_low_mau_s <= t["area_mau_s"] <= p.area_high_mau_s for p, t in pairs]
    assert np.mean(inside) >= 0.8


def test_a_learnt_library_names_and_measures_the_mixtures(folder, mixtures, tmp_path):
    out = tmp_path / "library.csv"
    runs = [*sorted(folder.glob("pure-*.csv")), folder / "pure-bsa.csv", folder / "mix-01.csv"]
    lines = peakwire_json("library", *runs, "--out", out, "--set", f"spectral.library={out}")
    assert [len(line["spectra"]) for line in lines] == [1, 1, 1, 1, 1, 0]
    pairs = []
    for path, truth in mixtures.items():
        pairs += zip(components_of(peaks_of(path, f"spectral.library={out}")), truth, strict=True)
    assert [part.name for part, _ in pairs] == [f"pure-{true['name']}" for _, true in pairs]
    apex_s, area = mean_errors(pairs)
    assert apex_s <= 0.4
    assert area <= 0.05


def test_no_library_is_written_from_mixtures(folder, tmp_path):
    done = peakwire("library", folder / "mix-01.csv", "--out", tmp_path / "library.csv")
    assert done.returncode == 2
    assert "no run has a pure peak" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "apex_s", "purity"),
    [
        ("protein-runs/bsa.csv", 695, "no_impurity_detected"),
        ("protein-runs/aldolase-ovalbumin.csv", 105, "impure"),
        ("exports/chemstation-3d.csv", 137, "no_impurity_detected"),
    ],
)
def test_whole_runs(shared_data, name, apex_s, purity):
    [peak] = [peak for peak in peaks_of(shared_data / name) if peak.start_s < apex_s < peak.end_s]
    assert peak.purity == purity
    assert (len(peak.components) > 1) == (purity == "impure")
