"""Sequences whose substances, apexes and areas are known, resolved with one set of spectra."""

import numpy as np
import pytest

from peakwire.config.loader import Layers
from peakwire.daemon.offline.analysis import analyze_file, analyze_source
from peakwire.daemon.offline.choices import Choices
from peakwire.daemon.offline.together import learn_together
from peakwire.processing.errors import InputError
from peakwire.processing.spectral.sequence.learn import RunWindows, learn_sequence
from tests.support import coelution_cases as cases


def components_of(run):
    return [part for peak in run.peaks for part in peak.components]


def resolved(paths, *settings):
    found = learn_together(paths, Choices(Layers.read(None, None, settings)))
    return found, [analyze_source(found.choices.open(path).source).run for path in paths]


def paired(sequence, runs):
    """Each component with its true name, apex and area. A wrong count fails."""
    return [
        pair
        for case, run in zip(sequence, runs, strict=True)
        for pair in zip(
            components_of(run), case.substances, case.apex_s, case.area_mau_s, strict=True
        )
    ]


def relative_ranges(pairs):
    return [(part.area_high_mau_s - part.area_low_mau_s) / area for part, *_, area in pairs]


def check_against_the_truth(pairs):
    names = {(true, part.name) for part, true, *_ in pairs}
    assert len(names) == len({true for true, _ in names}) == len({name for _, name in names})
    assert np.mean([abs(part.apex_s - apex_s) for part, _, apex_s, _ in pairs]) < 0.6
    assert np.mean([abs(part.area_mau_s / area - 1) for part, *_, area in pairs]) < 0.12
    assert np.mean([p.area_low_mau_s < area < p.area_high_mau_s for p, *_, area in pairs]) > 0.85
    assert np.mean([p.apex_low_s < apex_s < p.apex_high_s for p, _, apex_s, _ in pairs]) > 0.85


@pytest.fixture(scope="module")
def proteins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proteins")
    sequence = list(cases.made_up_sequence(6, seed=0))
    paths = [case.write(folder) for case in sequence]
    return sequence, paths, *resolved(paths)


def test_a_sequence_fixes_the_substances_that_one_run_cannot(proteins):
    sequence, paths, _, runs = proteins
    check_against_the_truth(paired(sequence, runs))
    assert {run.learnt_from for run in runs} == {tuple(path.stem for path in paths)}


def test_the_saved_spectra_serve_as_a_library(proteins, tmp_path):
    sequence, paths, found, runs = proteins
    found.save_library(tmp_path / "learnt.csv")
    layers = Layers.read(None, None, [f"spectral.library={tmp_path / 'learnt.csv'}"])
    parts = components_of(analyze_file(paths[3], layers).analysis.run)
    assert [part.name for part in parts] == [part.name for part in components_of(runs[3])]
    assert [part.area_mau_s for part in parts] == pytest.approx(sequence[3].area_mau_s, rel=0.12)


def test_substances_keep_their_names_as_runs_come_and_go(proteins):
    analyses = [analyze_file(path, Layers()) for path in proteins[1]]
    runs = [RunWindows.of(found.analysis, found.config) for found in analyses]
    # The fourth run lacks the middle protein, which is therefore named last.
    before, two = learn_sequence([runs[3]])
    _, three = learn_sequence(runs, before=before)
    assert [one.name for one in three] == [two[0].name, "substance 3", two[1].name]


def test_repeats_of_one_sample_leave_the_ranges_wide(tmp_path):
    sequence = list(cases.made_up_sequence(5, seed=1, substances=2, spread=0, absent=0))
    pairs = paired(sequence, resolved([case.write(tmp_path) for case in sequence])[1])
    assert np.median(relative_ranges(pairs)) > 0.6
    assert all("areas_indicative" in part.flags for part, *_ in pairs)


def test_two_like_substances_that_come_and_go_are_told_apart(tmp_path):
    """Their spectra are 2° apart, and two substances explain each run on its own."""
    sequence = list(cases.made_up_sequence(12, seed=2027))
    found, runs = resolved([case.write(tmp_path) for case in sequence])
    counts = [(len(components_of(r)), len(c.apex_s)) for r, c in zip(runs, sequence, strict=True)]
    assert len(found.substances) == 3
    assert sum(count == true for count, true in counts) >= 9


# In the first twelve, the faults that real peaks repeat fit a fifth substance well.
@pytest.mark.parametrize("count", [8, 12])
def test_real_mixtures(shared_data, count):
    sequence = cases.real_cases("mix")[:count]
    pairs = paired(sequence, resolved([cases.FOLDER / f"{c.name}.csv" for c in sequence])[1])
    check_against_the_truth(pairs)
    assert np.median(relative_ranges(pairs)) < 0.4


def test_runs_without_spectra_are_refused_or_passed_over(proteins, tmp_path):
    case, plain = proteins[0][0], tmp_path / "plain.csv"
    table = np.column_stack([case.time_s, case.absorbance_mau[:, cases.AT_280]])
    np.savetxt(plain, table, delimiter=",", header="time_s,uv_280_mau", comments="")
    with pytest.raises(InputError, match="diode-array"):
        resolved([plain])
    found, runs = resolved([plain, proteins[1][3]])
    assert "plain.csv" in found.notes[0]
    assert runs[0].learnt_from == ()
    assert not any(peak.flags or peak.purity for peak in runs[0].peaks)


def test_damaged_settings_are_refused(proteins):
    learnt = proteins[2].choices.layers.merged()["spectral"]["learnt"]
    stretch = learnt["stretches"][0]
    damaged = learnt | {"stretches": [stretch | {"usual": stretch["usual"][1:]}]}
    with pytest.raises(InputError, match="not as peakwire wrote it"):
        analyze_file(proteins[1][0], Layers().with_value("spectral.learnt", damaged, "A file"))


def on_a_gradient(name):
    layers = Layers.read(None, None, ["detectors.uv.wavelength_nm=254"])
    return analyze_file(cases.DAD_FOLDER / f"{name}.uv", layers).analysis.run


def test_three_aldehydes_on_a_gradient(shared_data):
    parts = [part for part in components_of(on_a_gradient("mix-8")) if 136 < part.apex_s < 143]
    areas = np.array([part.area_mau_s for part in parts])
    assert 100 * areas / areas.sum() == pytest.approx(cases.DAD_SHARES["mix-8"], abs=4)


def test_neither_a_solvent_front_nor_dropped_spectra_are_impurities(shared_data):
    assert all(peak.purity != "impure" for peak in on_a_gradient("blank").peaks)
    peaks = on_a_gradient("nme2-1").peaks
    assert all(peak.purity != "impure" for peak in peaks)
    [standard] = [peak for peak in peaks if peak.start_s < 140.35 < peak.end_s]
    assert standard.purity == "no_impurity_detected"
    assert standard.components[0].area_mau_s > 0


def test_a_stalled_detector_is_no_second_species(shared_data):
    run = analyze_file(shared_data / "field/gaps/gap-false-impure.peakwire", Layers()).analysis.run
    verdicts = [peak.purity for peak in run.peaks if peak.kind == "sample"]
    assert verdicts == ["no_impurity_detected"] * 3
