from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.config.sheet import read_sheet
from peakwire.processing.errors import InputError
from peakwire.processing.sample import Modifier, Sample
from tests.support.datafiles import workbook

SAMPLES = [
    Sample(name="BSA, Müller", dndc_ml_g=0.185, sequence_mass_g_mol=66_430, standard=True),
    Sample(name="007", sequence_mass_g_mol=18_236, modifier=Modifier(dndc_ml_g=0.145)),
]
CLEAN = (
    "name,dndc_ml_g,sequence_mass_g_mol,modifier.dndc_ml_g,standard\n"
    '"BSA, Müller",0.185,66430,,true\n007,,18236,0.145,\n'
)
TYPED = {
    "clean": CLEAN,
    "titles and empty rows": f"Queue for Monday\nName,Ann\n\n{CLEAN}\n,,,,\n# spare vials\n",
    "continental": "Name;dn/dc (mL/g);Molar mass (Da);Modifier dn/dc;Standard\n"
    "BSA, Müller;0,185;66.430;;WAHR\n007;;18.236;0,145\n",
    "thousands commas": CLEAN.replace("66430", '"66,430"'),
    "kDa, tabs and a spare column": "Notes\tSAMPLE NAME\tDNDC\tMW [kDa]\tmodifier_dndc\tstandard\n"
    "\t BSA, Müller \t0.185\t66.43\tn/a\tx\n\t007\t-\t18.236\t0.145\tno\n",
}


def sheet(folder, text, encoding="utf-8"):
    path = folder / "queue.csv"
    path.write_bytes(text.encode(encoding))
    return read_sheet(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("form", TYPED)
def test_a_sheet_as_people_type_it(tmp_path, form, encoding):
    assert sheet(tmp_path, TYPED[form], encoding) == SAMPLES


def test_a_list_of_names(tmp_path):
    names = [sample.name for sample in sheet(tmp_path, "Sample\nlot 1, a\n#2\nNA\n")]
    assert names == ["lot 1, a", "#2", "NA"]


def test_the_load_the_vial_and_any_other_column_are_kept(tmp_path):
    text = "Vial;Name;Conc. (g/L);Inj. Vol. (µL);Lot;Lot\nP1-A1;bsa;2,5;40;=7;n/a\n2;blank;0;40;;\n"
    bsa, blank = sheet(tmp_path, text)
    assert (bsa.vial, bsa.injected_ug(), bsa.extra) == ("P1-A1", 100, {"Lot": "=7", "Lot 6": "n/a"})
    assert blank == Sample(name="blank", vial="2", injection_volume_ul=40)


def test_a_load_with_no_known_unit_is_kept_as_text(tmp_path, caplog):
    [bsa] = sheet(tmp_path, "name,Concentration (mM),Volume\nbsa,3,20\n")
    assert (bsa.injected_ug(), bsa.extra) == (None, {"Concentration (mM)": "3", "Volume": "20"})
    assert "head it concentration_mg_ml" in caplog.text
    assert "head it injection_volume_ul" in caplog.text


def test_a_workbook(tmp_path):
    table = [
        ("Name", "Vial", "Extinction", "MW (Da)", "Standard", "Sequence"),
        ('lot "7"', 12, 1.453, 66_430, True, ">a peptide\nGAW\nGA"),
    ]
    path = tmp_path / "queue.xlsx"
    path.write_bytes(workbook(about="For Monday\n", queue=table))
    [sample] = read_sheet(path)
    assert (sample.name, sample.vial, sample.standard) == ('lot "7"', "12", True)
    assert (sample.extinction_ml_mg_cm, sample.sequence_mass_g_mol) == (1.453, 66_430)
    assert sample.sequence == "GAWGA"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,dndc_ml_g\nbsa,0,185\n", "line 2: more fields than headings"),
        ("name,dndc_ml_g\n\nbsa,185\n", "line 3: dndc_ml_g: should be in mL/g"),
        ("name,dndc_ml_g\nbsa,0.185 mL/g\n", "line 2: dndc_ml_g: '0.185 mL/g' is not a number"),
        ("name;sequence_mass_g_mol\nbsa;66,430\n", "'66,430' could hold a decimal mark"),
        ("name;dndc;extinction\nepo;0.191;1,300\n", "'1,300' could hold a decimal mark"),
        ("name;dndc;MW (Da)\nbsa;0,185;66,430\n", "'66,430' could hold a decimal mark"),
        ("name,extintion_ml_mg_cm\nbsa,0.667\n", "Did you mean extinction_ml_mg_cm"),
        ("name,MW\nbsa,66\n", "Did you mean sequence_mass_g_mol"),
        ("name,extinction (1/(M cm))\nbsa,43824\n", "Did you mean extinction_ml_mg_cm"),
        ("name,Sample\na,b\n", "two columns stand for name"),
        ('name,dndc\n"bsa,0.185\nepo,0.191\n', "line 2: a quote is never closed"),
        ("name,dndc\nbsa,0.185\nTotal,0.185\n", "line 3: a row of totals"),
        ("bsa,0.185\n", "no header found"),
        ("name\n", "no samples"),
        pytest.param("name\n" + "a\n" * 1001, "limit of 1,000 samples", id="too many"),
    ],
)
def test_refusals_name_the_line_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sheet(tmp_path, text)


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text('\n\t,;."-e9µ\0 ', max_size=5))
def test_damage_gives_samples_or_a_refusal(tmp_path_factory, start, length, junk):
    with suppress(InputError):
        assert sheet(
            tmp_path_factory.mktemp("sheet"), CLEAN[:start] + junk + CLEAN[start + length :]
        )
