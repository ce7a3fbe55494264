import { get, route, runPath } from "../api.js";
import { card, choice, div, el, fill, link, table } from "../dom.js";
import { dateTime, sampleName } from "../format.js";
import { outcomeLine } from "../parts/forms.js";
import { peakRows, usedHeadings } from "../parts/peak-table.js";
import { AXES } from "../parts/run-panel.js";
import { drawOverlay } from "../plots/overlay.js";
import { millilitres, MINUTES } from "../plots/plot.js";
import { signalsOf } from "../plots/signals.js";

const SCALES = [
  ["relative", "Same height"],
  ["absolute", "True height"],
];

function comparison(runs) {
  const samples = (run) => run.peaks.filter(({ kind }) => kind === "sample");
  const headings = usedHeadings(runs.flatMap(samples));
  const groups = runs.map((run) => [
    el(
      "tr",
      {},
      el("th", { colSpan: headings.length + 1 }, link(route("run", run.file), run.legend)),
    ),
    samples(run).map((peak) => peakRows(peak, [peak.peak_id], headings)),
  ]);
  return table("peaks", ["Peak", ...headings], groups);
}

function show(body, runs) {
  const plot = el("div", { id: "overlay", className: "plot tall" });
  const signals = new Map(runs.flatMap(signalsOf).map(({ key, name }) => [key, name]));
  const options = { field: [...signals.keys()].at(-1), scale: "relative", axis: "time" };
  const xAxisOf = (run) => (options.axis === "volume" ? millilitres(run.flow_ml_min) : MINUTES);
  const draw = () =>
    drawOverlay(plot, runs, {
      field: options.field,
      normalised: options.scale === "relative",
      xAxisOf,
    });
  const option = (key, label, values) => {
    const set = (value) => {
      options[key] = value;
      draw();
    };
    return choice(label, values, set, options[key]);
  };
  const choices = div(
    "row",
    option("field", "Signal", [...signals]),
    option("scale", "Scale", SCALES),
    runs.every((run) => run.flow_ml_min) && option("axis", "Horizontal axis", AXES),
  );
  fill(body, card(null, choices, plot), card("Peaks", comparison(runs)));
  draw();
}

export function overlayView(...files) {
  const body = div("stack");
  const outcome = outcomeLine();
  outcome.attempt("Analysing the runs…", async () => {
    const runs = [];
    for (const file of files) {
      const run = await get(runPath(file));
      runs.push({ ...run, legend: `${sampleName(run.sample)}, ${dateTime(run.started_ts)}` });
    }
    if (body.isConnected) show(body, runs);
  });
  return { element: [div("row", el("h1", {}, "Overlay"), outcome.element), body] };
}
