// Draws the charts that display/chart.py describes.

import { axis, drawPlot, INK, logAxis, plain, styleOf } from "./plot.js";

const GREY = "#7b8594";

function look(style, index) {
  const { color, dash, symbol } = styleOf(index);
  const looks = {
    line: { mode: "lines", line: { color, dash, width: 2 } },
    points: { mode: "markers", marker: { color, symbol, size: 8 } },
    bars: { type: "bar", marker: { color }, width: 0.55, texttemplate: "%{y:.4~r}" },
    reference: { mode: "lines", line: { color: GREY, width: 1.2 } },
    excluded: { mode: "markers", marker: { color: INK, symbol: "x-thin-open", size: 9 } },
  };
  return looks[style];
}

export function drawChart(element, chart, revision) {
  let coloured = 0;
  const traces = chart.traces.map(({ name, x, y, sd, style }) => ({
    name: plain(name),
    x: x.map((value) => (typeof value === "string" ? plain(value) : value)),
    y,
    error_y: { visible: sd.length > 0, array: sd, color: GREY, thickness: 1, width: 3 },
    ...look(style, ["reference", "excluded"].includes(style) ? 0 : coloured++),
  }));
  const xs = chart.traces.flatMap(({ x }) => x).filter((value) => value > 0);
  const isLog = chart.x_log && xs.length > 0;
  return drawPlot(element, traces, {
    uirevision: revision,
    showlegend: traces.length > 1,
    xaxis: isLog
      ? logAxis(chart.x_title, Math.min(...xs) / 1.4, Math.max(...xs) * 1.4)
      : axis(chart.x_title),
    yaxis: axis(chart.y_title, chart.y_range ? { range: [...chart.y_range] } : {}),
  });
}
