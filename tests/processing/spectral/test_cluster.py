import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakwire.processing.spectral.cluster import analyse_cluster
from tests.support.spectra import NM, SPECTRA, TIME_S, detected, library, method, peak

LIMITS_S = [(145.0, 255.0)]
PURE = peak("trp", 190, 4000)
PAIR = PURE + peak("tyr", 198, 2000)
TRIO = PAIR + peak("haem", 207, 3000)


def analyse(values, noise_mau=0.05, **spectral):
    [result] = analyse_cluster(detected(values, noise_mau), LIMITS_S, method(**spectral))
    return result


def column(result, field):
    return [getattr(part, field) for part in result.components]


def test_a_pure_peak_is_one_component():
    result = analyse(PURE)
    assert (result.purity, result.flags) == ("no_impurity_detected", ())
    assert result.purity_angle_deg < result.purity_threshold_deg
    assert result.match_factor > 999.9
    assert column(result, "apex_s") == pytest.approx([190], abs=0.1)
    assert column(result, "area_mau_s") == pytest.approx([4000], rel=0.002)


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda a: -1000 * np.log10(10 ** (-6 * a / 1000) * 0.997 + 0.003), id="stray"),
        pytest.param(lambda a: a + np.outer(TIME_S - 100, SPECTRA["dna"]) / 200, id="baseline"),
        pytest.param(lambda a: np.minimum(9 * a, 1600), id="clipped"),
    ],
)
def test_detector_faults_are_no_impurity(spoil):
    result = analyse(spoil(PURE))
    assert (result.purity, len(result.components)) == ("no_impurity_detected", 1)
    assert ("spectra_saturated" in result.flags) == (spoil(PURE).max() > 1500)


def test_a_hundredth_of_another_substance_is_noticed():
    result = analyse(PURE + peak("dna", 200, 40))
    assert result.purity == "impure"
    assert result.purity_angle_deg > result.purity_threshold_deg
    assert column(result, "area_mau_s")[0] == pytest.approx(4000, rel=0.1)


def test_a_peak_in_the_noise_has_no_verdict():
    result = analyse(PAIR / 400, noise_mau=0.5)
    assert (result.purity, result.flags) == ("unknown", ("spectra_too_weak",))


def test_three_components_are_counted_and_placed():
    result = analyse(TRIO)
    assert result.purity == "impure"
    assert "coelution" in result.flags
    truth = [("trp", 190, 4000), ("tyr", 198, 2000), ("haem", 207, 3000)]
    for part, (name, apex_s, area) in zip(result.components, truth, strict=True):
        assert part.apex_s == pytest.approx(apex_s, abs=0.5)
        assert part.apex_low_s < apex_s < part.apex_high_s
        assert part.area_low_mau_s < area < part.area_high_mau_s
        assert np.corrcoef(part.spectrum, SPECTRA[name])[0, 1] > 0.995
        assert part.profile_time_s[np.argmax(part.profile)] == pytest.approx(apex_s, abs=1.5)
    assert result == analyse(TRIO)
    assert len(json.dumps(result.to_dict())) < 12_000


def test_a_close_pair_has_wider_ranges_and_says_so():
    close = analyse(PURE + peak("tyr", 192, 2000), noise_mau=0.5)
    apart = analyse(PURE + peak("tyr", 208, 2000), noise_mau=0.5)
    assert "areas_indicative" in close.flags
    assert "areas_indicative" not in apart.flags


def test_the_published_method_places_symmetric_peaks():
    values = peak("trp", 190, 4000, tail=0.01) + peak("tyr", 204, 3000, tail=0.01)
    result = analyse(values, method="moving_window")
    assert column(result, "apex_s") == pytest.approx([190, 204], abs=0.6)
    assert column(result, "area_mau_s") == pytest.approx([4000, 3000], rel=0.16)
    assert column(result, "apex_low_s") == [None, None]


def test_a_given_count_is_obeyed_and_questioned():
    too_many, too_few = analyse(PURE, components=2), analyse(TRIO, components=2)
    assert len(too_many.components) == len(too_few.components) == 2
    assert too_many.purity == "no_impurity_detected"
    assert "components_unsupported" in too_many.flags
    assert "components_unresolved" in too_few.flags


def test_a_given_count_passes_over_bumps_and_noise():
    aligned = detected(PAIR + peak("dna", 135, 30))
    bump, main = analyse_cluster(aligned, [(110, 155), (155, 255)], method(components=2))
    assert bump.components == ()
    for part, apex_s in zip(main.components, [190, 198], strict=True):
        assert part.apex_low_s < apex_s < part.apex_high_s
    assert analyse(PAIR / 400, noise_mau=0.5, components=2).components == ()


