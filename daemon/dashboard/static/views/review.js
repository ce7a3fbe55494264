// One recorded run: its kept results, and edits whose numbers follow at once.

import { get, latestOnly, listRuns, post, route, runPath } from "../api.js";
import { badge, button, card, choice, div, el, fill, span } from "../dom.js";
import { dateTime, sampleName } from "../format.js";
import { detailsPart } from "../parts/details.js";
import { downloadMenu } from "../parts/downloads.js";
import { outcomeLine } from "../parts/forms.js";
import { RunPanel } from "../parts/run-panel.js";
import { editedBadge, outcomeBadge } from "../parts/state.js";
import { tofPanel } from "../parts/tof-panel.js";
import { baselineTools } from "../review/baselines.js";
import { anglesPart, constantsPart } from "../review/constants.js";
import { editsOf } from "../review/edits.js";
import { Handles } from "../review/handles.js";
import { applyDialog, keepingBar } from "../review/keeping.js";
import { limitsTools } from "../review/limits.js";
import { selection } from "../runs/selection.js";

const DOWNLOADS = {
  "report.pdf": "Report, PDF",
  report: "Report, HTML",
  "peaks.xlsx": "Peaks, Excel",
  "peaks.csv": "Peaks, CSV",
  "slices.csv": "Slices, CSV",
  "chromatogram.svg": "Chromatogram, SVG",
  "chromatogram.png": "Chromatogram, PNG",
  file: "The run's file",
};

/** Links to the runs before and after this one, in the list that the user came from. */
function neighbours(file) {
  const element = div("row");
  listRuns(selection.search).then(
    ({ runs }) => {
      const files = runs.filter((run) => !run.problem).map((run) => run.file);
      const at = files.indexOf(file);
      const step = (other, text) =>
        el("a", { className: "button", ...(other && { href: route("run", other) }) }, text);
      if (at >= 0 && files.length > 1)
        fill(element, step(files[at - 1], "‹ Previous"), step(files[at + 1], "Next ›"));
    },
    () => {},
  );
  return element;
}

