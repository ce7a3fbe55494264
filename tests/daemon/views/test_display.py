import math
from io import StringIO

import numpy as np
import pytest
from rich.console import Console
from scipy.stats import norm

from peakwire.daemon.mqtt.tof_messages import TofMessage
from peakwire.daemon.views.fields import Axis
from peakwire.daemon.views.numbers import number
from peakwire.daemon.views.peak import flag_notes, main_peak_text, peak_view
from peakwire.daemon.views.terminal.tables import run_summary
from peakwire.daemon.views.tof import tof_view
from peakwire.processing.results import FLAGS, Peak, RunResult


def peak(**fields):
    limits = {"run_id": "r", "peak_id": 1, "start_s": 90, "apex_s": 120, "end_s": 150}
    return Peak(**{**limits, "grade": "final", "kind": "sample", **fields})


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (66.4312, None, "66.43"),
        (66.4312, 1.26, "66.4 ± 1.3"),
        (66.4312, 0.0001, "66.43 ± 0.01"),
        (123456, 2345, "123,500 ± 2,300"),
        (9.99996, None, "10.00"),
        (-0.18512, 0.0021, "-0.1851 ± 0.0021"),
        (2.5e-7, None, "2.500e-07"),
        (1, math.nan, "1.000"),
        (math.inf, None, ""),
        (None, 1, ""),
    ],
)
def test_a_number_has_the_digits_that_its_uncertainty_supports(value, sd, text):
    assert number(value, sd) == text


def test_flags_are_explained_and_only_doubts_warn():
    view = peak_view(
        peak(flags=("weak_signal", "rg_below_limit", "from_the_future"), doubtful=["rg_nm"])
    )
    assert [flag.warns for flag in view.flags] == [True, False, True]
    assert view.flags[0].meaning == FLAGS["weak_signal"]


def test_the_main_peak_is_the_largest_sample_peak():
    peaks = [
        peak(mw_g_mol=133_000, mass_ug=10),
        peak(mw_g_mol=66_430, mass_ug=100, grade="provisional", doubtful=["mw_g_mol"]),
        peak(kind="system", mass_ug=900),
    ]
    assert main_peak_text(peaks) == "66.43 kg/mol ⚠ at 2.00 min, provisional"


def test_the_angular_fit_sets_excluded_angles_apart():
    points = {"fit_measured": (2, 0.9, 0.8), "fit_measured_sd": (0.1, 0.1, 0.1)}
    view = peak_view(peak(fit_angles_deg=(60, 90, 120), excluded_angles_deg=(60,), **points))
    used, excluded = view.charts[0].traces
    assert used.x == pytest.approx([0.5, 0.75])
    assert (excluded.style, list(excluded.y)) == ("excluded", [2])


def test_a_conjugate_is_split_into_protein_and_modifier():
    (chart,) = peak_view(peak(conjugate_mass_g_mol=30_000, modifier_fraction=0.4)).charts
    assert chart.traces[0].y == pytest.approx([18, 12, 30])


def test_a_comparison_has_its_verdict_and_curves():
    spot = {"id": "1", "run_id": "r", "device": "d", "spot_id": "s", "shots": 1, "traces": 1}
    curves = {"offset_da": (-1, 1), "cumulative_a": (0.5, 1), "cumulative_b": (0.4, 1)}
    names = {"label": "new", "a": "old", "b": "new"}
    view = tof_view(TofMessage(kind="comparison", verdict="different", **spot, **names, **curves))
    assert (view.title, view.verdict) == ("“new” against “old”", "Different")
    assert view.charts[1].traces[0].y == pytest.approx([-0.1, 0])


def test_fractions_are_shown_as_percentages():
    view = peak_view(peak(recovery=0.953, mass_fraction=0.125))
    assert "95.3 %" in [text for section in view.sections for _, text in section.rows]
    assert "12.5" in view.cells.values()


def test_intervals_are_shown_and_only_the_fields_in_doubt_are_marked():
    masses = {"mw_g_mol": 66_421, "mw_g_mol_sd": 9, "mw_g_mol_u95": 2_140, "mn_g_mol": 66_001}
    shares = {"aggregate_fraction": 0, "aggregate_fraction_u95": 0.004}
    view = peak_view(peak(**masses, **shares, mn_g_mol_sd=9, rg_nm=30, doubtful=["rg_nm"]))
    assert [text for text in view.cells.values() if text][1:] == ["66.4 ± 2.1", "66.00", "30.0 ⚠"]
    assert ("Aggregates", "< 0.40 %") in [row for part in view.sections for row in part.rows]


def test_peaks_are_numbered_as_they_elute_and_no_number_is_cut_in_a_narrow_terminal():
    measures = {"unit": "mau", "height": 123.4, "area": 98_765, "plates": 12_345, "tailing": 1.23}
    peaks = [peak(peak_id=n, apex_s=apex_s, **measures) for n, apex_s in ((1, 300), (2, 120))]
    console = Console(file=StringIO(), width=40)
    run = RunResult(run_id="r", outcome="complete", peaks=peaks)
    console.print(run_summary(run, Axis.of(True, 0.5)))
    words = [line.split() for line in console.file.getvalue().splitlines()]
    assert ["1", "0.75", "1.00"] in [line[:3] for line in words]
    assert {"98,765", "12,345", "1.23", "mL"} < {word for line in words for word in line}


def test_a_log_normal_distribution_has_its_closed_form():
    shares = np.linspace(0.005, 0.995, 100)
    masses = 10 ** (5 + 0.3 * norm.ppf(shares))
    found = peak(dispersity=1.6, distribution_g_mol=masses, distribution_cumulative=shares)
    [curve] = peak_view(found).charts[0].traces
    assert curve.x[np.argmax(curve.y)] == pytest.approx(100, rel=0.03)
    assert max(curve.y) == pytest.approx(norm.pdf(0, scale=0.3), rel=0.03)


def test_peaks_with_the_same_doubt_share_its_lines():
    doubted = peak(flags=["gap"], doubtful=["mw_g_mol"]).to_dict()
    warnings, remarks = flag_notes([doubted, peak(flags=["aggregate"]).to_dict(), doubted])
    assert warnings == ["Peaks 1, 3, in doubt: Mw.", f"Peaks 1, 3, gap: {FLAGS['gap']}"]
    assert [text.partition(":")[0] for text in remarks] == ["Peak 2, aggregate"]
