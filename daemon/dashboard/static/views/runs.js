import { get, route, runPath } from "../api.js";
import { badge, button, card, div, el, fill, hint, link, row, table } from "../dom.js";
import { dateTime, sampleName } from "../format.js";
import { outcomeLine } from "../parts/forms.js";
import { outcomeBadge } from "../parts/state.js";

const MOST_OVERLAID = 6;
const HEADINGS = ["", "Sample", "Started", "Main peak", "Outcome", "Instrument", "File"];

export function runsView() {
  const picked = new Set();
  const list = div("");
  const outcome = outcomeLine();
  const search = el("input", {
    type: "search",
    placeholder: "Sample, date or file",
    ariaLabel: "Search",
    oninput: load,
  });
  const overlay = button("Overlay", () => (location.hash = route("overlay", ...picked)), "primary");
  overlay.disabled = true;
  let newestRequest;

  function pick(file, isPicked) {
    if (isPicked) picked.add(file);
    else picked.delete(file);
    overlay.disabled = picked.size < 2 || picked.size > MOST_OVERLAID;
  }

  function runRow(run) {
    const download = link(`${runPath(run.file)}/file`, run.file);
    if (run.problem)
      return row(["", run.problem, "", "", badge("bad", "unreadable"), "", download]);
    const box = el("input", {
      type: "checkbox",
      checked: picked.has(run.file),
      ariaLabel: `Overlay ${run.file}`,
    });
    box.onchange = () => pick(run.file, box.checked);
    const open = link(route("run", run.file), sampleName(run.sample));
    return row([
      box,
      open,
      dateTime(run.started_ts),
      run.main_peak,
      outcomeBadge(run.outcome),
      run.instrument,
      download,
    ]);
  }

  function load() {
    outcome.attempt("Reading…", async () => {
      const request = (newestRequest = get(
        `api/runs?${new URLSearchParams({ search: search.value })}`,
      ));
      const { runs, more } = await request;
      if (request !== newestRequest) return;
      fill(
        list,
        runs.length
          ? table("runs", HEADINGS, runs.map(runRow))
          : hint("No run was found in the data folder."),
        more && hint(`These are the newest ${runs.length}. Search to find older runs.`),
      );
    });
  }

  const head = div(
    "row",
    el("h1", { className: "grow" }, "Past runs"),
    outcome.element,
    search,
    overlay,
  );
  const advice = hint(
    `Open a run by its sample's name, or tick 2 to ${MOST_OVERLAID} runs to overlay them.`,
  );
  let endedRuns;

  function update({ overview }) {
    const states = JSON.stringify(overview.instruments.map(({ run_id, running }) => [run_id, running]));
    if (states !== endedRuns) load();
    endedRuns = states;
  }

  return { element: [head, card(null, advice, list)], update };
}
