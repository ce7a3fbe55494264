import { post, route } from "../api.js";
import { choice, div, el, fill, hint, link, table } from "../dom.js";
import { figureButtons } from "../parts/downloads.js";
import { outcomeLine } from "../parts/forms.js";
import { peakRows, withColumns } from "../parts/peak-table.js";
import { AXES } from "../parts/run-panel.js";
import { drawOverlay } from "../plots/overlay.js";
import { millilitres, MINUTES, purgePlots } from "../plots/plot.js";
import { samplePeaks, signalsOf } from "../plots/signals.js";
import { selection } from "./selection.js";

const SCALES = [
  ["relative", "Same height"],
  ["absolute", "True height"],
];
const RANGES = [
  ["peaks", "The peaks"],
  ["run", "Whole run"],
];

function comparison(runs) {
  const samples = runs.flatMap(({ peaks }) => samplePeaks(peaks));
  return withColumns(samples, (group, headings) => {
    const groups = runs.map((run) => {
      const name = link(route("run", run.file), run.legend);
      return [
        el("tr", {}, el("th", { colSpan: headings.length + 1 }, name)),
        samplePeaks(run.peaks).map((peak, index) => peakRows(peak, [index + 1], group, headings)),
      ];
    });
    return table("peaks terse", ["Peak", ...headings], groups);
  });
}

export function overlayPart() {
  const element = div("");
  const outcome = outcomeLine();
  const options = { scale: "relative", range: "peaks" };

  function present(runs, note) {
    const plot = el("div", { id: "overlay", className: "plot tall" });
    const signals = new Map(runs.flatMap(signalsOf).map(({ key, name }) => [key, name]));
    const hasFlow = runs.every((run) => run.flow_ml_min);
    if (!signals.has(options.key))
      options.key = ["ri", "uv", ...signals.keys()].find((key) => signals.has(key));
    if (!hasFlow || !options.axis)
      options.axis = hasFlow && runs[0].volume_axis ? "volume" : "time";
    const xAxisOf = (run) => (options.axis === "volume" ? millilitres(run.flow_ml_min) : MINUTES);
    const wanted = () => ({
      key: options.key,
      normalised: options.scale === "relative",
      by_volume: options.axis === "volume",
    });
    const remark = hint();
    function draw() {
      const lacking = runs.filter((run) => !signalsOf(run).some(({ key }) => key === options.key));
      const names = lacking.map(({ legend }) => legend).join(", ");
      fill(remark, note, names && ` Not drawn, for want of this signal: ${names}.`);
      drawOverlay(plot, runs, { ...wanted(), xAxisOf, range: options.range });
    }
    const option = (key, label, values) => {
      const set = (value) => {
        options[key] = value;
        draw();
      };
      return choice(label, values, set, options[key]);
    };
    const files = runs.map(({ file }) => file);
    const choices = div(
      "row tools",
      option("key", "Signal", [...signals]),
      option("scale", "Scale", SCALES),
      option("range", "Range", RANGES),
      hasFlow && option("axis", "Horizontal axis", AXES),
      div("grow", outcome.element),
      figureButtons("overlay", () => ({ files, ...wanted() }), outcome),
    );
    fill(element, choices, plot, remark, comparison(runs));
    draw();
  }

  async function show() {
    if (!element.firstChild) fill(element, hint("Analysing the runs…"));
    const { runs, note } = await post("api/overlay", selection.request);
    purgePlots(element);
    if (runs.length === 0) fill(element, hint(note));
    else if (element.isConnected) present(runs, note);
  }

  return { element, show };
}
