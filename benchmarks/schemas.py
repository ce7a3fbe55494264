"""Validate every message of every demo scenario against the published schemas.

python -m benchmarks.schemas [--speed X] [SCENARIO...]
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from peakwire.simulators.scenario import load_scenario, scenario_names
from tests.support.published import check, demo_messages

LOAD_TEST = "heavy"
LOAD_TEST_S = 10
"""A whole run of it has 28 million values, which would take the validator an hour."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=scenario_names())
    parser.add_argument("--speed", type=float, default=3, help="times each scenario's own speed")
    arguments = parser.parse_args()
    total = invalid = 0
    for name in arguments.scenarios:
        speed, settings = load_scenario(name).speed * arguments.speed, []
        if name == LOAD_TEST:
            speed, settings = 1, [f"run.length_s={LOAD_TEST_S}"]
        with TemporaryDirectory() as folder:
            counts, faults = check(
                demo_messages(name, speed, Path(folder), settings, timeout_s=1800)
            )
        kinds = ", ".join(f"{count} {kind}" for kind, count in sorted(counts.items()))
        print(f"{name}: {len(faults)} faults in {kinds}", *faults[:5], sep="\n  ", flush=True)
        total += counts.total()
        invalid += len(faults)
    print(f"{len(arguments.scenarios)} scenarios, {total} messages, {invalid} faults")
    sys.exit(invalid > 0)


if __name__ == "__main__":
    main()
