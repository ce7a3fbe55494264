import pytest
from pytest import approx

from peakwire.drivers.files.batch import read_batch
from peakwire.processing.errors import InputError

BROOKHAVEN = """\
Sample ID,PS, batch 2
Refractive Index of Sample Liquid,1.2
Refractive Index Inc. (dn/dc) (mL/g),0.11
Calibration Constant,2.5E-10
Refractive Index of Calibration Liquid,1.5
Wavelength (nm),532
Number of Angles Measured,2
Angle 1 (degrees),30
Angle 2 (degrees),90
Number of Concentrations Measured,2
Concentration 1 (mg/mL),0
Concentration 2 (mg/mL),1.364
Intensity - Concentration 1 - Angle 1,2000
Intensity - Concentration 1 - Angle 2,1000
Intensity - Concentration 2 - Angle 1,50000
Intensity - Concentration 2 - Angle 2,20000
"""


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "series.csv"
    path.write_text(text, encoding=encoding)
    return read_batch(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (BROOKHAVEN, "utf-8"),
        (BROOKHAVEN.replace(",", ";").replace(".", ","), "cp1252"),
        ("Zimm data\n\n" + BROOKHAVEN.replace(",", "\t").upper(), "utf-16"),
    ],
)
def test_brookhaven_counts_become_rayleigh_ratios(tmp_path, text, encoding):
    batch = read(tmp_path, text, encoding)
    assert batch.c_g_ml == approx([0, 0.001364])
    assert [channel.position for channel in batch.channels] == [30, 90]
    assert batch.values[1] == approx([4e-6, 3.2e-6])
    assert batch.settings["detectors"]["ls"]["wavelength_nm"] == 532
    assert batch.settings["sample"]["dndc_ml_g"] == 0.11


@pytest.mark.parametrize(
    "text",
    [
        "concentration_g_ml,ls_90_per_cm\n0.0005,2e-6\n0.002,7e-6\n",
        "Lysozyme\nc (mg/mL);LS 90° (1/cm);note\n0,5;2e-6;ok\n\n2;7e-6;cloudy\n",
        "LS_90_per_cm\tConc. [µg/ml]\n2e-6\t500\n7e-6\t2000\n",
    ],
)
def test_tables_in_any_unit_and_locale_agree(tmp_path, text):
    batch = read(tmp_path, text)
    assert batch.c_g_ml == approx([0.0005, 0.002])
    assert batch.values[:, 0] == approx([2e-6, 7e-6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,ls_90_per_cm\n1,2e-6\n2,3e-6\n", "no column of concentrations"),
        ("concentration,ls_90_per_cm\n1,2e-6\n2,3e-6\n", "names no known unit"),
        ("concentration_g_ml,ls_90_per_cm\n0.5,2e-6\n2,3e-6\n", "line 3: the concentration"),
        ("concentration_mg_ml,ri_riu\n1,2e-4\n2,4e-4\n", "no LS column"),
        (BROOKHAVEN.rsplit("Intensity", 1)[0], "Concentration 2 - Angle 2' is missing"),
        (BROOKHAVEN.replace("1.364", "1,364"), "line 12: .* more than one value"),
        (BROOKHAVEN.replace("50000", "5OOOO"), "line 15: .* not a number"),
        (BROOKHAVEN + BROOKHAVEN, "comes twice"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_row_of_units_may_repeat_the_headings_but_not_contradict_them(tmp_path):
    path = tmp_path / "series.csv"
    text = "concentration_mg_ml,ls_90_per_cm,ri_riu\n{},cm,-\n0.5,3e-5,1e-4\n1,6e-5,2e-4\n"
    for unit in ("ml", "mg/mL"):
        path.write_text(text.format(unit), encoding="utf-8")
        assert read_batch(path).c_g_ml.tolist() == [0.0005, 0.001]
    path.write_text(text.format("g/mL"), encoding="utf-8")
    with pytest.raises(InputError, match="stands over the unit 'g/mL'"):
        read_batch(path)
