// A run, live or recorded: readouts, chromatogram, peak table, chosen peak and diode-array map.

import { button, card, choice, div, el, fill, hint, notes, span, whenChanged } from "../dom.js";
import { drawBaselines } from "../plots/baselines.js";
import { drawChromatogram } from "../plots/chromatogram.js";
import { drawMap, hasMap } from "../plots/map.js";
import { millilitres, MINUTES } from "../plots/plot.js";
import { samplePeaks } from "../plots/signals.js";
import { detailsPart } from "./details.js";
import { peakTable, runTotals } from "./peak-table.js";
import { drawReadouts } from "./readouts.js";

export const AXES = [
  ["time", "Time"],
  ["volume", "Volume"],
];
const LAYOUTS = { overlaid: "Overlaid", stacked: "Stacked", baselines: "Baselines" };
const MAP_INTERVAL_MS = 2000;

// Someone who goes through a sequence wants every run shown the same way.
const habits = { layout: "overlaid", zoomed: { overlaid: true, stacked: true } };

function mainPeak({ peaks, main_peak_id }) {
  const largest = samplePeaks(peaks).toSorted((a, b) => b.size - a.size)[0];
  return peaks.find(({ peak_id }) => peak_id === main_peak_id) ?? largest;
}

function explained(flags) {
  const words = ({ name, meaning }) => [el("b", {}, `${name}: `), meaning];
  const remarks = flags.filter(({ warns }) => !warns).map((flag) => hint(words(flag)));
  return [notes(flags.filter(({ warns }) => warns).map(words)), remarks];
}

