import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire.config.files import FileSettings
from peakwire.drivers.files.tof.reader import read_spectrum, spectrum_files
from peakwire.processing.errors import InputError
from peakwire.processing.tof.settings import TofSettings

COUNTS = np.arange(20) ** 2
ACQU = (
    "##TITLE= test\r\n##$BYTORDA= 0 \r\n##$DELAY= 1000 \r\n##$DW= 500 \r\n##$HPClOrd= 0 \r\n"
    "##$HPClUse= no \r\n##$ML1= 1e8 \r\n##$ML2= 0 \r\n##$ML3= 0 \r\n##$SPType= 0 \r\n"
    "##$NTBCal= <V3.0CTOFCalibrationConstants> \r\n##$TD= 20 \r\n##END=\r\n"
)
ISF = (
    b":WFMPRE:BYT_NR 2;ENCDG BIN;BN_FMT RI;BYT_OR MSB;NR_PT 20;PT_FMT Y;XINCR 2.0E-9;PT_OFF 0;"
    b"XZERO 5.0E-5;YMULT 1.0E-3;YZERO 0.0E0;YOFF 0.0E0;:CURVE #240" + COUNTS.astype(">i2").tobytes()
)


def read(path, **settings):
    return read_spectrum(path, TofSettings(**settings), FileSettings())


def written(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def bruker(folder, acqu=ACQU, order="<"):
    written(folder, "acqu", acqu)
    return written(folder, "fid", COUNTS.astype(f"{order}i4").tobytes())


def rows(pattern="{} {}\n", step=0.5):
    return "".join(pattern.format(1000 + step * row, count) for row, count in enumerate(COUNTS))


@pytest.mark.parametrize("name", ["example.isf", "test.isf"])
def test_real_captures_decode_to_their_listed_values(shared_data, name):
    expected = json.loads((shared_data / "scope/expected.json").read_text(encoding="utf-8"))[name]
    acquired = read(shared_data / "scope" / name)
    assert len(acquired.spectrum.axis) == expected["points"]
    assert ("clipped" in acquired.flags) == (expected["rail_points"] > 0)
    for index, sample in expected["samples"].items():
        assert acquired.spectrum.axis[int(index)] == pytest.approx(sample["t"] * 1e6, abs=1e-9)
        assert acquired.spectrum.intensity[int(index)] == pytest.approx(sample["v"], abs=1e-12)


def test_the_real_envelope_is_refused(shared_data):
    with pytest.raises(InputError, match=r"data1\.isf.*PT_FMT ENVELOPE"):
        read(shared_data / "scope/data1.isf")


def test_a_real_wfm_matches_the_vendors_csv(shared_data):
    csv = shared_data / "scope/analog_waveform.csv"
    time_s, volts = np.loadtxt(csv, delimiter=",", skiprows=14, encoding="utf-8").T
    for acquired in (read(csv), read(csv.with_suffix(".wfm"))):
        assert acquired.is_timed
        np.testing.assert_allclose(acquired.spectrum.axis, time_s * 1e6, atol=1e-8)
        np.testing.assert_allclose(acquired.spectrum.intensity, volts, atol=1e-12)


def test_a_real_bruker_axis(shared_data):
    [fid] = spectrum_files(shared_data / "tof/species1/0_F10/1")
    mz = read(fid).against_mz(TofSettings()).axis
    assert mz[[0, 10_000, 20_881]] == pytest.approx([1962.2222, 8275.7014, 20146.5222], abs=0.001)


def test_bruker_in_either_byte_order(tmp_path):
    fid = bruker(tmp_path, ACQU.replace("BYTORDA= 0", "BYTORDA= 1"), ">")
    spectrum = read(fid).against_mz(TofSettings())
    assert spectrum.intensity.tolist() == COUNTS.tolist()
    assert spectrum.axis[:3] == pytest.approx([100, 225, 400])


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("V3.0CTOFCal", "V1.0CTOF2Cal", "CTOF2CalibrationConstants"),
        ("0 \r\n##$HPClUse= no", "7 \r\n##$HPClUse= yes", "HPC"),
        ("SPType= 0", "SPType= 2", "fragment"),
        ("TD= 20", "TD= 21", "21 points"),
        ("##$ML1= 1e8", "", "ML1"),
    ],
)
def test_bruker_files_that_would_be_misread_are_refused(tmp_path, old, new, named):
    with pytest.raises(InputError, match=named):
        read(bruker(tmp_path, ACQU.replace(old, new)))


