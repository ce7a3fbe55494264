// In a sequence, a run's final result arrives when the next run has begun. It stays in view here.

import { route } from "../api.js";
import { badge, div, el, fill, link, notes, span, whenChanged } from "../dom.js";
import { sampleName } from "../format.js";
import { peakTable, runTotals } from "./peak-table.js";
import { outcomeBadge } from "./state.js";

export function previousRunPart() {
  const element = el("details", { id: "previous", className: "card" });

  const draw = whenChanged((run, hasRuns) => {
    element.hidden = !run;
    if (!run) return;
    const failed = run.totals.checks.some(({ passed }) => !passed);
    const head = span(
      "",
      span("soft", "Previous run: "),
      `${sampleName(run.sample)} `,
      run.outcome ? span("soft", run.main_peak, " ") : badge("soft", "being analysed"),
      run.outcome && run.outcome !== "complete" && outcomeBadge(run.outcome),
      failed && badge("bad", "check failed"),
    );
    fill(
      element,
      el("summary", {}, head),
      notes(run.warnings),
      runTotals(run.totals),
      run.outcome && peakTable(run.peaks),
      hasRuns &&
        run.outcome &&
        run.file &&
        div("tools", link(route("run", run.file), "Review this run")),
    );
  });

  // It folds away when the present run has results of its own.
  const fold = whenChanged((hasPeaks) => (element.open = !hasPeaks));

  function update({ run, previous, peaks }, hasRuns) {
    draw(run?.outcome ? null : previous, hasRuns);
    fold(peaks?.length > 0);
  }

  return { element, update };
}
