import subprocess
import sys

import numpy as np
import pytest

from peakwire.config.schema import Config
from peakwire.drivers.files.reader import read_recording
from peakwire.processing.signals import LASER_MONITOR
from tests.support.datafiles import SIGNAL, astra, astra_signal, astra_tables, blob, read, traces


def test_signals_of_a_rig_with_uv_and_a_disabled_angle(tmp_path):
    recording = read(tmp_path, astra())
    found = traces(recording)
    assert list(found) == ["ls_90_v", "ls_133.4_v", LASER_MONITOR, "UV 1", "uv_280_au", "ri_riu"]
    for name, factor in {"ls_90_v": 2, "ls_133.4_v": 3, "uv_280_au": 1, "ri_riu": 1}.items():
        np.testing.assert_allclose(found[name][2], factor * SIGNAL, rtol=1e-6)
        assert found[name][1][-1] == pytest.approx(177)
    assert any("detector 1 is disabled" in warning for warning in recording.warnings)


def test_constants_make_a_configuration(tmp_path):
    config = Config.model_validate(read(tmp_path, astra()).settings)
    ls, uv, ri = config.detectors.ls, config.detectors.uv, config.detectors.ri
    assert (uv.delay_ml, ls.delay_ml, ri.delay_ml) == pytest.approx((0, 0.05, 0.175))
    assert (ls.angles_deg, ls.normalisation) == ((90, 133.4), (1, 0.8))
    assert (ls.broadening.sigma_ul, ls.broadening.tau_ul, ri.broadening.tau_ul) == (17, 32, 0)
    assert (config.flow_ml_min, uv.path_cm) == (0.5, 0.6)
    # ASTRA reports this index for THF.
    assert config.solvent.refractive_index == pytest.approx(1.402125387, abs=1e-8)
    assert ls.rayleigh_per_volt == pytest.approx(2e-5 * 1.402125 * 1.4563 / 0.9648, rel=1e-4)
    assert (config.sample.dndc_ml_g, config.sample.extinction_ml_mg_cm) == (0.185, 0.667)
    assert config.sample.injected_mass_ug is None


def test_the_cell_factor_is_a_setting(tmp_path):
    assert any("unverified" in warning for warning in read(tmp_path, astra()).warnings)
    recording = read(tmp_path, astra(), astra_cell_factor=2.5)
    assert recording.settings["detectors"]["ls"]["rayleigh_per_volt"] == pytest.approx(5e-5)
    assert not any("unverified" in warning for warning in recording.warnings)


def test_the_cell_that_was_checked_gets_no_warning_in_its_own_solvent(tmp_path):
    treos = {
        "WMatrixData": [astra_signal(12022, "WTreosProfile", np.outer(SIGNAL, [1, 2, 3]))],
        "WTreosProfile": astra_tables()["WHeleos8Profile"],
    }
    water = [{"m_nRefractiveIndexModel": 9, "m_vRefractiveIndexModelParameters": blob([1.333])}]
    assert "cell factor" not in str(read(tmp_path, astra(**treos)).warnings)
    assert "cell factor" in str(read(tmp_path, astra(**treos, WSolventProfile=water)).warnings)


def test_astra_7_is_said_to_be_unchecked(tmp_path):
    assert "unchecked for ASTRA 7" in read(tmp_path, astra(), "old.AFE7").warnings[0]


def test_limits_and_baselines_are_offered_on_the_first_detectors_axis(tmp_path):
    ranges = [(0, 0.1, 0.2), (1, 2, 2.5), (2, 1, 2)]
    peaks = [{"rangeNumber": n, "rangeStart": a, "rangeEnd": b} for n, a, b in ranges]
    lines = [{"m_dX1": 0.2, "m_dX2": 2.9}, {"m_dX1": -0.1, "m_dX2": 2.7}]
    recording = read(tmp_path, astra(WPeakRange=peaks, WBaseline=lines))
    # The UV cell is 0.05 mL, or 6 s, before the LS cell.
    np.testing.assert_allclose(recording.vendor_peaks_s, [(54, 114), (114, 144)])
    np.testing.assert_allclose(recording.vendor_baseline_s, [(6, 6.75), (155.25, 156)])
    assert "peaks" not in recording.settings


def test_a_real_run_has_astras_limits_and_imports_nothing_heavy(shared_data):
    path = shared_data / "astra/one-peak.afe8"
    np.testing.assert_allclose(read_recording(path).vendor_peaks_s, [(288.0, 353.7)], atol=0.05)
    script = (
        "import sys, pathlib; from peakwire.drivers.files.reader import read_recording;"
        "read_recording(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    assert not {"scipy", "rainbow", "python_calamine", "charset_normalizer"} & set(modules)


def test_an_evenly_spaced_axis(tmp_path):
    even = {"m_bEvenlySpacedIndex": 1, "m_dIndexStart": 1, "m_dIndexSpacing": 0.5}
    ri = astra_signal(12025, "WNGOInstrumentProfile", SIGNAL) | even | {"m_nIndexLength": 60}
    recording = read(tmp_path, astra(WVectorData=[ri | {"m_vIndex": blob([])}]))
    assert traces(recording)["ri_riu"][1][[0, -1]].tolist() == [60, 1830]


def test_a_uv_detector_on_an_auxiliary_input(tmp_path):
    inputs = astra_signal(12021, "WHeleos8Profile", np.outer(SIGNAL, [0, 1]))
    wire = {
        "m_sSourceInstrument": "WGenericUVInstrumentProfile",
        "m_sDestinationInstrument": "WHeleos8Profile",
        "m_nAuxChannel": 2,
    }
    matrices = [astra_tables()["WMatrixData"][0], inputs]
    recording = read(tmp_path, astra(WMatrixData=matrices, WAuxConnectionProfile=[wire]))
    np.testing.assert_allclose(traces(recording)["uv_260_v"][2], SIGNAL)
    assert recording.settings["detectors"]["ls"]["delay_ml"] == pytest.approx(0.05)
    assert any("au_per_volt" in warning for warning in recording.warnings)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"WSolventProfile": []}, "solvent.refractive_index"),
        ({"WGenericPumpProfile": []}, "flow_ml_min"),
        ({"WFluidConnectionProfile": []}, "detectors.ri.delay_ml"),
        ({"WPeakRange": [{"rangeNumber": 1, "m_dDNDC": 0.145}]}, "a peak in ASTRA has 0.145"),
    ],
)
def test_a_doubtful_constant_is_named(tmp_path, changes, warning):
    assert any(warning in text for text in read(tmp_path, astra(**changes)).warnings)


def test_ls_times_match_the_export_of_a_real_run(shared_data):
    experiment = traces(read_recording(shared_data / "astra/one-peak.afe8"))
    [exported] = traces(read_recording(shared_data / "astra/one-peak.slices.csv")).values()
    np.testing.assert_allclose(experiment["ls_90_v"][1], exported[1], atol=0.002)
