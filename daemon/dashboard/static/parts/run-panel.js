// A run, live or past: readouts, chromatogram, peak table, the chosen peak and the diode-array map.

import { card, choice, div, el, fill, hint, notes, whenChanged } from "../dom.js";
import { drawChromatogram } from "../plots/chromatogram.js";
import { drawMap, hasMap } from "../plots/map.js";
import { millilitres, MINUTES } from "../plots/plot.js";
import { detailsPart } from "./details.js";
import { peakTable } from "./peak-table.js";
import { drawReadouts } from "./readouts.js";

export const AXES = [
  ["time", "Time"],
  ["volume", "Volume"],
];
const LAYOUTS = [
  ["overlaid", "Overlaid"],
  ["stacked", "Stacked"],
];
const MAP_INTERVAL_MS = 2000;

function mainPeak(peaks) {
  const samples = peaks.filter(({ kind }) => kind === "sample");
  return samples.toSorted((a, b) => b.size - a.size)[0];
}

function explained(flags) {
  const words = ({ name, meaning }) => [el("b", {}, `${name}: `), meaning];
  const remarks = flags.filter(({ warns }) => !warns).map((flag) => hint(words(flag)));
  return [notes(flags.filter(({ warns }) => warns).map(words)), remarks];
}

export class RunPanel {
  #run;
  #options = { axis: "time", layout: "overlaid" };
  #onRange;
  #mapTimer;
  #readouts = div("readouts");
  #warnings = div("");
  #plot = el("div", { id: "chromatogram", className: "plot tall" });
  #table = div("");
  #peakHead = div("");
  #details = detailsPart();
  #peakCard = el(
    "section",
    { id: "peak", className: "card" },
    this.#peakHead,
    this.#details.element,
  );
  #map = el("div", { id: "map", className: "plot tall" });
  #mapCard = card(
    "Diode array",
    this.#map,
    hint("An angle above the threshold means that the spectrum changes within a peak."),
  );
  #axisChoice = choice("Horizontal axis", AXES, (axis) => this.set({ axis }));

  /** `extra` goes between the chromatogram and the peak table. */
  constructor(extra) {
    const layoutChoice = choice("Layout", LAYOUTS, (layout) => this.set({ layout }));
    const head = div(
      "row",
      el("h2", { className: "grow" }, "Chromatogram"),
      div("row", layoutChoice, this.#axisChoice),
    );
    this.#mapCard.classList.add("last");
    const left = div(
      "stack",
      card(null, head, this.#plot),
      extra,
      card("Peaks", this.#table),
      this.#mapCard,
    );
    this.element = div("stack", this.#readouts, this.#warnings, div("split", left, this.#peakCard));
  }

  show(run) {
    if (run.run_id !== this.#run?.run_id) this.#options.chosenId = undefined;
    this.#run = run;
    this.#draw();
  }

  set(options) {
    Object.assign(this.#options, options);
    this.#draw();
  }

  /** Lets the user drag across the chromatogram once, and gives `onRange` the limits in seconds. */
  pickRange(onRange) {
    this.#onRange = onRange;
    this.set({ selecting: true });
    this.#plot.scrollIntoView({ block: "nearest" });
  }

  get #xAxis() {
    const { flow_ml_min } = this.#run;
    return this.#options.axis === "volume" && flow_ml_min ? millilitres(flow_ml_min) : MINUTES;
  }

  #draw() {
    const run = this.#run;
    const { axis, layout, chosenId, limits, selecting } = this.#options;
    const peak = run.peaks.find(({ peak_id }) => peak_id === chosenId) ?? mainPeak(run.peaks);
    this.#axisChoice.disabled = !run.flow_ml_min;
    this.#drawReadouts(run.running ? run.live : null, peak);
    this.#drawWarnings(run.warnings);
    this.#drawTable(run.peaks, peak?.peak_id);
    this.#drawPeak(peak);
    this.#drawPlot(
      peak?.peak_id,
      layout,
      limits,
      selecting,
      axis,
      run.slices,
      run.peaks,
      run.running,
      ...(run.signals ?? []).map(({ key }) => run.raw?.[key]),
    );
    this.#drawMap(run.map, run.slices, axis);
  }

  #drawReadouts = whenChanged((slice, peak) => drawReadouts(this.#readouts, slice, peak));

  #drawWarnings = whenChanged((warnings = []) => {
    this.#warnings.hidden = warnings.length === 0;
    fill(this.#warnings, notes(warnings));
  });

  #drawTable = whenChanged((peaks, chosenId) =>
    fill(
      this.#table,
      peakTable(peaks, chosenId, (id) => this.set({ chosenId: id })),
    ),
  );

  #drawPeak = whenChanged((peak) => {
    const absent = "A peak's fit, composition and spectra appear here when it has eluted.";
    const body = peak ? explained(peak.flags) : hint(absent);
    fill(this.#peakHead, el("h2", {}, peak?.title ?? "Chosen peak"), body);
    this.#details.update(
      peak ?? { sections: [], charts: [] },
      `${this.#run.run_id} ${peak?.peak_id}`,
    );
  });

  #drawPlot = whenChanged((chosenId, layout, limits, selecting) => {
    const isNew = !this.#plot.data;
    const options = {
      xAxis: this.#xAxis,
      stacked: layout === "stacked",
      chosenId,
      limits,
      selecting,
    };
    drawChromatogram(this.#plot, this.#run, options);
    if (!isNew) return;
    this.#plot.on("plotly_click", ({ points }) => this.#chooseAt(points[0].x));
    this.#plot.on("plotly_selected", (event) => event?.range && this.#takeRange(event.range.x));
  });

  #drawMap = whenChanged(() => {
    this.#mapCard.hidden = !hasMap(this.#run);
    const draw = () => {
      this.#mapTimer = undefined;
      if (this.#map.isConnected && hasMap(this.#run)) drawMap(this.#map, this.#run, this.#xAxis);
    };
    this.#mapTimer ??= setTimeout(draw, this.#run.running ? MAP_INTERVAL_MS : 0);
  });

  #chooseAt(x) {
    const time_s = x / this.#xAxis.perSecond;
    const peak = this.#run.peaks.find(({ start_s, end_s }) => start_s <= time_s && time_s <= end_s);
    if (peak) this.set({ chosenId: peak.peak_id });
  }

  #takeRange(range) {
    const limits_s = range.map((x) => x / this.#xAxis.perSecond).sort((a, b) => a - b);
    this.#onRange(limits_s);
    this.set({ selecting: false });
  }
}
