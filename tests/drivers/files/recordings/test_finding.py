"""Which files are runs, and what is said of the others."""

import gzip

import pytest

from peakwire.drivers.files.finding import kind_of_path, list_runs
from peakwire.drivers.files.reader import read_recording
from peakwire.processing.errors import InputError
from tests.support import datafiles
from tests.support.datafiles import packed

COMPOUND = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)
REPORT = '<?xml version="1.0"?>\n<experiment xmlns="http://www.wyatt.com/schemas/x">\n'
NAMED = {
    "a.lcd": (COMPOUND, r"Shimadzu.*as ASCII"),
    "renamed.dat": (COMPOUND + "LSS Raw Data".encode("utf-16-le"), r"Shimadzu"),
    "letter.doc": (COMPOUND, "unknown kind"),
    "a.res": (b"\x11\x47\x11\x47\x18\0\0\0", r"UNICORN result.*export the curves"),
    "a.zip": (packed({"Chrom.1.Xml": "", "Result.xml": ""}), r"UNICORN result archive.*export"),
    "a.raw/_FUNC001.DAT": (b"\0", r"Waters.*\.arw"),
    "a.d/AcqData/MSScan.bin": (b"\0", r"MassHunter.*CSV"),
    "a.mzXML": (b'<?xml version="1.0"?>\n<mzXML>\n<scan>1 2</scan>\n', r"mzXML.*CSV or ANDI"),
    "report.xml": (REPORT.encode("utf-16"), r"ASTRA report.*\.afe8"),
    "a.chromeenv": (datafiles.omnisec_binary(), r"\.chrome_flt"),
    "rig.yaml": (b"flow_ml_min: 1\n", "--config"),
    "a.bin": (bytes(range(256)), "unknown format"),
    "log.txt": (b"Pump\tOn\n1\t2\n3\t4\nValve\tOff\n5\t6\n", "unknown format"),
    "parts.txt": (b"Time (min)\tArea\n1\t2\n3\t4\n[Trace]\nx\ty\n5\t6\n", "unknown format"),
    "words.txt": (b"Dear colleague\n", "unknown format"),
}


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name.partition("/")[0]


@pytest.mark.parametrize("name", NAMED)
def test_what_is_not_read_is_named_with_no_advice_on_a_line(tmp_path, name):
    content, message = NAMED[name]
    with pytest.raises(InputError, match=message) as error:
        read_recording(write(tmp_path, name, content))
    assert "Remove the line" not in str(error.value)


def test_the_runs_in_a_folder(tmp_path):
    formats = datafiles.TEXT_FORMATS | datafiles.BINARY_FORMATS
    runs = [
        write(tmp_path, f"{number}.dat", content())
        for number, (name, content) in enumerate(formats.items())
        if name != "astra-data-set"
    ]
    write(tmp_path, "monday/one.D/DAD1A.ch", datafiles.agilent_signal())
    write(tmp_path, "monday/one.D/Report.csv", datafiles.plain())
    others = {name: content for name, (content, _) in NAMED.items() if name != "parts.txt"}
    others |= {
        "slices.csv": datafiles.astra_data_set(),
        "sheet.csv": "name,dndc\nbsa,0.185\n",
        "library.csv": "wavelength_nm,bsa\n250,1\n251,2\n",
        "series.csv": "concentration_mg_ml,ls_90_per_cm\nml,cm\n1,2\n2,3\n",
        "fields.csv": "Sample ID,a\nTime,noon\nAngle,90\n",
        "table.gz": gzip.compress(b"time_s,ri_v\n"),
        "~$open.csv": datafiles.plain(),
    }
    for name, content in others.items():
        write(tmp_path, name, content)
    assert list_runs(tmp_path) == sorted([*runs, tmp_path / "monday/one.D"])
    assert list_runs(tmp_path / "monday/one.D") == [tmp_path / "monday/one.D"]
    assert tmp_path / "a.bin" in list_runs(tmp_path, also=lambda path: path.suffix == ".bin")
    kinds = [kind_of_path(tmp_path / name) for name in ("slices.csv", "report.xml", "a.lcd")]
    assert kinds == ["companion", "companion", "unread"]


def test_a_growing_file_says_so_and_gives_its_whole_spectra(tmp_path):
    folder = write(tmp_path, "a.D/dad1.uv", datafiles.agilent_spectra(count=0)[:-5])
    recording = read_recording(folder)
    assert (kind_of_path(folder), recording.finished) == ("unfinished", False)
    assert recording.blocks[0].values[:, 0] == pytest.approx(datafiles.SIGNAL[:59])
    write(tmp_path, "a.D/dad1.uv", datafiles.agilent_spectra())
    write(tmp_path, "a.D/RUN.LOG", "Method started\n".encode("utf-16"))
    assert kind_of_path(folder) == "unfinished"
    write(tmp_path, "a.D/RUN.LOG", "Method started\nMethod completed\n".encode("utf-16"))
    assert (kind_of_path(folder), read_recording(folder).finished) == ("run", True)
