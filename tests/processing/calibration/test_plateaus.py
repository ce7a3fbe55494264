import numpy as np
import pytest
from scipy.signal import lfilter

from peakwire.processing.calibration.plateaus import calibrate_on_salt, calibrate_on_toluene
from peakwire.processing.errors import InputError
from tests.support.standards import table_run

SALT = {"sample": {"dndc_ml_g": 0.174}, "detectors": {"ri": {"riu_per_volt": 1e-4}}}
VOLTS_PER_MG_ML = 0.174e-3 / 2.5e-4


def stepped(column, levels_v, config, drift_v=0.0):
    """A minute at each level, reached with a time constant of 2.5 s, and a few spikes."""
    held = np.repeat(levels_v, 120)
    values = held[0] + lfilter([0.2], [1, -0.8], held - held[0])
    values += np.random.default_rng(0).normal(0, 2e-4, len(held))
    values += np.linspace(0, drift_v, len(held))
    values[50::97] += 0.3
    return table_run({"time_s": np.arange(len(held)) / 2, column: values}, config)


def salt_run(concentrations_mg_ml, config=SALT):
    levels_v = 0.05 + VOLTS_PER_MG_ML * np.array(concentrations_mg_ml)
    return stepped("ri_v", levels_v, config, drift_v=0.004)


@pytest.mark.parametrize("series", [(0, 0.1, 0.5, 1.2, 0), (0, 1.2, 0, 0.1, 0, 0.5, 0)])
def test_salt_plateaus_in_any_order_over_a_drifting_baseline(series):
    (found,) = calibrate_on_salt(salt_run(series), [0.5, 0.1, 1.2]).values
    assert found.value == pytest.approx(2.5e-4, rel=0.002)
    assert 0 < found.value_sd < 0.005 * found.value


def test_plateaus_named_by_hand():
    config = {**SALT, "peaks": {"limits_s": [(10, 55), (90, 115), (210, 235)]}}
    (found,) = calibrate_on_salt(salt_run((0, 1, 0.7, 0), config), [1]).values
    assert found.value == pytest.approx(2.5e-4, rel=0.002)


@pytest.mark.parametrize(
    ("given", "reason"), [([0.1, 0.5], "there are 3 plateaus"), ([0.1, 0.6, 1.2], "straight line")]
)
def test_wrong_concentrations_are_refused(given, reason):
    with pytest.raises(InputError, match=reason):
        calibrate_on_salt(salt_run((0, 0.1, 0.5, 1.2, 0)), given)


def test_toluene_less_its_dark_offset():
    run = stepped("ls_90_v", [0.62, 0.02], {"detectors": {"ls": {"rayleigh_per_volt": 1e-4}}})
    findings = calibrate_on_toluene(run, 1.2e-5, 0.8)
    assert findings.values[0].value == pytest.approx(0.8 * 1.2e-5 / 0.6, rel=0.001)
    assert findings.warnings == []


def test_toluene_alone_warns_of_both_assumptions():
    findings = calibrate_on_toluene(stepped("ls_90_v", [0.6], {}), 1.2e-5, None)
    assert findings.values[0].value == pytest.approx(1.333 / 1.49 * 2e-5, rel=0.001)
    assert ["dark offset" in text for text in findings.warnings] == [True, False]


@pytest.mark.parametrize(
    ("column", "level_v", "reason"),
    [("ls_90_v", 0.0, "laser on"), ("ls_45_v", 0.6, "90°"), ("ri_v", 0.6, "no LS channel")],
)
def test_unusable_toluene_is_refused(column, level_v, reason):
    with pytest.raises(InputError, match=reason):
        calibrate_on_toluene(stepped(column, [level_v], {}), 1.2e-5, None)