def test_each_component_is_listed_under_its_own_maximum():
    values = peak("trp", 170, 3000) + peak("trp", 200, 3000) + peak("tyr", 207, 2000)
    first, second = analyse_cluster(detected(values), [(135, 185), (185, 250)], method())
    assert column(first, "apex_s") == pytest.approx([170], abs=0.5)
    assert column(second, "apex_s") == pytest.approx([200, 207], abs=1)


def test_twenty_touching_peaks():
    time_s = np.arange(0, 800, 0.5)
    apexes_s = 60 + 34 * np.arange(20)
    names = list(SPECTRA) * 5
    values = sum(peak(n, s, 2000, time_s) for n, s in zip(names, apexes_s, strict=True))
    limits_s = [(apex_s - 17, apex_s + 17) for apex_s in apexes_s]
    results = analyse_cluster(detected(values, time_s=time_s), limits_s, method())
    assert [len(result.components) for result in results] == [1] * 20
    assert [result.components[0].apex_s for result in results] == pytest.approx(apexes_s, abs=0.5)
    assert not any("coelution" in result.flags for result in results)


def test_a_short_gap_is_bridged_and_a_long_one_is_not():
    aligned = detected(PURE)
    aligned.spectra.values[170:173] = np.nan
    assert analyse_cluster(aligned, LIMITS_S, method())[0].purity == "no_impurity_detected"
    aligned.spectra.values[150:200] = np.nan
    [result] = analyse_cluster(aligned, LIMITS_S, method())
    assert (result.purity, result.flags) == ("unknown", ("spectra_incomplete",))


def test_a_library_names_and_measures_what_is_present():
    result = analyse(TRIO, noise_mau=0.3, known=library(*SPECTRA, nm=np.arange(244.0, 299)))
    assert column(result, "name") == ["trp", "tyr", "haem"]
    assert column(result, "apex_s") == pytest.approx([190, 198, 207], abs=0.15)
    assert column(result, "area_mau_s") == pytest.approx([4000, 2000, 3000], rel=0.01)
    assert result.flags == ("coelution",)


def test_a_stranger_is_noticed_beside_known_spectra():
    result = analyse(TRIO, known=library("trp", "tyr", "dna"))
    assert column(result, "name") == ["trp", "tyr", None]
    assert column(result, "area_mau_s") == pytest.approx([4000, 2000, 3000], rel=0.1)
    assert "not_in_library" in result.flags
    assert "not_in_library" in analyse(PURE, known=library("tyr", "haem", "dna")).flags


def test_a_library_of_other_wavelengths_is_flagged():
    result = analyse(PURE, known=library("trp", nm=np.arange(400.0, 450)))
    assert (result.flags, column(result, "name")) == (("library_unusable",), [None])


@settings(max_examples=60)
@given(
    scale=st.sampled_from([0, -1, 1e-3, 1, 1e3]),
    noise_mau=st.sampled_from([0, 0.05, 50]),
    step=st.sampled_from([1, 12, 40, 200]),
    wavelengths=st.sampled_from([4, 6, len(NM)]),
    limits_s=st.sampled_from([LIMITS_S, [(190, 191)], [(0, 50)], [(150, 195), (195, 900)]]),
    spectral=st.sampled_from(
        [{}, {"components": 3}, {"method": "moving_window"}, {"known": library("trp", "dna")}]
    ),
)
def test_odd_signals_give_a_clean_result(scale, noise_mau, step, wavelengths, limits_s, spectral):
    aligned = detected(PAIR[::step] * scale, noise_mau, TIME_S[::step])
    narrowed = method(range_nm=(NM[0], NM[wavelengths - 1]), **spectral)
    for detectors in (aligned, replace(aligned, uv=None)):
        results = analyse_cluster(detectors, limits_s, narrowed)
        assert len(results) == len(limits_s)
        assert "null" not in json.dumps([result.to_dict() for result in results], allow_nan=False)


@pytest.mark.parametrize(("impurity", "verdict"), [(0, "no_impurity_detected"), (300, "impure")])
def test_a_missed_bend_of_the_gradient_is_no_impurity(impurity, verdict):
    solvent = np.outer(np.maximum(TIME_S - 190, 0) / 4, np.exp((240 - NM) / 10))
    straight = solvent.copy()
    under = np.flatnonzero((TIME_S >= 165) & (TIME_S <= 245))
    straight[under] = np.linspace(solvent[under[0]], solvent[under[-1]], len(under))
    sample = peak("trp", 200, 2000) + peak("dna", 208, impurity)
    aligned = detected(sample + solvent - straight)
    aligned = replace(aligned, spectra=replace(aligned.spectra, solvent=(TIME_S, straight)))
    [result] = analyse_cluster(aligned, [(165, 245)], method())
    assert result.purity == verdict
