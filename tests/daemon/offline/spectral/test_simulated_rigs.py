"""Co-elution on a simulated rig with LS, UV and RI."""

import numpy as np
import pytest

from peakwire.config.schema import Config
from peakwire.processing.analysis.run import analyze
from peakwire.processing.signals import Block, Channel, Stream
from peakwire.simulators.model.table import simulate_table
from peakwire.simulators.scenario import load_scenario
from tests.support.coelution_cases import DETECTOR_SETS, monomer_and_dimer

BSA = load_scenario("bsa")


def sample_peaks(scenario, kept=("",)):
    table = simulate_table(scenario, spectra=True)
    time_s = table.pop("time_s")
    names = [name for name in table if name.startswith(kept)]
    stream = Stream("table", tuple(map(Channel.named, names)), 2.0)
    block = Block("table", time_s, np.column_stack([table[name] for name in names]))
    run = analyze(Config.model_validate(scenario.config), (stream,), [block], "run").run
    return [peak for peak in run.peaks if peak.kind == "sample"]


@pytest.mark.parametrize("detectors", DETECTOR_SETS)
@pytest.mark.parametrize("share", [0.15, 0.5])
def test_monomer_and_dimer_of_one_spectrum_are_two_masses(share, detectors):
    peaks = sample_peaks(BSA.changed(species=monomer_and_dimer(share)), DETECTOR_SETS[detectors])
    # Without RI, nothing shows that the salt at 546 s is no sample.
    peaks = [peak for peak in peaks if peak.apex_s < 500]
    masses = [part.mw_g_mol for peak in peaks for part in peak.components or [peak]]
    assert masses == pytest.approx([132_860, 66_430], rel=0.1)
    assert len(peaks) == 2 or "coelution" in peaks[0].flags


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_demo_scenarios_are_resolved(count):
    scenario = load_scenario(f"coelution-{count}")
    found = [part for peak in sample_peaks(scenario) for part in peak.components]
    for part, species in zip(found, scenario.species, strict=True):
        assert part.apex_s == pytest.approx(species.apex_s, abs=1.5)
        assert part.mw_g_mol == pytest.approx(species.molar_mass_g_mol, rel=0.15)


MISALIGNED = {"detectors": {"ls": {"broadening": {"tau_ul": 0}}, "uv": {"delay_ml": 0.02}}}


@pytest.mark.parametrize(
    "scenario",
    [BSA, load_scenario("polymer"), load_scenario("peg-rnase"), BSA.changed(config=MISALIGNED)],
    ids=["oligomers", "polymer", "conjugates", "misaligned"],
)
def test_a_smooth_change_of_mass_is_no_second_species(scenario):
    peaks = sample_peaks(scenario)
    assert peaks
    assert all(len(peak.components) <= 1 and peak.purity != "impure" for peak in peaks)
