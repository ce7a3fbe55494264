import math

import pytest

from peakwire.daemon.mqtt.tof_messages import TofMessage
from peakwire.daemon.views.numbers import number
from peakwire.daemon.views.peak import main_peak_text, peak_view
from peakwire.daemon.views.tof import tof_view
from peakwire.processing.results import FLAGS, Peak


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