export class RunPanel {
  plot = el("div", { id: "chromatogram", className: "plot tall" });
  #run;
  #review;
  #options = {};
  #picking;
  #panels = [];
  #overlay;
  #mapTimer;
  #readouts = div("readouts");
  #warnings = div("");
  #prompt = el("div", { className: "prompt", role: "status" });
  #frame = div("frame", this.plot, this.#prompt);
  #advice = hint();
  #table = div("");
  #totals = div("");
  #peakHead = div("");
  #details;
  #more = detailsPart();
  #moreTitle = el("h2");
  #moreCard = card(null, this.#moreTitle, this.#more.element);
  #zoomed;
  #peakRange_s;
  #map = el("div", { id: "map", className: "plot tall" });
  #mapCard = card(
    "Diode array",
    this.#map,
    hint("An angle above the threshold means that the spectrum changes within a peak."),
  );
  #axisChoice = choice("Horizontal axis", AXES, (axis) => this.set({ axis: (habits.axis = axis) }));
  #zoom = button("Zoom to peaks", () => this.#toggleZoom());
  #layouts;

  /**
   * The review of a recorded run gives elements (`tools`, `aside`, `aboveDetails`) and listeners
   * (`onDraw`, `onSlice`, `onPoint`).
   */
  constructor(review) {
    this.#review = review;
    this.#zoomed = review ? habits.zoomed : {};
    const layouts = Object.keys(LAYOUTS).filter((layout) => review || layout !== "baselines");
    this.#options.layout = layouts.includes(habits.layout) ? habits.layout : layouts[0];
    this.#layouts = layouts.map((layout) => {
      const choose = () => this.set({ layout: (habits.layout = layout) });
      return Object.assign(button(LAYOUTS[layout], choose), { value: layout });
    });
    this.#details = detailsPart(review?.onPoint);
    const head = div(
      "row",
      el("h2", { className: "grow" }, "Chromatogram"),
      div("row", div("segments", this.#layouts), this.#zoom, this.#axisChoice),
    );
    const left = div(
      "stack",
      card(null, head, review?.tools, this.#frame, review && this.#advice),
      card("Peaks", this.#totals, this.#table),
    );
    const peakCard = card(null, this.#peakHead, review?.aboveDetails, this.#details.element);
    peakCard.id = "peak";
    const right = div("stack", review?.aside, peakCard);
    this.#more.element.className = "tiles mixed";
    const below = [this.#moreCard, this.#mapCard];
    this.element = div("stack", this.#readouts, this.#warnings, div("split", left, right), below);
  }

  get slice_s() {
    return this.#options.slice_s;
  }

  show(run) {
    if (run.run_id !== this.#run?.run_id) this.#options.chosen_s = this.#peakRange_s = undefined;
    this.#run = run;
    this.#draw();
  }

  set(options) {
    Object.assign(this.#options, options);
    if (this.#run) this.#draw();
  }

  /** `overlay.element` lies on the chromatogram, and `overlay.place()` follows each zoom. */
  layOver(overlay) {
    this.#overlay = overlay;
    this.#frame.append(overlay.element);
  }

  /** Asks for one "range" or "point" on the chromatogram, and gives it to `take` in seconds. */
  pick(what, words, take) {
    this.#picking = what && { what, take };
    fill(
      this.#prompt,
      what && [span("", words), button("Cancel", () => this.pick(undefined), "quiet")],
    );
    this.#frame.classList.toggle("picking", Boolean(what));
    this.set({ selecting: what === "range" });
  }

  chooseSlice(slice_s) {
    this.set({ slice_s });
    this.#review.onSlice();
  }

  redrawTools() {
    this.#review?.onDraw({ peak: this.#peak, xAxis: this.#xAxis, panels: this.#panels });
  }

  get #axis() {
    const wanted = habits.axis ?? (this.#run.volume_axis ? "volume" : "time");
    return this.#run.flow_ml_min ? wanted : "time";
  }

  get #xAxis() {
    return this.#axis === "volume" ? millilitres(this.#run.flow_ml_min) : MINUTES;
  }

  /** Chosen by its place, since an edit of the limits renumbers the peaks. */
  get #peak() {
    return this.#peakAt(this.#options.chosen_s) ?? mainPeak(this.#run);
  }

  #peakAt(time_s) {
    return this.#run.peaks.find(({ start_s, end_s }) => start_s <= time_s && time_s < end_s);
  }

  #toggleZoom() {
    this.#zoomed[this.#options.layout] = !this.#range_s;
    this.#peakRange_s = undefined;
    this.#draw();
  }

  /** It stays while the peaks fit in, so that the plot does not move under a dragged limit. */
  get #range_s() {
    const samples = samplePeaks(this.#run.peaks);
    if (!this.#zoomed[this.#options.layout] || samples.length === 0) return undefined;
    const [start_s, end_s] = [samples[0].start_s, samples.at(-1).end_s];
    const [from_s, to_s] = this.#peakRange_s ?? [];
    if (!(from_s <= start_s && end_s <= to_s)) {
      const last_s = Math.max(end_s, this.#run.slices.time_s?.at(-1) ?? 0);
      const margin_s = 0.75 * (end_s - start_s);
      const first_s = Math.min(0, start_s);
      this.#peakRange_s = [
        Math.max(first_s, start_s - margin_s),
        Math.min(last_s, end_s + margin_s),
      ];
    }
    return this.#peakRange_s;
  }

  #draw() {
    const [run, peak, axis] = [this.#run, this.#peak, this.#axis];
    Object.assign(this.#axisChoice, { disabled: !run.flow_ml_min, value: axis });
    for (const one of this.#layouts) one.ariaPressed = one.value === this.#options.layout;
    const range_s = this.#range_s;
    this.#zoom.ariaPressed = Boolean(range_s);
    this.#zoom.disabled = samplePeaks(run.peaks).length === 0;
    this.#drawReadouts(run.running ? run.live : null, peak, run.running, run.dndc_ml_g);
    this.#drawWarnings(run.warnings);
    this.#drawTotals(run.totals);
    this.#drawTable(run.peaks, peak?.peak_id, run.running);
    this.#drawPeak(peak);
    this.#drawPlot(
      JSON.stringify({ ...this.#options, range_s, chosenId: peak?.peak_id }),
      axis,
      run.slices,
      run.peaks,
      run.running,
      ...(run.signals ?? []).map(({ key }) => run.raw?.[key]),
    );
    this.#drawMap(run.map, run.slices, axis);
  }

  #drawReadouts = whenChanged((...values) => drawReadouts(this.#readouts, ...values));

  #drawWarnings = whenChanged((warnings = []) => {
    this.#warnings.hidden = warnings.length === 0;
    fill(this.#warnings, notes(warnings));
  });

  #drawTotals = whenChanged((totals) => fill(this.#totals, runTotals(totals)));

  #drawTable = whenChanged((peaks, chosenId, running) => {
    const choose = (peak) => this.set({ chosen_s: peak.apex_s });
    const absent = hint(running ? "No peak so far." : "No peak was found.");
    fill(this.#table, peaks.length ? peakTable(peaks, chosenId, choose) : absent);
  });

  #drawPeak = whenChanged((peak) => {
    const absent = this.#review
      ? "Add one to see its numbers."
      : "A peak's details appear here when it has eluted.";
    const body = peak ? explained(peak.flags) : hint(absent);
    fill(this.#peakHead, el("h2", {}, peak?.title ?? "No peak"), body);
    // What is first stands beside the chromatogram, and the rest has the page's width.
    const { sections = [], charts = [] } = peak ?? {};
    const lists = charts.length > 0 && this.#review ? 0 : 1;
    const revision = `${this.#run.run_id} ${peak?.peak_id}`;
    const rest = { sections: sections.slice(lists), charts: charts.slice(1) };
    this.#moreCard.hidden = rest.sections.length + rest.charts.length === 0;
    this.#moreTitle.textContent = `${peak?.title}: details`;
    this.#details.update(
      { sections: sections.slice(0, lists), charts: charts.slice(0, 1) },
      revision,
    );
    this.#more.update(rest, revision);
  });

  #drawPlot = whenChanged((chosen) => {
    const isNew = !this.plot.data;
    const options = { ...JSON.parse(chosen), xAxis: this.#xAxis };
    const showsBaselines = options.layout === "baselines" && this.#run.channels.length > 0;
    this.#panels = showsBaselines ? drawBaselines(this.plot, this.#run, options) : [];
    if (!showsBaselines)
      drawChromatogram(this.plot, this.#run, {
        ...options,
        stacked: options.layout !== "overlaid",
      });
    this.#advice.textContent = showsBaselines
      ? "Drag a point to draw the baseline by hand; double-click removes it. Grey strips mark what counts as baseline."
      : "Drag a limit to move it. Click in a peak to see that slice. Drag elsewhere to zoom.";
    this.redrawTools();
    if (!isNew) return;
    this.plot.on("plotly_click", ({ points, event }) => this.#click(points[0].x, event));
    this.plot.on("plotly_selected", (event) => event?.range && this.#takeRange(event.range.x));
    this.plot.on("plotly_afterplot", () => this.#overlay?.place());
  });

  #drawMap = whenChanged(() => {
    this.#mapCard.hidden = !hasMap(this.#run);
    const draw = () => {
      this.#mapTimer = undefined;
      if (this.#map.isConnected && hasMap(this.#run)) drawMap(this.#map, this.#run, this.#xAxis);
    };
    this.#mapTimer ??= setTimeout(draw, this.#run.running ? MAP_INTERVAL_MS : 0);
  });

  #click(x, { clientY }) {
    const time_s = Number((x / this.#xAxis.perSecond).toFixed(2));
    if (this.#picking?.what === "point") {
      const y = clientY - this.plot.getBoundingClientRect().top;
      const under = this.#panels.findLast(({ yaxis }) => this.plot._fullLayout[yaxis]._offset <= y);
      return this.#take(time_s, under ?? this.#panels[0]);
    }
    if (!this.#peakAt(time_s)) return;
    this.#options.chosen_s = time_s;
    if (this.#review) this.chooseSlice(time_s);
    else this.#draw();
  }

  #takeRange(range) {
    const times_s = range.map((x) => Number((x / this.#xAxis.perSecond).toFixed(2)));
    if (this.#picking?.what === "range") this.#take(times_s.sort((a, b) => a - b));
  }

  #take(...picked) {
    const { take } = this.#picking;
    this.pick(undefined);
    take(...picked);
  }
}
