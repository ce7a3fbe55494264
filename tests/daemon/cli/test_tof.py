import numpy as np
import pytest

from peakwire.config.loader import Layers
from peakwire.daemon.offline.tof.files import calibrate_file, compare_files, measure_files
from peakwire.daemon.offline.tof.sources import SpotReader
from peakwire.processing.errors import InputError
from tests.support import tof_cases as cases
from tests.support.cli import peakwire, peakwire_json


def reader(mz=16_952):
    return SpotReader(Layers.read(sets=[f"tof.mz={mz}"]))


@pytest.fixture
def text_spots(tmp_path):
    """Four pure spots and four with an admixture, each a folder of two repeats."""
    rng, folders = np.random.default_rng(0), []
    for share in (0, 0.2):
        for index, spot in enumerate(cases.myoglobin(4, share, rng, noise=0, step_ns=2).spots):
            folders.append(tmp_path / f"{share} #{index}")
            folders[-1].mkdir()
            for repeat in "12":
                [one] = spot.spectra
                noisy = one.intensity + rng.normal(0, 0.003, len(one.axis))
                np.savetxt(folders[-1] / f"{repeat}.txt", np.c_[one.axis, noisy], fmt="%.5f")
    return list(map(str, folders))


def options(flag, spots):
    return [word for spot in spots for word in (flag, spot)]


def test_compare_gives_one_object(text_spots):
    sides = options("--a", text_spots[:4]) + options("--b", text_spots[4:])
    [result] = peakwire_json("tof", "compare", *sides, "--mz", 16_950)
    assert (result["verdict"], result["p_value"]) == ("different", pytest.approx(2 / 70))
    assert (result["flags"], result["spots_a"]) == ([], 4)
    assert "sample rate" in result["paper_note"]


def test_a_series_as_a_table_and_a_page(text_spots, tmp_path):
    names = ["[red]pure"] * 4 + ["<img onload>"] * 3 + ["one"]
    series = [f"{name}={spot}" for name, spot in zip(names, text_spots, strict=True)]
    plot = tmp_path / "plot.html"
    done = peakwire("tof", "compare", *options("--series", series), "--mz", 16_950, "--plot", plot)
    rows = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert any(row.startswith("[red]pure <img onload> different 0.029") for row in rows)
    assert any(row.startswith("<img onload> one cannot tell") for row in rows)
    page = plot.read_text(encoding="utf-8")
    assert "<th>&lt;img onload&gt;</th>" in page
    assert "<img onload" not in page
    assert "<script src" not in page


def test_one_spot_named_four_times_is_one_spot(text_spots):
    [compared] = compare_files(reader(), text_spots[:1] * 4, text_spots[4:5] * 4, ())
    assert (compared.result.verdict, compared.result.spots_a) == ("cannot_tell", 1)


def test_repeats_passed_off_as_spots_are_flagged(shared_data):
    plate = shared_data / "tof/species1"
    repeats = [str(plate / "0_F10" / repeat) for repeat in "123"]
    [compared] = compare_files(reader(4336), repeats, [str(plate)], ())
    assert {"repeated_spot", "several_positions"} <= set(compared.result.flags)


def test_a_real_spot_is_measured(shared_data):
    [peak] = measure_files(reader(9640), [str(shared_data / "tof/species1/0_F10")])
    assert (peak.spectra, peak.centroid_mz) == (3, pytest.approx(9645, abs=2))
    assert 8 < peak.fwhm_da < 13


def test_a_mass_outside_the_spectrum_exits_2(text_spots):
    done = peakwire("tof", "compare", "--a", text_spots[0], "--b", text_spots[1], "--mz", 500)
    assert (done.returncode, done.stdout) == (2, "")
    assert "1.txt: m/z 500 is outside" in done.stderr


def test_other_mistakes_are_named(text_spots, tmp_path):
    with pytest.raises(InputError, match="--a and --b"):
        compare_files(reader(), text_spots, (), ())
    with pytest.raises(InputError, match="nowhere: cannot be read"):
        compare_files(reader(), text_spots, [str(tmp_path / "nowhere")], ())
    with pytest.raises(InputError, match="name its sample"):
        compare_files(reader(), (), (), text_spots)
    with pytest.raises(InputError, match="m/z already"):
        calibrate_file(reader(), text_spots[0], [1, 2, 3])
