"""How often the 95% intervals of Mw and Rg hold the truth, through the whole pipeline.

`python -m benchmarks.coverage [RUNS] [FIRST_SEED]`
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from peakwire.config.loader import merge
from peakwire.config.schema import Config
from peakwire.processing.analysis.run import analyze
from peakwire.processing.results import Peak
from peakwire.processing.signals import Block, Channel, Stream
from peakwire.simulators.model.table import simulate_table
from peakwire.simulators.scenario import Scenario, load_scenario

RUNS = 100
RATE_HZ = 2.0
SIGMAS_95 = 1.96
EXACT_CONSTANTS = {
    "sample": {"dndc_u95_percent": 0, "extinction_u95_percent": 0},
    "mass": {"calibration_u95_percent": 0},
}
"""The simulator's constants are right, so their default uncertainties would hide everything."""


@dataclass(frozen=True)
class Coverage:
    case: str
    field: str
    runs: int
    share: float
    """Of the runs whose interval holds the truth. A missing value is a miss."""
    sd_share: float
    """The same for 1.96 `_sd`, which holds the noise and the baselines."""
    bias: float
    """This and the next two are relative to the truth."""
    scatter: float
    stated_sd: float


def _bsa(seed: int) -> Scenario:
    return load_scenario("bsa").changed(seed=seed)


def _polymer(seed: int, **changes: float) -> Scenario:
    polymer = load_scenario("polymer")
    return polymer.changed(seed=seed, species=[{**polymer.species[0].model_dump(), **changes}])


def _narrow_polymer(seed: int) -> Scenario:
    return _polymer(seed, dispersity=1.0, sigma_s=9, mass_ug=2)


def _any_polymer(seed: int) -> Scenario:
    """1 to 60 µg of 100 to 1000 kg/mol, with a dispersity of 1 to 1.5."""
    amount, length, breadth = np.random.default_rng(seed).random(3).tolist()
    return _polymer(
        seed,
        mass_ug=60**amount,
        molar_mass_g_mol=1e5 * 10**length,
        rg_nm=17 * 10 ** (0.588 * length),
        dispersity=1 + 0.5 * breadth**2,
    )


CASES: dict[str, Callable[[int], Scenario]] = {
    "random polymers": _any_polymer,
    "narrow polymer, 2 µg": _narrow_polymer,
    "broad polymer, 2 µg": lambda seed: _polymer(seed, mass_ug=2),
    "broad polymer, 60 µg": _polymer,
    "BSA monomer, 100 µg": _bsa,
}


def measure_coverage(runs: int = RUNS, first_seed: int = 0) -> Iterator[Coverage]:
    """Each run has its own noise, drift and dust, and automatic baselines and limits."""
    for case, scenario_of in CASES.items():
        scenarios = [scenario_of(seed) for seed in range(first_seed, first_seed + runs)]
        mains = [max(s.species, key=lambda species: species.mass_ug) for s in scenarios]
        peaks = [_main_peak(scenario) for scenario in scenarios]
        yield _coverage(case, "mw_g_mol", [main.molar_mass_g_mol for main in mains], peaks)
        if mains[0].form == "coil":
            yield _coverage(case, "rg_nm", [main.rg_nm for main in mains], peaks)


def _main_peak(scenario: Scenario) -> Peak:
    table = simulate_table(scenario, RATE_HZ)
    time_s = table.pop("time_s")
    stream = Stream("table", tuple(map(Channel.named, table)), RATE_HZ)
    block = Block("table", time_s, np.column_stack(list(table.values())))
    run = analyze(
        Config.model_validate(merge(scenario.config, EXACT_CONSTANTS)),
        [stream],
        [block],
        "coverage",
    ).run
    return max(run.peaks, key=lambda peak: peak.mass_ug or 0)


def _coverage(case: str, field: str, truth: list[float], peaks: list[Peak]) -> Coverage:
    errors = np.array([getattr(peak, field) for peak in peaks], dtype=float) / truth - 1
    stated = np.array([getattr(peak, f"{field}_sd") for peak in peaks], dtype=float) / truth
    u95 = np.array([getattr(peak, f"{field}_u95") for peak in peaks], dtype=float) / truth
    shares = [float((np.abs(errors) <= half).mean()) for half in (u95, SIGMAS_95 * stated)]
    bias, scatter, stated_sd = np.nanmean(errors), np.nanstd(errors), np.nanmean(stated)
    return Coverage(case, field, len(peaks), shares[0], shares[1], bias, scatter, stated_sd)


def main() -> None:
    for found in measure_coverage(*map(int, sys.argv[1:])):
        print(
            f"{found.case}: {found.field} held in {found.share:.1%} of {found.runs} runs "
            f"(bias {found.bias:+.3%}, scatter {found.scatter:.3%}, stated {found.stated_sd:.3%})",
            flush=True,
        )


if __name__ == "__main__":
    main()
