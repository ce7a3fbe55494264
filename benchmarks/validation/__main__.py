"""Measure everything, and rewrite the tables of docs/validation.md. Exits 1 on a miss."""

import sys
import tempfile
from pathlib import Path

from benchmarks.validation import calibrated, doubts, paper, recorded
from benchmarks.validation.checks import DATA, ROOT, Check

PAGE = ROOT / "docs" / "validation.md"
BEGIN, END = "<!-- tables begin -->", "<!-- tables end -->"
VERDICTS = {True: "yes", False: "**no**", None: ""}
SECTIONS = {
    "ASTRA runs, at ASTRA's limits": recorded.astra_limits,
    "ASTRA runs, with automatic limits": recorded.astra_automatic,
    "ASTRA runs, calibrated anew on one-peak": recorded.astra_calibration,
    "Batch series": recorded.batch,
    "Latex beads": recorded.latex,
    "Published conjugates": paper.conjugates,
    "Reference rig, calibrated on BSA": calibrated.reference_rig,
    "Simulated 10°/90°/170° rig, calibrated on BSA": calibrated.three_angles,
    f"{calibrated.RANDOM_RIGS} random simulated rigs, calibrated on BSA": calibrated.random_rigs,
    "How often the 95% interval holds the truth": doubts.coverage,
    "Blanks and absurd levels": doubts.doubts,
}


def _table(title: str, checks: list[Check]) -> str:
    rows = [
        f"| {c.what} | {c.reference} | {c.result} | {c.target} | {VERDICTS[c.met]} |"
        for c in checks
    ]
    header = ["| Quantity | Reference | peakwire | Target | Met |", "|---|---|---|---|---|"]
    return "\n".join([f"### {title}", "", *header, *rows, ""])


def main() -> int:
    if not DATA.is_dir():
        sys.exit("The reference data must be in ../shared/data; docs/validation.md lists it.")
    tables, missed = [], 0
    for title, measure in SECTIONS.items():
        with tempfile.TemporaryDirectory() as scratch:
            checks = list(measure(Path(scratch)))
        missed += sum(check.met is False for check in checks)
        tables.append(_table(title, checks))
        print(tables[-1], flush=True)
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(BEGIN)
    after = rest.partition(END)[2]
    PAGE.write_text("\n".join([before + BEGIN, "", *tables, END + after]), encoding="utf-8")
    print(f"{missed} missed.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
