import csv
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from peakwire.daemon.offline.choices import runs_in
from peakwire.daemon.offline.export.andi import Chromatogram, write_andi
from peakwire.daemon.offline.export.tables import write_peaks, write_signals, write_slices
from peakwire.daemon.store import database
from peakwire.daemon.store.format import meta_row
from peakwire.drivers.files.reader import read_recording
from peakwire.processing.errors import InputError
from peakwire.processing.results import Peak
from peakwire.processing.signals import Block, Channel, Stream
from tests.support.cli import peakwire, peakwire_json
from tests.support.needs import netCDF4
from tests.support.tables import write_uv_run

RELEASED = Path(__file__).parents[2] / "store/released/format-1.peakwire"
TIME_S = np.arange(0, 400, 0.5)
PEAK = Peak(run_id="r", peak_id=1, grade="final", kind="sample", start_s=170, apex_s=200, end_s=230)
INJECTED = datetime(2025, 3, 4, 5, 6, 7, tzinfo=UTC)


def gaussian(apex_s):
    return 80 * np.exp(-0.5 * ((TIME_S - apex_s) / 5) ** 2)


def table(path, delimiter=","):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


def test_andi_reads_back_the_same_with_netcdf4(tmp_path):
    values = gaussian(212) + 3 + TIME_S / 100
    trace = Chromatogram(Channel.named("uv_280_mau"), TIME_S + 1, values, delay_s=13)
    write_andi(trace, [PEAK], "Müller", INJECTED, tmp_path / "a.cdf")
    with netCDF4.Dataset(tmp_path / "a.cdf") as file:
        assert file.data_model == "NETCDF3_CLASSIC"
        assert (file.sample_name, file.detector_unit) == ("Müller", "mAU")
        assert file.injection_date_time_stamp == "20250304050607+0000"
        np.testing.assert_array_equal(file["ordinate_values"][:], values.astype("f4"))
        assert file["ordinate_values"].uniform_sampling_flag == "Y"
        assert (file["actual_delay_time"][...], file["actual_sampling_interval"][...]) == (1, 0.5)
        assert file["actual_run_time_length"][...] == 400
        assert file["peak_retention_time"][:].tolist() == [213]
        assert file["peak_height"][0] == pytest.approx(80, rel=1e-3)
        assert file["peak_area"][0] == pytest.approx(80 * 5 * np.sqrt(2 * np.pi), rel=1e-3)


