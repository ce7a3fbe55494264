// Draws the charts that views/chart.py describes.

import { axis, drawPlot, INK, logAxis, plain, styleOf } from "./plot.js";

const GREY = "#7b8594";
const COLOURLESS = ["reference", "excluded", "text"];

function look({ style, width, colour }, index) {
  const { color, dash, symbol } = styleOf(colour ?? index);
  const looks = {
    line: { mode: "lines", line: { color, dash: width ? "solid" : dash, width: width ?? 2 } },
    points: { mode: "markers", marker: { color, symbol, size: width ?? 8 } },
    bars: { type: "bar", marker: { color }, width: 0.55, texttemplate: "%{y:.4~r}" },
    reference: { mode: "lines", line: { color: GREY, width: width ?? 1.2 } },
    excluded: { mode: "markers", marker: { color: INK, symbol: "x-thin-open", size: 9 } },
    text: { mode: "text", textposition: "middle right", hoverinfo: "skip" },
  };
  return looks[style];
}

function xAxisOf({ traces, x_title, x_log, x_range, x_ticks = [] }) {
  const xs = traces.flatMap(({ x }) => x).filter((value) => value > 0);
  if (x_log && xs.length > 0) return logAxis(x_title, Math.min(...xs) / 1.4, Math.max(...xs) * 1.4);
  const ticks = { tickvals: x_ticks.map(([x]) => x), ticktext: x_ticks.map(([, s]) => plain(s)) };
  return axis(x_title, {
    ...(x_range && { range: [...x_range] }),
    ...(x_ticks.length > 0 && { ...ticks, showgrid: false }),
  });
}

export function drawChart(element, chart, revision) {
  let coloured = 0;
  const names = chart.traces.map(({ name }) => name);
  const traces = chart.traces.map((curve, index) => ({
    name: plain(curve.name),
    legendgroup: curve.name,
    showlegend: Boolean(curve.name) && names.indexOf(curve.name) === index,
    x: curve.x.map((value) => (typeof value === "string" ? plain(value) : value)),
    y: curve.y,
    text: curve.labels?.map(plain),
    error_y: { visible: curve.sd.length > 0, array: curve.sd, color: GREY, thickness: 1, width: 3 },
    ...look(curve, COLOURLESS.includes(curve.style) ? 0 : coloured++),
  }));
  return drawPlot(element, traces, {
    uirevision: revision,
    showlegend: traces.length > 1,
    xaxis: xAxisOf(chart),
    yaxis: axis(chart.y_title, chart.y_range ? { range: [...chart.y_range] } : {}),
  });
}