export function reviewView(file) {
  const edits = editsOf(file);
  const head = div("row", el("h1", {}, file));
  const record = div("record");
  const outcome = outcomeLine();
  const refusal = el("p", { className: "bad refusal", role: "alert", hidden: true });
  const body = div("stack");
  const steps = neighbours(file);
  const angles = anglesPart(edits);
  const constants = constantsPart(file, edits, refuse);
  const slice = detailsPart(onPoint);
  const sliceHead = div("row");
  const sliceCard = el("section", { id: "slice", className: "card" }, sliceHead, slice.element);
  const tools = div("");
  const panel = new RunPanel({
    tools,
    aside: [constants.element, sliceCard],
    aboveDetails: angles.element,
    onDraw: drawTools,
    onSlice: () => loadSlice(),
    onPoint,
  });
  const limits = limitsTools(edits, panel, refuse);
  const baselines = baselineTools(edits, panel);
  const handles = new Handles(panel.plot);
  const bar = keepingBar(edits, keep, applyToOthers);
  const tof = tofPanel();
  const closing = new AbortController();
  let run;
  let shownValues;

  panel.layOver(handles);
  sliceCard.hidden = true;
  fill(tools, limits.element, baselines.element);

  function refuse(message) {
    refusal.hidden = !message;
    refusal.textContent = message ? `✕ ${message}` : "";
  }

  function onPoint(chart, x) {
    if (chart.x_title.startsWith("sin²")) angles.toggleAt(x);
  }

  function drawTools({ peak, xAxis, panels }) {
    limits.update(run, peak, xAxis);
    baselines.update(run);
    // The bar speaks of the numbers on the page, so it waits for them.
    if (shownValues === edits.values) bar.update(run, peak);
    baselines.element.hidden = panels.length === 0;
    handles.show([...limits.handles(), ...baselines.handles(panels)], xAxis);
  }

  const request = () => ({ result: edits.result, edits: edits.values });

  const loadSlice = latestOnly(async () => {
    const time_s = panel.slice_s;
    sliceCard.hidden = time_s === undefined;
    if (sliceCard.hidden) return;
    try {
      const found = await post(`${runPath(file)}/slice`, { ...request(), time_s });
      const close = button("Close", () => panel.chooseSlice(undefined));
      fill(sliceHead, el("h2", { className: "grow" }, found.title), close);
      if (body.isConnected) slice.update(found, "slice");
    } catch (error) {
      refuse(error.message);
    }
  });

  const preview = latestOnly(async () => {
    const { values } = edits;
    body.ariaBusy = true;
    try {
      const found = edits.isEmpty ? edits.base : await post(`${runPath(file)}/preview`, request());
      if (values === edits.values) show(found);
    } catch (error) {
      refuse(error.message);
      if (edits.withdraw(values)) preview();
    }
    body.ariaBusy = values !== edits.values;
  });

  edits.onchange = () => {
    refuse("");
    panel.redrawTools();
    preview();
  };

  function begin(found) {
    edits.base = found;
    edits.result = found.result;
    show(found);
    if (!edits.isEmpty) preview();
  }

  function open(result) {
    const query = result === undefined ? "" : `?result=${result}`;
    outcome.attempt("Analysing the run…", async () => begin(await get(runPath(file) + query)));
  }

  function switchTo(result) {
    if (!edits.isEmpty && !confirm("Discard the changes that you have not kept?"))
      return drawHead();
    edits.startFrom(Number(result));
    open(result);
  }

  async function keep(signature) {
    const found = await post(`${runPath(file)}/results`, { ...request(), ...signature });
    edits.startFrom(found.result);
    begin(found);
    outcome.attempt("", () => `Kept as result ${found.result + 1}. The earlier ones stay.`);
  }

  function applyToOthers(reason) {
    applyDialog(run, { ...edits.base.edits, ...edits.values }, reason || edits.base.reason);
  }

  function drawHead() {
    const results = run.results.map((text, index) => [index, text]);
    const downloads = Object.entries(DOWNLOADS).map(([part, text]) => ({
      text,
      path: `${runPath(file)}/${part}?result=${run.result}`,
    }));
    const menu = downloadMenu(downloads, outcome, {
      caution:
        !edits.isEmpty &&
        `These hold result ${run.result + 1}, without the changes that you have not kept.`,
    });
    const injected = run.injected_ts ? `injected ${dateTime(run.injected_ts)}` : "time unknown";
    fill(
      head,
      el("h1", {}, run.sample || file),
      run.outcome !== "complete" && outcomeBadge(run.outcome),
      edits.isEmpty ? run.edited && editedBadge() : badge("warn", "not kept"),
      span("soft grow", [run.sample && file, run.instrument, injected].filter(Boolean).join(", ")),
      results.length > 1 && choice("Result", results, switchTo, run.result),
      div("row", steps, menu),
    );
    const canApply = Object.keys(edits.base.edits).length > 0 && edits.isEmpty;
    fill(
      record,
      edits.base.record &&
        div(
          "row",
          div("grow", edits.base.record, div("soft", edits.base.kept_changes.join("; "))),
          canApply && button("Apply to other runs…", () => applyToOthers()),
        ),
    );
  }

  function show(found) {
    if (!body.isConnected) return;
    if (found !== edits.base || edits.isEmpty) shownValues = edits.values;
    run = { ...edits.base, ...found };
    document.title = `${sampleName(run.sample)} · peakwire`;
    drawHead();
    tof.element.hidden = run.spots.length === 0;
    if (!body.firstChild) fill(body, panel.element, tof.element);
    constants.update(run);
    angles.update(run);
    panel.show(run);
    panel.redrawTools();
    tof.update(run);
    loadSlice();
  }

  function onKey(event) {
    const isTyping = event.target.matches("input[type=text], input[type=search], dialog *");
    if (isTyping || !(event.ctrlKey || event.metaKey)) return;
    const key = event.key.toLowerCase();
    if (key === "y" || (key === "z" && event.shiftKey)) edits.redo();
    else if (key === "z") edits.undo();
  }

  addEventListener("keydown", onKey, { signal: closing.signal });
  if (edits.isEmpty) edits.startFrom(undefined);
  open(edits.result);
  return {
    element: [card(null, head, record, outcome.element), body, div("dock", refusal, bar.element)],
    close: () => closing.abort(),
  };
}
