import math

import numpy as np
import pytest
from pydantic import ValidationError

from peakwire.processing.column.curve import Curve
from peakwire.processing.column.masses import peak_masses, slice_masses
from peakwire.processing.column.settings import ColumnCalibration
from tests.support.runs import bell

LINE = {"coefficients": [10, -0.5], "range_ml": [6, 16], "error_percent": 0}
VOLUME_ML = np.arange(7, 13, 0.01)


def masses(apex_ml=10.0, baseline_sd=0.0, volume_ml=VOLUME_ML, **changes):
    calibration = ColumnCalibration.model_validate(LINE | changes)
    sd = np.full(len(volume_ml), baseline_sd)
    return peak_masses(volume_ml, bell(volume_ml, apex_ml, 0.5), sd, 0.0, apex_ml, calibration)


def fitted(volumes_ml, logs, **settings):
    standards = [
        {"volume_ml": v, "mass_g_mol": 10**m} for v, m in zip(volumes_ml, logs, strict=True)
    ]
    return Curve(ColumnCalibration(standards=standards, **settings))


def test_a_gaussian_on_a_straight_curve_is_log_normal():
    found, doubts = masses(void_ml=8, total_ml=24)
    spread = math.exp((0.5 * 0.5 * math.log(10)) ** 2 / 2)
    assert found.column_mp_g_mol == pytest.approx(1e5)
    assert found.column_mn_g_mol == pytest.approx(1e5 / spread, rel=1e-4)
    assert found.column_mw_g_mol == pytest.approx(1e5 * spread, rel=1e-4)
    assert found.column_mz_g_mol == pytest.approx(1e5 * spread**3, rel=1e-4)
    assert found.partition_coefficient == pytest.approx(0.125)
    normal = bell(np.log10(found.column_distribution_g_mol), 5, 0.25) / 0.25 / math.sqrt(math.tau)
    assert found.column_distribution_differential == pytest.approx(normal, abs=0.003)
    assert not doubts


def test_mark_houwink_keeps_the_hydrodynamic_volume():
    found, _ = masses(
        standard_mark_houwink={"k_ml_g": 0.0114, "a": 0.716},
        sample_mark_houwink={"k_ml_g": 0.0094, "a": 0.62},
    )
    assert 0.0094 * found.column_mp_g_mol**1.62 == pytest.approx(0.0114 * 1e5**1.716)


def test_only_the_masses_that_rest_on_the_range_beyond_the_standards_are_in_doubt():
    found, doubts = masses(range_ml=[6, 11])
    assert found.column_outside_percent == pytest.approx(2.275, abs=0.1)
    assert doubts == {"outside_calibration": ("column_mn_g_mol", "column_dispersity")}
    assert "column_mp_g_mol" in masses(range_ml=[6, 9.9])[1]["outside_calibration"]
    live = slice_masses(np.array([5.0, 10.0, 17.0]), ColumnCalibration(**LINE))
    assert live == pytest.approx([np.nan, 1e5, np.nan], nan_ok=True)


def test_the_interval_holds_the_curve_and_the_baseline():
    found, _ = masses(error_percent=2)
    assert found.column_mw_g_mol_u95 / found.column_mw_g_mol == pytest.approx(0.039, abs=0.001)
    found, doubts = masses(baseline_sd=0.005, volume_ml=np.arange(8.5, 14, 0.01))
    assert "column_mn_g_mol" in doubts["column_tails"]
    assert "column_mw_g_mol" not in doubts["column_tails"]
    assert found.column_mn_g_mol_u95 > 0.1 * found.column_mn_g_mol


def test_a_limit_on_a_high_signal_puts_that_end_in_doubt():
    found, doubts = masses(volume_ml=np.arange(7, 10.4, 0.01))
    assert "column_mn_g_mol" in doubts["high_limit"]
    assert "column_mz_g_mol" not in doubts["high_limit"]
    assert found.column_mn_g_mol - found.column_mn_g_mol_u95 < masses()[0].column_mn_g_mol


def test_a_standard_that_is_left_out_is_foretold_by_the_others():
    volumes_ml, logs = np.arange(8.0, 15), 10 - 0.5 * np.arange(8.0, 15)
    logs[3] += math.log10(1.25)
    curve = fitted(volumes_ml, logs)
    assert curve.degree == 1
    assert curve.standard_fits()[3].left_out_percent == pytest.approx(-20)
    assert curve.standard_fits()[3].residual_percent == pytest.approx(100 * (1.25 ** (-6 / 7) - 1))
    near, far = curve.log_u95(np.array([11.0, 13.0]))
    assert near > math.log10(1.25) > far / 2


def test_a_bent_column_gets_a_cubic_that_does_not_run_away():
    volumes_ml = np.linspace(8, 16, 10)
    logs = 4.5 - 0.3 * (volumes_ml - 12) - 0.01 * (volumes_ml - 12) ** 3
    curve = fitted(volumes_ml, logs + np.random.default_rng(0).normal(0, 0.003, 10))
    assert curve.degree == 3
    assert curve.log_mass(np.array([10.0])) == pytest.approx(5.18, abs=0.005)
    assert np.diff(curve.log_mass(np.array([30.0, 31.0]))) == pytest.approx(-1.38, abs=0.1)


def test_a_curve_that_turns_is_flagged():
    assert "column_curve_rises" in masses(coefficients=[17, -2.2, 0.1])[1]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"coefficients": [10, -0.5]},
        {"standards": [{"volume_ml": 9, "mass_g_mol": 1e4}] * 2},
        LINE | {"range_ml": [9, 8]},
        LINE | {"total_ml": 24},
        LINE | {"sample_mark_houwink": {"k_ml_g": 0.01, "a": 0.7}},
    ],
)
def test_settings_that_give_no_curve_are_refused(settings):
    with pytest.raises(ValidationError):
        ColumnCalibration.model_validate(settings)