@pytest.mark.parametrize(
    "content",
    [
        rows(),
        "Exported spectrum\n\nm/z,Intensity\n" + rows("{},{}\r\n"),
        ("Masse;Intensität\n" + rows("{};{}\n").replace(".", ",")).encode("utf-16"),
        "counts\tm/z\n" + rows("{1}\t{0}\n"),
        "".join(reversed(rows().splitlines(keepends=True))),
        rows("{0} {1}\n{0} {1}\n"),
    ],
    ids=["plain", "title", "German", "swapped", "descending", "repeated m/z"],
)
def test_text_as_people_save_it(tmp_path, content):
    spectrum = read(written(tmp_path, "spot.txt", content)).against_mz(TofSettings())
    assert spectrum.axis.tolist() == [1000 + 0.5 * row for row in range(20)]
    assert spectrum.intensity.tolist() == COUNTS.tolist()


def test_flight_times_take_the_configured_calibration_and_polarity(tmp_path):
    settings = TofSettings(calibration={"us_per_sqrt_mz": 0.1}, polarity="negative")
    acquired = read(written(tmp_path, "spot.csv", "Time (ns),Volts\n" + rows("{},{}\n", 1000)))
    spectrum = acquired.against_mz(settings)
    assert spectrum.axis[:3] == pytest.approx([100, 400, 900])
    assert spectrum.intensity.tolist() == (-COUNTS).tolist()
    with pytest.raises(InputError, match=r"tof\.calibration"):
        acquired.against_mz(TofSettings())


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("a.txt", rows() * 2, "line 21.*turns back"),
        ("a.txt", rows("{} {} 7\n"), "two columns"),
        ("a.txt", rows("{1}\n"), "step_ns"),
        ("a.txt", "1000 5\n2000 7\n", "list of peaks"),
        ("a.csv", rows("{},{}\n").replace(",16\n", ",\n"), "line 5"),
        ("a.csv", "time,volts\n" + rows("{},{}\n"), "no unit"),
        ("a.mzML", "<?xml version='1.0'?>", "mzML"),
        ("a.isf", ISF + ISF, "several records"),
        ("a.isf", ISF[:-1], "39 of 40 bytes"),
    ],
)
def test_unusable_files_are_named_with_the_cause(tmp_path, name, content, named):
    with pytest.raises(InputError, match=f"{name}.*{named}"):
        read(written(tmp_path, name, content))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.isf").open("wb") as file:
        file.truncate(200 * 2**20)
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / "huge.isf")


def test_a_folder_of_repeats_skips_what_is_no_spectrum(tmp_path):
    for name in ("2.TXT", "1.txt", "._1.txt", "README.txt", "plate.jpg"):
        written(tmp_path, name, "")
    assert [path.name for path in spectrum_files(tmp_path)] == ["1.txt", "2.TXT"]


DAMAGE = st.tuples(st.integers(0, 900), st.integers(0, 8), st.binary(max_size=8))


@pytest.mark.parametrize("name", ["acqu", "a.isf", "a.txt", "a.wfm"])
def test_damaged_files_are_refused_or_finite(tmp_path, shared_data, name):
    wfm = (shared_data / "scope/analog_waveform.wfm").read_bytes()
    whole = {"acqu": ACQU.encode(), "a.isf": ISF, "a.txt": rows().encode(), "a.wfm": wfm}[name]
    settings = TofSettings(calibration={"us_per_sqrt_mz": 0.43})
    bruker(tmp_path)

    @given(DAMAGE)
    def check(damage):
        at, lost, noise = damage
        at %= len(whole)
        path = written(tmp_path, name, whole[:at] + noise + whole[at + lost :])
        with contextlib.suppress(InputError):
            spectrum = read(path).against_mz(settings)
            assert np.isfinite([spectrum.axis, spectrum.intensity]).all()
            assert (np.diff(spectrum.axis) > 0).all()

    check()
