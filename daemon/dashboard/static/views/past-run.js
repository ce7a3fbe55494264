import { get, post, runPath } from "../api.js";
import { card, choice, div, el, fill, span } from "../dom.js";
import { dateTime, sampleName } from "../format.js";
import { outcomeLine } from "../parts/forms.js";
import { reanalysisPart } from "../parts/reanalysis.js";
import { RunPanel } from "../parts/run-panel.js";
import { outcomeBadge } from "../parts/state.js";
import { tofPanel } from "../parts/tof-panel.js";

const DOWNLOADS = {
  report: "Report",
  "peaks.csv": "Peaks CSV",
  "slices.csv": "Slices CSV",
  file: "Run file",
};

export function pastRunView(file) {
  const head = div("row", el("h1", {}, file));
  const outcome = outcomeLine();
  const body = div("stack");
  const reanalysis = reanalysisPart(() => panel, reanalyse);
  const panel = new RunPanel(reanalysis.element);
  const tof = tofPanel();
  let shownResult;

  async function reanalyse(changes) {
    show(await post(`${runPath(file)}/results`, { ...changes, result: shownResult }));
  }

  function open(result) {
    const query = result === undefined ? "" : `?result=${result}`;
    outcome.attempt("Analysing the run…", async () => show(await get(runPath(file) + query)));
  }

  function show(run) {
    if (!body.isConnected) return;
    shownResult = run.result;
    const results = run.results.map((text, index) => [index, text]);
    const downloads = Object.entries(DOWNLOADS).map(([part, text]) =>
      el(
        "a",
        { className: "button", href: `${runPath(file)}/${part}?result=${run.result}` },
        `↓ ${text}`,
      ),
    );
    fill(
      head,
      el("h1", {}, sampleName(run.sample)),
      outcomeBadge(run.outcome),
      span("soft grow", `${run.instrument}, ${dateTime(run.started_ts)}`),
      results.length > 1 && choice("Result", results, open, run.result),
      div("row", downloads),
    );
    tof.element.hidden = run.spots.length === 0;
    if (!body.firstChild) fill(body, panel.element, tof.element);
    panel.show(run);
    tof.update(run);
    reanalysis.reset(run);
  }

  open();
  return { element: [card(null, head, outcome.element), body] };
}
