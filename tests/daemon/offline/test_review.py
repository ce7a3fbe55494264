"""Edits, and the results that are kept of them."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

from peakwire.config.document import Document
from peakwire.config.loader import Layers
from peakwire.daemon.offline.choices import Choices, Stretch
from peakwire.daemon.offline.kept import SIDE_FOLDER, kept_results
from peakwire.daemon.offline.review import analyze_run, keep, open_run, with_edits
from peakwire.daemon.offline.sources import plain_name
from peakwire.daemon.store.reader import RunFile
from peakwire.processing.errors import InputError
from tests.support.tables import AREA_PER_HEIGHT_S, write_uv_run

RELEASED = Path(__file__).parents[1] / "store/released/format-1.peakwire"
EXTINCTION = "sample.extinction_ml_mg_cm"
GIVEN = Layers.read(sets=["flow_ml_min=0.6", f"{EXTINCTION}=1"])
MASS_UG = 100 * AREA_PER_HEIGHT_S * 0.6 / 60
"""Of a peak of 100 mAU, by Beer's law."""


@pytest.fixture
def run(tmp_path):
    return write_uv_run(tmp_path / "run.csv", {300: 100})


def mass_ug(path, layers=GIVEN, result=None):
    [peak] = analyze_run(open_run(path, layers, result)).analysis.run.peaks
    return peak.mass_ug


def test_a_kept_result_says_who_why_and_what_and_leaves_the_file(run):
    before = run.read_bytes()
    keep(open_run(run, GIVEN), {EXTINCTION: 2}, "measured", "Zoë")
    keep(open_run(run, GIVEN), {"peaks.limits_s": [[260, 300]]}, "front half")
    first, second, third = kept_results(run)
    assert (first.edited, second.edited, second.who, second.reason) == (
        False,
        True,
        "Zoë",
        "measured",
    )
    assert [(c.key, c.before, c.after) for c in third.changes] == [
        ("peaks.limits_s", [], [[260, 300]])
    ]
    assert (third.number, third.based_on, third.ts >= second.ts) == (3, 2, True)
    masses_ug = [mass_ug(run, result=number) for number in (1, 2, 3, None)]
    assert masses_ug == approx([MASS_UG, MASS_UG / 2, MASS_UG / 4, MASS_UG / 4], rel=0.06)
    assert run.read_bytes() == before


def test_the_options_it_was_kept_with_do_not_undo_an_edit_and_new_ones_apply(run):
    keep(open_run(run, GIVEN), {EXTINCTION: 2}, "measured")
    for layers in (GIVEN, Layers()):
        assert not open_run(run, layers).unkept
        assert mass_ug(run, layers) == approx(MASS_UG / 2, rel=0.01)
    faster = GIVEN.with_value("flow_ml_min", 1.2, "test")
    assert [change.key for change in open_run(run, faster).unkept] == ["flow_ml_min"]
    assert mass_ug(run, faster) == approx(MASS_UG, rel=0.01)


def test_a_new_sample_file_leaves_nothing_of_the_kept_sample(run):
    keep(open_run(run, GIVEN), {}, "as it is")
    other = Layers(sample=Document({"sample": {"name": "other"}}, "test"))
    assert open_run(run, other).source.config.sample.extinction_ml_mg_cm is None


def test_a_read_only_folder_is_not_written_to(run):
    run.parent.chmod(0o555)
    try:
        if run.parent.stat().st_mode & 0o200:
            pytest.skip("folders cannot be made read-only here")
        keep(open_run(run, GIVEN), {EXTINCTION: 2}, "measured")
        assert list(run.parent.iterdir()) == [run]
    finally:
        run.parent.chmod(0o755)
    assert keep(open_run(run, GIVEN), {}, "again").opened.base.number == 3
    assert mass_ug(run) == approx(MASS_UG / 2, rel=0.01)


def test_another_run_under_the_same_name_does_not_inherit_a_result(run):
    keep(open_run(run, GIVEN), {EXTINCTION: 2}, "measured")
    write_uv_run(run, {300: 50})
    found = analyze_run(open_run(run, GIVEN))
    assert found.analysis.run.peaks[0].height == approx(50, rel=0.01)
    assert not found.opened.edited
    assert "held other readings" in found.analysis.run.warnings[0]


