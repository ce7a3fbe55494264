// The form that changes a past run's limits or dn/dc.

import { button, div, el, fill, hint } from "../dom.js";
import { form, numberField, numberIn, outcomeLine } from "./forms.js";

/** Shows minutes, and gives back the exact seconds unless the user has changed them. */
function timeField(label, time_s) {
  const shown = time_s === undefined ? "" : (time_s / 60).toFixed(2);
  const entry = numberField(label, shown);
  const seconds = () => {
    if (entry.input.value === shown && shown) return time_s;
    const minutes = numberIn(entry);
    if (minutes === undefined)
      throw new Error(`${label} is empty. Fill it in, or remove that peak.`);
    return minutes * 60;
  };
  return { element: entry.element, seconds };
}

const limitFields = ([start_s, end_s]) => [
  timeField("Start (min)", start_s),
  timeField("End (min)", end_s),
];

/** `getPanel` gives the run's panel; `submit` sends the changes. */
export function reanalysisPart(getPanel, submit) {
  const dndc = numberField("dn/dc (mL/g)");
  const automatic = el("input", { type: "checkbox", onchange: draw });
  const list = div("");
  const outcome = outcomeLine();
  const go = el("button", { className: "primary" }, "Analyse again");
  let rows = [];

  const limits = () => rows.map((fields) => fields.map((entry) => entry.seconds()));

  function preview() {
    try {
      getPanel().set({ limits: element.open && !automatic.checked ? limits() : undefined });
    } catch {
      // A number that is half typed leaves the earlier preview in place.
    }
  }

  function change(index, ...replacements) {
    rows.splice(index, 1, ...replacements.map(limitFields));
    draw();
  }

  function drag(index) {
    outcome.attempt("Drag across the chromatogram…", () =>
      new Promise((resolve) => getPanel().pickRange(resolve)).then((range_s) =>
        change(index, range_s),
      ),
    );
  }

  function draw() {
    const lines = rows.map((fields, index) =>
      div(
        "row limits",
        fields.map((entry) => entry.element),
        button("Drag on plot", () => drag(index)),
        button("Remove", () => change(index)),
      ),
    );
    fill(list, !automatic.checked && [lines, button("Add a peak", () => change(rows.length, []))]);
    preview();
  }

  async function analyse() {
    if (!automatic.checked && rows.length === 0)
      throw new Error("Add a peak, or tick automatic limits.");
    const changes = { dndc_ml_g: numberIn(dndc), limits_s: automatic.checked ? [] : limits() };
    go.disabled = true;
    await submit(changes).finally(() => (go.disabled = false));
    return "Done. The earlier results are kept.";
  }

  function reset(run) {
    const samples = run.peaks.filter(({ kind }) => kind === "sample");
    dndc.input.value = run.dndc_ml_g ?? "";
    automatic.checked = run.limits_s.length === 0;
    rows = (
      automatic.checked ? samples.map(({ start_s, end_s }) => [start_s, end_s]) : run.limits_s
    ).map(limitFields);
    draw();
  }

  const body = form(
    () => outcome.attempt("Analysing…", analyse),
    div("fields", dndc.element),
    el("label", {}, automatic, " Automatic peak limits"),
    list,
    hint("The new result is added to the run file, beside the earlier ones."),
    div("row", go, outcome.element),
  );
  body.oninput = preview;
  const element = el(
    "details",
    { className: "card", ontoggle: preview },
    el("summary", {}, "Change limits or dn/dc"),
    body,
  );
  return { element, reset };
}
