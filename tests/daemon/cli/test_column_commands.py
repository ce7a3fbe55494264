"""`peakwire column` and `peakwire standards`, on real runs where there are some."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from peakwire.daemon import api
from peakwire.daemon.cli.main import build_app
from peakwire.processing.errors import InputError
from tests.support.needs import SHARED, need
from tests.support.runs import bell

DATA = SHARED / "data"


def command(*arguments):
    done = CliRunner().invoke(build_app(), [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


def main_peak(path, config, **options):
    run = api.analyze(path, config=config, **options).run
    return next(peak for peak in run.peaks if peak.peak_id == run.main_peak_id)


def write_run(path, *peaks):
    time_s = np.arange(700.0)
    trace = np.random.default_rng(0).normal(0, 0.01, len(time_s))
    trace += sum(height * bell(time_s, apex_s, 6) for apex_s, height in peaks)
    np.savetxt(path, np.c_[time_s, trace], delimiter=",", header="time_s,ri_uriu", comments="")
    return path


def test_nine_standards_are_known_by_their_names_and_foretell_each_other(tmp_path):
    need(DATA.is_dir(), "../shared")
    files, out = sorted((DATA / "gpc/pmma").glob("calib*.arw")), tmp_path / "column.yaml"
    found = command("column", *files[:3], *files[4:], "--out", out, "--plot", tmp_path / "c.svg")
    assert [s["mass_g_mol"] for s in found["standards"]][::7] == [459_000, 1100]
    assert all(abs(s["left_out_percent"]) < 30 for s in found["standards"])
    assert "left out" in (tmp_path / "c.svg").read_text(encoding="utf-8")
    unseen = main_peak(files[3], out)
    assert abs(unseen.column_mp_g_mol - 41_400) < min(unseen.column_mp_g_mol_u95, 2000)


def test_proteins_in_pairs_with_a_void_marker(tmp_path):
    need(DATA.is_dir(), "../shared")
    names = ("BlueDextran", "CytochromeCAlbumin", "AprotininAnhydrase")
    files = [DATA / f"gpc/superdex75/{name}.txt" for name in names]
    masses = "void,12.4k+66k,29000+6.5k"
    found = command(
        "column", *files, "--masses", masses, "--total", 24, "--out", tmp_path / "c.yaml"
    )
    apexes_s = np.array([1245, 1525, 1719, 1947])
    assert [s["mass_g_mol"] for s in found["standards"]] == [66_000, 29_000, 12_400, 6500]
    kav = [s["partition_coefficient"] for s in found["standards"]]
    assert kav == pytest.approx((apexes_s - 951) / (24 * 120 - 951), abs=0.002)


def test_a_curve_from_light_scattering_gives_the_true_mass_back(tmp_path):
    need(DATA.is_dir(), "../shared")
    folder, out = DATA / "imperfect/broad-polymer-2", tmp_path / "column.yaml"
    given = "--config", folder / "rig.yaml", "--sample", folder / "sample.yaml"
    command("column", folder / "run.csv", "--from-ls", *given, "--out", out)
    peak = main_peak(folder / "run.csv", out, sample=folder / "sample.yaml")
    assert (peak.column_mw_g_mol, peak.ls_to_column_ratio) == pytest.approx((119_922, 1), rel=0.02)


def test_standards_are_brought_to_one_flow_by_their_marker(tmp_path):
    files = [
        write_run(tmp_path / "PS 100 kDa.csv", (297, 20), (594, 50)),
        write_run(tmp_path / "PS 10k.csv", (404, 20), (606, 50)),
    ]
    options = "--marker", 10.2, "--point", "8.3333:1000", "--set", "flow_ml_min=1"
    found = command("column", *files, *options, "--out", tmp_path / "column.yaml")
    assert found["coefficients"] == pytest.approx([8, -0.6], rel=0.002)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "states one molar mass"),
        (("--masses", "100,000"), "no molar mass"),
        (("--masses", "100k"), "1 entries for 2 files"),
        (("--masses", "100k+50k,10k"), "has 1 sample peak"),
        (("--masses", "10k,100k"), "does not fall"),
        (("--masses", "100k,10k", "--degree", 3), "4 different standards"),
        (("--masses", "100k,10k", "--marker", 9), "no flow marker"),
        (("--point", "10"), "no molar mass"),
        (("--from-ls",), "light scattering"),
    ],
)
def test_what_gives_no_curve_is_named_and_nothing_is_written(tmp_path, options, words):
    files = [write_run(tmp_path / f"{apex_s}.csv", (apex_s, 20)) for apex_s in (300, 400)]
    with pytest.raises(InputError, match=words):
        command("column", *files, *options, "--out", tmp_path / "column.yaml")
    assert not (tmp_path / "column.yaml").exists()


def test_external_standards_give_an_unknown_its_amount(tmp_path):
    files = [write_run(tmp_path / f"{n}.csv", (300, 1 + 10 * n), (450, 3)) for n in (1, 2, 4)]
    out = tmp_path / "method.yaml"
    command("standards", *files, "--amounts", "sugar=1,2,4", "--unit", "g/L", "--out", out)
    peak = main_peak(write_run(tmp_path / "unknown.csv", (302, 31)), out)
    assert (peak.name, peak.amount_unit) == ("sugar", "g/L")
    assert peak.amount == pytest.approx(3, rel=0.003)
    with pytest.raises(InputError, match="no sample peak that could be salt"):
        command(
            "standards", *files, "--amounts", "salt=1,2,4", "--window", "salt=90:99", "--out", out
        )
