// The facts and charts of a peak or a TOF result, as display/chart.py describes them.

import { div, el, facts, fill, hint } from "../dom.js";
import { drawChart } from "../plots/chart.js";
import { purgePlots } from "../plots/plot.js";

/** Charts are redrawn in place, so their zoom lasts for as long as `revision` is the same. */
export function detailsPart() {
  const element = div("tiles");
  let figures = new Map();

  function figureFor({ title, note }) {
    const plot = figures.get(title)?.querySelector(".plot") ?? div("plot");
    return el("figure", {}, el("h3", {}, title), plot, note && hint(note));
  }

  function update({ sections, charts }, revision) {
    const next = new Map(charts.map((chart) => [chart.title, figureFor(chart)]));
    figures.forEach(purgePlots);
    figures = next;
    const lists = sections.map(({ title, rows }) => div("", el("h3", {}, title), facts(rows)));
    fill(element, [...figures.values()], lists);
    for (const chart of charts)
      drawChart(figures.get(chart.title).querySelector(".plot"), chart, revision);
  }

  return { element, update };
}
