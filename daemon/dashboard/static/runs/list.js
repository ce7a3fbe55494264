import { route, runPath } from "../api.js";
import { badge, div, el, fill, hint, link, row, span, table } from "../dom.js";
import { count, dateTime, sampleName } from "../format.js";
import { editedBadge, outcomeBadge } from "../parts/state.js";
import { hasDraft } from "../review/edits.js";
import { selection } from "./selection.js";

function marks(run) {
  return div(
    "row marks",
    run.outcome !== "complete" && outcomeBadge(run.outcome),
    run.failed_checks > 0 && badge("bad", `${count(run.failed_checks, "check")} failed`),
    run.checks > 0 && run.failed_checks === 0 && badge("good", "checks passed"),
    run.standard && span("badge soft", "standard"),
    run.edited && editedBadge(),
    hasDraft(run.file) && badge("warn", "not kept"),
  );
}

export function listPart(onpick) {
  const element = div("");

  function tickBox(label, files, boxes = []) {
    const checked = files.length > 0 && files.every((file) => selection.picked.has(file));
    const box = el("input", { type: "checkbox", checked, ariaLabel: label });
    box.onchange = () => {
      for (const file of files) selection.picked[box.checked ? "add" : "delete"](file);
      for (const other of boxes) other.checked = box.checked;
      onpick();
    };
    return box;
  }

  function show({ runs, more, found, indexing }) {
    const readable = runs.filter(({ problem }) => !problem).map(({ file }) => file);
    const boxes = new Map(readable.map((file) => [file, tickBox(`Tick ${file}`, [file])]));
    const hasInstruments = new Set(runs.map((run) => run.instrument).filter(Boolean)).size > 1;
    const rows = runs.map((run) => {
      const { file, problem } = run;
      if (problem) {
        const cell = el(
          "td",
          { colSpan: 5, className: "problem" },
          badge("bad", "unreadable"),
          " ",
          problem,
        );
        return el("tr", {}, el("td"), el("td", {}, link(`${runPath(file)}/file`, file)), cell);
      }
      return row([
        boxes.get(file),
        link(route("run", file), file),
        run.sample ? run.sample : span("soft", sampleName()),
        dateTime(run.injected_ts) || span("soft", "unknown"),
        run.main_peak || span("soft", "none"),
        marks(run),
        ...(hasInstruments ? [run.instrument] : []),
      ]);
    });
    const all = tickBox("Tick all", readable, [...boxes.values()]);
    const headings = [all, "Run", "Sample", "Injected", "Main peak", ""];
    const absent = selection.search ? "No run matches the search." : "The folder holds no run.";
    fill(
      element,
      runs.length > 0 &&
        table("runs list", [...headings, ...(hasInstruments ? ["Instrument"] : [])], rows),
      runs.length === 0 && !indexing && hint(absent),
      more && hint(`These are the newest ${runs.length} of ${found}. Search to find older runs.`),
    );
  }

  return { element, show };
}
