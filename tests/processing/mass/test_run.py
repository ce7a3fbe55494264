import pickle

from pytest import approx

from peakwire.processing.mass.peak.analysis import analyse_mass
from peakwire.processing.mass.run import compare_peaks
from tests.processing.mass.bench import Band, method, signals

DIMER, MONOMER = Band(132_860, ug=15, apex_s=150), Band(ug=80)
FRAGMENT = Band(20_000, ug=5, apex_s=450)


def run(**sample):
    aligned, settings = signals(DIMER, MONOMER, FRAGMENT), method(**sample)
    peaks = [analyse_mass(aligned, apex - 50, apex + 50, settings) for apex in (150, 300, 450)]
    return compare_peaks(pickle.loads(pickle.dumps(peaks)), settings)


def test_shares_aggregates_and_recovery():
    peaks = run(injected_mass_ug=104)
    assert [peak.mass_fraction for peak in peaks] == approx([0.15, 0.8, 0.05], abs=1e-3)
    assert ["aggregate" in peak.flags for peak in peaks] == [True, False, False]
    assert [peak.aggregate_fraction for peak in peaks] == [None, approx(0.15, abs=1e-3), None]
    assert peaks[1].recovery == approx(100 / 104, rel=1e-3)
    assert "recovery_off" not in peaks[1].flags
    assert "recovery_off" in run(injected_mass_ug=130)[1].flags


def test_dndc_from_uv_and_ri_stands_in_for_an_unknown_one():
    monomer = run(dndc_ml_g=None, extinction_ml_mg_cm=0.667)[1]
    assert (monomer.dndc_measured_ml_g, monomer.mw_g_mol) == approx((0.185, 66_430), rel=2e-3)


def test_a_stated_dndc_that_uv_and_ri_contradict_is_flagged():
    assert "dndc_mismatch" in run(dndc_ml_g=0.15, extinction_ml_mg_cm=0.667)[1].flags
    assert "dndc_mismatch" not in run(extinction_ml_mg_cm=0.667)[1].flags


def test_the_injected_mass_alone_gives_dndc_extinction_and_every_mass():
    peaks = run(dndc_ml_g=None, injected_mass_ug=100)
    for peak, band in zip(peaks, (DIMER, MONOMER, FRAGMENT), strict=True):
        assert (peak.mw_g_mol, peak.mn_g_mol) == approx((band.mass, band.mass), rel=0.01)
        assert peak.mass_ug == approx(band.ug, rel=2e-3)
        assert peak.dndc_measured_ml_g == approx(0.185, rel=1e-3)
        assert peak.extinction_measured_ml_mg_cm == approx(0.667, rel=1e-3)
        assert "dndc_from_injected_mass" in peak.flags
        assert peak.recovery is None


def test_the_monomers_mass_alone_gives_dndc_and_extinction_also_of_the_dimer():
    for peak in run(dndc_ml_g=None, sequence_mass_g_mol=66_430)[:2]:
        assert peak.dndc_measured_ml_g == approx(0.185, rel=2e-3)
        assert peak.extinction_measured_ml_mg_cm == approx(0.667, rel=2e-3)
        assert peak.mw_g_mol is None


def test_a_fragment_gets_no_dndc_from_the_monomers_mass():
    assert run(dndc_ml_g=None, sequence_mass_g_mol=66_430)[2].dndc_measured_ml_g is None
    assert run(sequence_mass_g_mol=66_430)[2].dndc_by_molar_mass_ml_g is None


def test_a_known_dndc_gives_the_extinction():
    assert run()[1].extinction_measured_ml_mg_cm == approx(0.667, rel=1e-3)


def test_dndc_is_moved_to_the_solvent_of_the_run():
    monomer = run(dndc_ml_g=0.185 + 0.73 * 0.007, dndc_solvent_index=1.333)[1]
    assert monomer.mw_g_mol == approx(66_430, rel=2e-3)


def test_a_peak_of_unknown_amount_withholds_every_share():
    aligned, settings = signals(DIMER, MONOMER), method(injected_mass_ug=95)
    aligned.ri.values[595:605] = float("nan")
    peaks = [analyse_mass(aligned, apex - 50, apex + 50, settings) for apex in (150, 300)]
    dimer, _ = compare_peaks(peaks, settings)
    assert dimer.mass_ug == approx(15, rel=2e-3)
    assert (dimer.mass_fraction, dimer.recovery, dimer.dndc_by_injected_mass_ml_g) == (None,) * 3


def pair(first, second, **sample):
    aligned, settings = signals(first, second), method(**sample)
    peaks = [analyse_mass(aligned, apex - 50, apex + 50, settings) for apex in (150, 300)]
    return compare_peaks(peaks, settings)


def test_a_heavier_peak_of_like_amount_is_an_aggregate_only_with_a_reason():
    heavier, main = pair(Band(240_000, ug=70, apex_s=150), MONOMER)
    assert "aggregate" not in heavier.flags
    assert main.aggregate_fraction is None
    for heavier, main in (
        pair(Band(132_860, ug=70, apex_s=150), MONOMER),
        pair(Band(240_000, ug=70, apex_s=150), MONOMER, sequence_mass_g_mol=66_430),
    ):
        assert "aggregate" in heavier.flags
        assert main.aggregate_fraction == approx(70 / 150, rel=1e-2)