def test_mistakes_are_named(run):
    opened = open_run(run, GIVEN)
    with pytest.raises(InputError, match="no setting of an analysis"):
        analyze_run(opened, {"data_dir": "x"})
    with pytest.raises(InputError, match="no result 2, only 1"):
        open_run(run, GIVEN, 2)
    keep(opened, {}, "as it is")
    (run.parent / SIDE_FOLDER / run.name / "2.json").write_text("{", encoding="utf-8")
    with pytest.raises(InputError, match=r"2\.json: this kept result is damaged"):
        open_run(run, GIVEN)


def test_a_released_run_file_takes_a_new_result_and_keeps_its_old_ones(tmp_path):
    path = Path(shutil.copy(RELEASED, tmp_path))
    with RunFile(path) as run_file:
        old = run_file.results()
    shown = analyze_run(open_run(path, Layers())).analysis.run
    assert [peak.mw_g_mol for peak in shown.peaks] == [peak.mw_g_mol for peak in old[-1].run.peaks]
    keep(open_run(path, Layers()), {"sample.name": "renamed"}, "typo", "A. Chemist")
    with RunFile(path) as run_file:
        assert run_file.results()[:-1] == old
    latest = open_run(path, Layers())
    assert (latest.source.config.sample.name, latest.base.who) == ("renamed", "A. Chemist")
    assert not latest.unkept


def test_a_blank_is_subtracted_also_after_its_folder_has_moved(tmp_path):
    run = write_uv_run(tmp_path / "a/run.csv", {200: 100, 400: 30})
    blank = write_uv_run(tmp_path / "a/blank.csv", {400: 30}, seed=1)
    keep(open_run(run, Layers()), {"baseline.blank": str(blank)}, "ghost peak")
    moved = run.parent.rename(tmp_path / "b") / run.name
    found = analyze_run(open_run(moved, Layers()), {"sample.name": "again"})
    assert [round(peak.apex_s) for peak in found.analysis.run.peaks] == [200]


@pytest.mark.parametrize(
    "text", ["270:330", "270s:330s", "4.5:5.5min", "4.5 min:5.5 min", "2.7:3.3mL"]
)
def test_limits_come_in_seconds_minutes_or_millilitres(run, text):
    opened = Choices(GIVEN, (Stretch.parse("--peak", text),)).open(run)
    assert opened.source.config.peaks.limits_s == ((270, 330),)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("4.5:5.5", "For minutes write 4.5:5.5min"),
        ("2.7:3.3mL", "Set flow_ml_min"),
        ("vendor", "holds none of its own"),
        *((text, "write START:END") for text in ("5:4", "4min:300s", "4,5:5,5", "1:inf", "300")),
    ],
)
def test_limits_that_cannot_be_meant_are_refused(run, text, words):
    with pytest.raises(InputError, match=words):
        Choices(Layers(), (Stretch.parse("--peak", text),)).open(run)


def test_astras_own_limits_give_astras_mass(shared_data):
    choices = Choices(Layers(), (Stretch.parse("--peak", "vendor"),))
    peaks = analyze_run(choices.open(shared_data / "astra/two-peaks.afe8")).analysis.run.peaks
    assert [peak.mw_g_mol for peak in peaks] == approx([19_994, 5_679], rel=0.02)


def test_names_that_differ_stay_different():
    names = ["α-lac", "β-lac", "lac", "€ lac", "£ lac", "x" * 70 + "1", "x" * 70 + "2", "試" * 90]
    plain = [plain_name(name) for name in names]
    assert len(set(plain)) == len(names)
    assert plain[:3] == names[:3]
    assert max(len(name.encode()) for name in plain) <= 130
    assert plain_name("../BSA (1)") == "BSA-1"


def test_other_spectra_are_a_change_though_they_are_not_listed(run):
    def known(last):
        return {
            "spectral.known": {"wavelengths_nm": [1, 2, 3, 4], "spectra": {"a": [1, 1, 1, last]}}
        }

    opened = keep(open_run(run, Layers()), known(1), "library").opened
    assert [change.key for change in with_edits(opened, known(0)).unkept] == ["spectral.known"]
