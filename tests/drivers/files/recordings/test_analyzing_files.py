"""Files through the real program."""

import json

import numpy as np
import pytest

from tests.support import datafiles
from tests.support.cli import peakwire, peakwire_json


def test_twenty_peaks_with_spectra_and_repeated_stamps(tmp_path):
    rng = np.random.default_rng(20)
    time_s = np.arange(0, 1500, 0.5)
    # Two groups of five overlap, so that there are clusters to fit as well as lone peaks.
    apexes_s = np.r_[150:750:60, 800:880:16, 1100:1180:16]
    wavelengths_nm = np.arange(250, 300, 10)
    profiles = np.exp(-0.5 * ((time_s[:, None] - apexes_s) / 3.5) ** 2) * rng.uniform(60, 200, 20)
    spectra = np.exp(-0.5 * ((wavelengths_nm - rng.uniform(265, 290, (20, 1))) / 20) ** 2)
    table = np.column_stack([time_s / 60, profiles @ spectra + rng.normal(0, 0.05, (3000, 5))])
    table = np.insert(table, [1, 700, 700, 2999], table[[1, 700, 700, 2999]], axis=0)
    header = ",".join(["Time (min)", *(f"UV {nm} (mAU)" for nm in wavelengths_nm)])
    np.savetxt(tmp_path / "twenty.csv", table, "%.6f", ",", header=header, comments="")
    [run] = peakwire_json("analyze", tmp_path / "twenty.csv")
    assert [peak["apex_s"] for peak in run["peaks"]] == pytest.approx(apexes_s, abs=1)
    assert {channel["samples"] for channel in run["channels"]} == {3004}


def test_bad_files_do_not_stop_the_others(tmp_path):
    contents = {
        "cut.afe8": datafiles.astra()[:900],
        "cut.csv": datafiles.plain().encode()[:-9],
        "empty.csv": b"",
        "good.txt": datafiles.chromeleon("ED_1", "nC", "").encode(),
        "foreign.csv": b"\x89PNG\r\n\x1a\n",
        "large.csv": b"",
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(2**30)
    done = peakwire("analyze", *contents, "absent.csv", "--json", cwd=tmp_path)
    [run] = map(json.loads, done.stdout.splitlines())
    assert run["channels"] == [
        {"name": "ED_1", "unit": "nC", "samples": 60, "end_s": 177, "max": 1453.25}
    ]
    assert done.returncode == 2
    named = [line.split()[1].rstrip(",:") for line in done.stderr.splitlines()]
    assert named == [*(name for name in contents if name != "good.txt"), "absent.csv"]
