"""Expected values are from the conjugate paper in docs/methods.md."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from peakwire.processing.mass.slices import slice_masses
from tests.processing.mass.bench import Band, conjugate, method, peak, signals

APEX = 600
RNASE = Band(13_682, dndc=0.197, extinction=0.715)


def sample(protein, modifier_dndc=0.133, **modifier):
    return {
        "dndc_ml_g": protein.dndc,
        "extinction_ml_mg_cm": protein.extinction,
        "sequence_mass_g_mol": protein.mass,
        "modifier": {"dndc_ml_g": modifier_dndc, **modifier},
    }


def observed(alpha, dn_per_absorbance):
    """Signals with the paper's α and dn/dA; any dn/dc gives the same two."""
    return signals(Band(alpha / 0.17, dndc=0.17, extinction=0.17 / dn_per_absorbance, rg_nm=0.1))


def test_the_worked_example_of_epo():
    epo = Band(18_236, dndc=0.191, extinction=1.30)
    result = peak(observed(5440, 0.230), **sample(epo, 0.145))
    assert result.association_state == 1
    assert result.protein_mass_g_mol == approx(18_200, abs=50)
    assert result.extinction_by_molar_mass_ml_mg_cm == approx(1.30, abs=0.005)
    assert result.conjugate_mass_g_mol == result.conjugate_mass_eq19_g_mol == approx(31_800, abs=50)
    assert result.conjugate_mass_eq20_g_mol == approx(31_700, abs=60)
    assert result.conjugate_mass_eq21_g_mol == approx(31_800, abs=70)
    assert result.dndc_measured_ml_g == approx(0.171, abs=0.0005)
    assert result.modifier_fraction == approx(0.428, abs=0.002)


@pytest.mark.parametrize(
    ("protein", "unit", "protein_mass", "state", "eq19", "eq20", "eq21", "units", "within"),
    [
        (RNASE, 5000, 12_800, 1, 18_300, 17_100, 17_200, 1, 0.005),
        (RNASE, 5000, 12_900, 1, 28_600, 27_000, 27_000, 3, 0.005),
        (RNASE, 5000, 12_400, 1, 23_900, 21_700, 21_700, 2, 0.005),
        (
            Band(13_513, dndc=0.204, extinction=1.76),
            20_000,
            26_000,
            2,
            62_100,
            59_000,
            59_800,
            2,
            0.014,
        ),
    ],
)
def test_table_1(protein, unit, protein_mass, state, eq19, eq20, eq21, units, within):
    # The paper prints neither input, so they are solved from its eq. 15 and eq. 19 columns.
    apparent_dndc = eq19 * 0.133 / (state * protein.mass) + protein.dndc - 0.133
    aligned = observed(protein_mass * apparent_dndc, apparent_dndc / protein.extinction)
    result = peak(aligned, **sample(protein, unit_mass_g_mol=unit))
    assert (result.association_state, round(result.modifier_units)) == (state, units)
    assert result.protein_mass_g_mol == approx(protein_mass, rel=0.001)
    assert result.conjugate_mass_eq19_g_mol == approx(eq19, rel=0.001)
    assert result.conjugate_mass_eq20_g_mol == approx(eq20, rel=within)
    assert result.conjugate_mass_eq21_g_mol == approx(eq21, rel=0.005)


@pytest.mark.parametrize("modifier_extinction", [0.0, 0.2, 9.0])
def test_peak_and_slices_use_the_conjugates_own_dndc(modifier_extinction):
    aligned = signals(conjugate(RNASE, 10_000, 0.133, modifier_extinction))
    known = sample(RNASE, unit_mass_g_mol=5000, extinction_ml_mg_cm=modifier_extinction)
    result, slices = peak(aligned, **known), slice_masses(aligned, method(**known))
    assert (result.mw_g_mol, result.mass_ug) == approx((23_682, 100), rel=0.002)
    assert slices["m_g_mol"][APEX] == approx(23_682, rel=0.003)
    expected = {
        "protein_mass_g_mol": 13_682,
        "conjugate_mass_g_mol": 23_682,
        "association_state": 1,
        "modifier_fraction": 10_000 / 23_682,
        "modifier_units": 2,
    }
    for name, value in expected.items():
        assert getattr(result, name) == approx(value, rel=0.002)
        assert slices[name][APEX] == approx(value, rel=0.003)


def test_free_modifier_has_its_own_mass_and_no_protein():
    aligned = signals(Band(5000, dndc=0.133, extinction=0))
    result = peak(aligned, **sample(RNASE))
    assert "free_modifier" in result.flags
    assert (result.mw_g_mol, result.mass_ug) == approx((5000, 100), rel=0.005)
    assert (result.protein_mass_g_mol, result.association_state) == (None, None)
    assert np.isnan(slice_masses(aligned, method(**sample(RNASE)))["protein_mass_g_mol"]).all()


def test_an_overlapped_peak_is_judged_away_from_its_neighbour():
    free = Band(5000, ug=250, apex_s=333, dndc=0.133, extinction=0)
    aligned = signals(conjugate(RNASE, 5000, 0.133), free)
    result = peak(aligned, (250, 315), **sample(RNASE))
    assert result.mw_g_mol < 0.97 * 18_682
    assert result.conjugate_mass_g_mol == approx(18_682, rel=0.005)
    assert result.purest_end_s <= 301


def test_a_mixture_of_states_is_not_rounded_to_one():
    monomer = conjugate(RNASE, 5000, 0.133)
    result = peak(signals(monomer, replace(monomer, mass=2 * monomer.mass)), **sample(RNASE))
    assert "association_unclear" in result.flags
    assert result.association_state is None
    assert result.conjugate_mass_g_mol == approx(1.5 * 18_682, rel=0.003)


def test_uv_and_ri_alone_give_the_fraction_and_ri_alone_nothing():
    aligned = signals(conjugate(RNASE, 5000, 0.133))
    without_ls = peak(replace(aligned, ls=None), **sample(RNASE))
    assert without_ls.modifier_fraction == approx(5000 / 18_682, rel=0.002)
    without_uv = peak(replace(aligned, uv=None), **sample(RNASE))
    assert "conjugate_unresolved" in without_uv.flags
    assert (without_uv.mw_g_mol, without_uv.mass_ug) == (None, None)


def test_a_conjugates_stated_errors_are_the_scatter_of_repeats():
    band = conjugate(replace(RNASE, ug=30), 30_000, 0.133)
    results = [peak(signals(band, noise=10, seed=seed), **sample(RNASE)) for seed in range(60)]
    for name in ("conjugate_mass_g_mol", "protein_mass_g_mol", "modifier_fraction"):
        stated = np.mean([getattr(result, f"{name}_sd") for result in results])
        assert stated == approx(np.std([getattr(r, name) for r in results]), rel=0.3), name
