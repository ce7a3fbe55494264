import pytest

from peakwire.drivers.files.library import read_library, write_library
from peakwire.processing.errors import InputError
from peakwire.processing.spectral.settings import KnownSpectra

CLEAN = "wavelength_nm,BSA,β-Lg\n250,0.5,0.4\n260,0.6,0.7\n270,0.9,0.9\n280,1.0,1.0\n"
EXPECTED = KnownSpectra(
    wavelengths_nm=(250, 260, 270, 280),
    spectra={"BSA": (0.5, 0.6, 0.9, 1.0), "β-Lg": (0.4, 0.7, 0.9, 1.0)},
)
HEADER, *ROWS = CLEAN.splitlines()


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "library.csv"
    path.write_bytes(text.encode(encoding))
    return read_library(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        ("My proteins\n\n" + CLEAN.replace("wavelength_nm", "Wavelength (nm)") + ",,\n", "utf-8"),
        ("\n".join([HEADER, *reversed(ROWS)]), "utf-8"),
        ("\n".join([HEADER, "nm,AU,AU", *ROWS]), "utf-8"),
    ],
)
def test_every_way_of_saving_reads_alike(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n".join(ROWS), "no row of names"),
        (CLEAN.replace("wavelength_nm", "time_s"), "no column of wavelengths"),
        (CLEAN.replace("β-Lg", "BSA"), "2 columns are named"),
        (CLEAN.replace("0.6,", ","), "line 3"),
        (CLEAN.replace("260", "250"), "250 nm stands twice"),
        (CLEAN.replace("\n2", "\n0.2"), "Give them in nm"),
        (CLEAN.replace(",0.", ",-0."), "absorbs nothing"),
        ("\n".join([HEADER, *ROWS[:3]]), "4 wavelengths or more"),
    ],
)
def test_a_bad_library_names_its_fault(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"library\.csv.*{cause}"):
        read(tmp_path, text)


def test_names_survive_a_file_without_becoming_formulas(tmp_path):
    names = ["=1+1", 'IgG, "heavy"']
    spectra = dict(zip(names, EXPECTED.spectra.values(), strict=True))
    known = EXPECTED.model_copy(update={"spectra": spectra})
    write_library(known, tmp_path / "library.csv")
    assert ",=" not in (tmp_path / "library.csv").read_text(encoding="utf-8")
    assert read_library(tmp_path / "library.csv") == known