def test_andi_keeps_gaps_as_gaps(tmp_path):
    time_s, values = np.array([0, 1, 2, 7, 8.0]), np.array([1, np.nan, 3, 4, 5])
    trace = Chromatogram(Channel.named("ri_uriu"), time_s, values, delay_s=0)
    write_andi(trace, [], "", INJECTED, tmp_path / "a.cdf")
    with netCDF4.Dataset(tmp_path / "a.cdf") as file:
        assert file["ordinate_values"].uniform_sampling_flag == "N"
        assert file["ordinate_values"][:].tolist() == [1, None, 3, 4, 5]
        assert file["raw_data_retention"][:].tolist() == time_s.tolist()
    recording = read_recording(tmp_path / "a.cdf")
    assert recording.streams[0].channels == (trace.channel,)
    np.testing.assert_array_equal(recording.blocks[0].time_s, time_s)
    np.testing.assert_array_equal(recording.blocks[0].values[:, 0], values)


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "a;=1", "a\n=1"])
@pytest.mark.parametrize("delimiter", [",", ";"])
def test_no_cell_of_text_is_a_formula(tmp_path, name, delimiter):
    write_peaks([PEAK], name, tmp_path / "peaks.csv")
    write_signals(Stream("s", (Channel(name),), 1), [], tmp_path / "signals.csv")
    for path in tmp_path.iterdir():
        cells = [cell.strip() for row in table(path, delimiter) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    assert name[-1] in table(tmp_path / "peaks.csv")[1][0]


def test_slices_leave_missing_values_empty(tmp_path):
    slices = {"m_g_mol": np.array([np.nan, 66430.5]), "time_s": np.array([-0.5, 0.0])}
    write_slices(slices, tmp_path / "s.csv")
    assert table(tmp_path / "s.csv") == [["time_s", "m_g_mol"], ["-0.5", ""], ["0.0", "66430.5"]]


def test_signals_read_back_exactly(tmp_path):
    channels = (Channel.named("ls_46.6_v"), Channel("ED_1", unit="nC"))
    values = np.random.default_rng(0).normal(size=(800, 2))
    block = Block("s", TIME_S, values)
    write_signals(Stream("s", channels, 2), [block.rows(0, 9), block.rows(9, 800)], tmp_path / "s")
    recording = read_recording(tmp_path / "s")
    assert [channel.unit for channel in recording.streams[0].channels] == ["v", "nC"]
    np.testing.assert_array_equal(recording.blocks[0].values, values)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def blocks():
        yield Block("s", TIME_S, TIME_S[:, None])
        raise OSError(28, "No space left on device")

    path = tmp_path / "s.csv"
    path.write_text("old", encoding="utf-8")
    with pytest.raises(InputError, match=r"s\.csv: cannot be written: No space"):
        write_signals(Stream("s", (Channel("a"),), 2), blocks(), path)
    assert [file.read_text(encoding="utf-8") for file in tmp_path.iterdir()] == ["old"]


@pytest.fixture
def run_table(tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.01, (800, 10))
    names = ",".join(f"uv_{nm}_mau" for nm in range(250, 300, 5))
    columns = np.column_stack([TIME_S, gaussian(200)[:, None] * np.arange(1, 11) + noise])
    np.savetxt(tmp_path / "run.csv", columns, "%.4f", ",", header=f"time_s,{names}", comments="")
    return tmp_path / "run.csv"


def test_the_command_writes_every_export(run_table, tmp_path):
    out = tmp_path / "out"
    [listing] = peakwire_json("export", run_table, "--out", out, "--set", "sample.name==cmd")
    names = ["run.peaks.csv", "run.slices.csv", "run.signals.csv", "run.uv_280_mau.cdf"]
    assert listing["files"] == [str(out / name) for name in names]
    header, row = table(out / "run.peaks.csv")
    peak = dict(zip(header, row, strict=True))
    assert (peak["sample"], float(peak["apex_s"])) == ("'=cmd", pytest.approx(200, abs=0.5))
    with netCDF4.Dataset(out / "run.uv_280_mau.cdf") as file:
        expected = np.loadtxt(run_table, "f4", delimiter=",", skiprows=1)[:, 7]
        np.testing.assert_array_equal(file["ordinate_values"][:], expected)
        assert file["peak_height"][:].tolist() == [pytest.approx(7 * 80, rel=0.01)]


def test_andi_has_a_run_files_time_of_injection(tmp_path):
    started_ms = INJECTED.timestamp() * 1000
    path = shutil.copy(RELEASED, tmp_path)
    database.append(
        Path(path), [meta_row("started_ts", started_ms), meta_row("trigger", "contact")]
    )
    [listing] = peakwire_json("export", path, "--format", "andi", "--out", tmp_path)
    with netCDF4.Dataset(listing["files"][0]) as file:
        assert datetime.strptime(file.injection_date_time_stamp, "%Y%m%d%H%M%S%z") == INJECTED


def test_the_command_names_the_channels_it_has(run_table, tmp_path):
    done = peakwire("export", run_table, "--out", tmp_path / "out", "--channel", "uv_214_mau")
    assert done.returncode == 2
    assert "'uv_250_mau'" in done.stderr
    assert not (tmp_path / "out").exists()


def test_exports_are_of_the_latest_kept_result_and_never_replace_each_other(tmp_path):
    names = ["α-lac.csv", "β-lac.csv", "day 2/α-lac.csv"]
    paths = [write_uv_run(tmp_path / "runs" / name, {300: 100}) for name in names]
    done = peakwire("analyze", paths[1], "--peak", "260:300.5", "--keep", "front half")
    assert "kept as result 2" in done.stderr
    out = tmp_path / "runs/out"
    listings = peakwire_json("export", tmp_path / "runs", "--out", out)
    assert [listing["result"] for listing in listings] == [1, 1, 2]
    assert len(list(out.iterdir())) == sum(len(listing["files"]) for listing in listings) == 12
    peak = dict(zip(*table(out / "β-lac.peaks.csv"), strict=True))
    assert (peak["edited"], peak["reason"], peak["end_s"]) == ("true", "front half", "300.5")
    recording = read_recording(out / "β-lac.uv_280_mau.cdf")
    assert recording.injected_ts is None
    assert sorted(runs_in([tmp_path / "runs"])) == sorted(paths)

    done = peakwire("export", paths[1], "--result", 1, "--format=csv", "--format=svg", "--out", out)
    assert "Result 1, automatic. The latest is result 2." in done.stderr
    assert dict(zip(*table(out / "β-lac.peaks.csv"), strict=True))["edited"] == "false"
    assert (out / "β-lac.chromatogram.svg").exists()
