// The facts and charts of a peak, a slice or a TOF result, as views/chart.py describes them.

import { div, el, facts, fill, hint } from "../dom.js";
import { drawChart } from "../plots/chart.js";
import { purgePlots } from "../plots/plot.js";
import { figureButtons } from "./downloads.js";
import { outcomeLine } from "./forms.js";

/**
 * Charts are redrawn in place, so their zoom lasts for as long as `revision` is the same.
 * `onPoint(chart, x, label)` hears of clicks on points.
 */
export function detailsPart(onPoint) {
  const [figures, lists] = [div("tiles fitted"), div("tiles lists")];
  const outcome = outcomeLine();
  const element = div("", figures, lists, outcome.element);
  let plots = new Map();

  function figureFor(chart) {
    const isWhole = chart.traces.every(({ y }) => !y.includes(null));
    const save = isWhole && figureButtons("chart", () => ({ chart }), outcome);
    const head = div("row figure-head", el("h3", { className: "grow" }, chart.title), save);
    const className = chart.large ? "large" : "";
    return el(
      "figure",
      { className },
      head,
      plots.get(chart.title),
      chart.note && hint(chart.note),
    );
  }

  function draw(chart, revision) {
    const plot = plots.get(chart.title);
    const isNew = !plot.data;
    plot.chart = chart;
    drawChart(plot, chart, revision);
    if (!isNew || !onPoint) return;
    plot.on("plotly_click", ({ points: [{ x, data, curveNumber, pointNumber }] }) => {
      const label = plot.chart.traces[curveNumber].labels?.[pointNumber];
      if (data.mode.includes("markers")) onPoint(plot.chart, x, label);
    });
  }

  function update({ sections, charts }, revision) {
    const titles = charts.map(({ title }) => title);
    for (const [title, plot] of plots) if (!titles.includes(title)) purgePlots(plot.parentNode);
    plots = new Map(titles.map((title) => [title, plots.get(title) ?? div("plot")]));
    fill(figures, charts.map(figureFor));
    fill(
      lists,
      sections.map(({ title, rows }) => div("", el("h3", {}, title), facts(rows))),
    );
    for (const chart of charts) draw(chart, revision);
  }

  return { element, update };
}
