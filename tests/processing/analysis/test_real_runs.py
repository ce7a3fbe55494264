"""Expected values are ASTRA's own results, or those of the data's owners."""

from dataclasses import replace

import numpy as np
import pytest

from peakwire.drivers.files.reader import read_recording
from peakwire.processing.method import Method
from tests.support.runs import both_grades, samples

SOLVENT_FROM_S = 365


def read(path):
    recording = read_recording(path)
    settings = {k: v for k, v in recording.settings.items() if k in Method.model_fields}
    parts = list(zip(recording.streams, recording.blocks, strict=True))
    return parts, Method.model_validate(settings)


def roughened(part, rng):
    """More dust in LS; more noise, drift and wander in RI."""
    stream, block = part
    values = block.values.copy()
    if stream.channels[0].detector == "ls":
        values[rng.integers(0, len(values), 15), :3] += [3e-3, 1e-3, 5e-4]
    else:
        values[:, 0] += rng.normal(0, 8e-9, len(values)) + rng.normal(0, 4e-10) * block.time_s
        values[:, 0] += 4e-8 * np.sin(block.time_s / rng.uniform(20, 90))
    return stream, replace(block, values=values)


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize(("name", "masses"), [("one-peak", [20199]), ("two-peaks", [19994, 5679])])
def test_automatic_limits_agree_with_astra(shared_data, name, masses, seed):
    parts, method = read(shared_data / "astra" / f"{name}.afe8")
    if seed:
        parts = [roughened(part, np.random.default_rng(seed)) for part in parts]
    for peaks, tolerance in zip(both_grades(parts, method), (0.04, 0.05), strict=True):
        assert [peak.mw_g_mol for peak in samples(peaks)] == pytest.approx(masses, rel=tolerance)


def test_a_provisional_baseline_rests_on_neither_the_hump_before_nor_the_dip_behind(shared_data):
    [peak] = samples(both_grades(*read(shared_data / "astra" / "one-peak.afe8"))[1])
    assert peak.mw_g_mol == pytest.approx(20199, rel=0.015)
    assert "solvent_dip" in peak.flags
    assert "mw_g_mol" not in peak.doubtful


@pytest.mark.parametrize("name", ["clean-1", "clean-2", "weak-1", "weak-2"])
def test_no_solvent_peak_or_burst_is_a_sample_peak(shared_data, name):
    for peaks in both_grades(*read(shared_data / "astra" / f"{name}.afe8")):
        found = samples(peaks)
        assert len(found) == (2 if name == "weak-1" else 1)
        assert all(310 < peak.apex_s < SOLVENT_FROM_S for peak in found)
        assert all(("weak_signal" in peak.flags) == name.startswith("weak") for peak in found)


def test_latex_gives_its_three_peaks_from_ls_alone(shared_data):
    for peaks in both_grades(*read(shared_data / "latex" / "beads.csv")):
        assert [p.apex_s for p in samples(peaks)] == pytest.approx([1026, 1446, 2400], abs=25)
