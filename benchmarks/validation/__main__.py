"""Measure everything, and rewrite the tables of docs/validation.md. Exits 1 on a miss.

With words as arguments, only the tables whose titles hold one of them are measured again.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks import integration
from benchmarks.validation import calibrated, doubts, imperfect, paper, recorded
from benchmarks.validation.checks import DATA, ROOT, Check

PAGE = ROOT / "docs" / "validation.md"
BEGIN, END = "<!-- tables begin -->", "<!-- tables end -->"
VERDICTS = {True: "yes", False: "**no**", None: ""}
SECTIONS = {
    "ASTRA runs, at ASTRA's limits": recorded.astra_limits,
    "ASTRA runs, with automatic limits": recorded.astra_automatic,
    "ASTRA runs, calibrated anew on one-peak": recorded.astra_calibration,
    "Imperfect reference runs": imperfect.reference,
    "Imperfect reference runs, provisional peaks": imperfect.reference_provisional,
    f"{imperfect.RANDOM_RUNS} random imperfect runs": imperfect.random,
    "Random imperfect runs, provisional peaks": imperfect.random_provisional,
    "Imperfect standards": imperfect.standards,
    "Drifting baselines, gaps and real replicates": imperfect.field,
    **integration.SECTIONS,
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


def main(words: list[str]) -> int:
    if not DATA.is_dir():
        sys.exit("The reference data must be in ../shared/data; docs/validation.md lists it.")
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(BEGIN)
    old, _, after = rest.partition(END)
    tables = {part.splitlines()[0]: f"### {part.strip()}\n" for part in old.split("### ")[1:]}
    for title, measure in SECTIONS.items():
        if words and not any(word in title for word in words):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            tables[title] = _table(title, list(measure(Path(scratch))))
        print(tables[title], flush=True)
    page = "\n".join(
        [before + BEGIN, "", *(tables[title] for title in SECTIONS if title in tables), END + after]
    )
    PAGE.write_text(page, encoding="utf-8")
    missed = page.count(VERDICTS[False])
    print(f"{missed} missed.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
