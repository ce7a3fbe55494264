import pytest
from pydantic import ValidationError
from pytest import approx

from peakwire.processing.sample import Sample

LYSOZYME = (
    "KVFGRCELAAAMKRHGLDNYRGYSLGNWVCAAKFESNFNTQATNRNTDGSTDYGILQINSRWWCNDGRTPGSRNLCNIPCSALLSSDITAS"
    "VNCAKKIVSDGNGMNAWVAWRNRCKGTDVQAWIRGCRL"
)
INSULIN = ">A chain\nGIVEQCCTSICSLYQLENYCN\n>B chain\nFVNQHLCGSHLVEALYLVCGERGFFYTPKT\n"


def test_lysozyme_has_its_published_mass_and_extinction():
    folded, reduced = Sample(sequence=LYSOZYME), Sample(sequence=LYSOZYME, disulfides=0)
    assert (folded.monomer_mass(), reduced.monomer_mass()) == approx((14_305.1, 14_313.1), abs=0.2)
    assert folded.extinction_at(280) * folded.monomer_mass() == approx(37_970)
    assert reduced.extinction_at(280) * reduced.monomer_mass() == approx(37_470)


def test_the_records_of_a_fasta_are_chains():
    assert Sample(sequence=INSULIN).monomer_mass() == approx(5807.6, abs=0.2)


def test_numbering_spaces_and_case_are_ignored():
    assert Sample(sequence="1 kvfgrcelaa\n11 AMKRH*").sequence == LYSOZYME[:15]


def test_stated_values_win_and_the_sequence_holds_at_280_nm_only():
    stated = Sample(sequence=LYSOZYME, extinction_ml_mg_cm=2.0, sequence_mass_g_mol=15_000)
    assert (stated.extinction_at(214), stated.monomer_mass()) == (2.0, 15_000)
    assert Sample(sequence=LYSOZYME).extinction_at(214) is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sequence": "MKXV"}, "'X' at residue 3"),
        ({"sequence": "MetAlaGly"}, "one-letter"),
        ({"sequence": ">header MKV"}, "no amino acids"),
        ({"sequence": "ACA", "disulfides": 1}, "too few cysteines"),
        ({"dndc_ml_g": 185}, "mL/g"),
        ({"dndc_ml_g": 0}, "not zero"),
    ],
)
def test_impossible_samples_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Sample(**keys)
