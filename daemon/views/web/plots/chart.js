// Draws the charts that views/chart.py describes.

import { axis, drawPlot, INK, logAxis, plain, styleOf } from "./plot.js";

const GREY = "#7b8594";
const SHADES = 12;
const COLOURLESS = ["reference", "excluded", "text"];

function look({ style, width, colour }, index) {
  const { dash, symbol, ...own } = styleOf(Number.isInteger(colour) ? colour : index);
  const color = typeof colour === "string" ? colour : own.color;
  const looks = {
    line: { mode: "lines", line: { color, dash: width ? "solid" : dash, width: width ?? 2 } },
    points: { mode: "markers", marker: { color, symbol, size: width ?? 8 } },
    bars: { type: "bar", marker: { color }, width: 0.55, texttemplate: "%{y:.4~r}" },
    reference: { mode: "lines", line: { color: GREY, width: width ?? 1.2 } },
    excluded: { mode: "markers", marker: { color: INK, symbol: "x-thin-open", size: 9 } },
    text: { mode: "text", textposition: "middle right", hoverinfo: "skip" },
    map: {
      type: "contour",
      autocontour: false,
      contours: { start: 1 / SHADES, end: 1, size: 1 / SHADES },
      colorscale: [
        [0, "#fff"],
        [0.5, "#6baed6"],
        [1, "#08306b"],
      ],
      line: { width: 0 },
      showscale: false,
      hoverinfo: "x+y",
    },
  };
  return looks[style];
}

function logAxisOver(title, values, range) {
  const positive = values.filter((value) => value > 0);
  if (positive.length === 0) return axis(title);
  return logAxis(title, ...(range ?? [Math.min(...positive) / 1.1, Math.max(...positive) * 1.1]));
}

function yAxesOf({ traces, y_title, y_log, y_range, right_title, right_range }) {
  const beside = { overlaying: "y", side: "right", showgrid: false };
  const ys = traces.flatMap(({ y }) => y);
  return {
    yaxis: y_log
      ? logAxisOver(y_title, ys, y_range)
      : axis(y_title, y_range ? { range: [...y_range] } : {}),
    ...(right_range && {
      yaxis2:
        right_range[0] > 0
          ? logAxis(right_title, ...right_range, beside)
          : axis(right_title, { range: [...right_range], ...beside }),
    }),
  };
}

function bandsOf({ bands = [] }) {
  const top = { yref: "paper", y: 1, yanchor: "top", showarrow: false };
  const look = { layer: "below", fillcolor: "#56627312", line: { color: "#c5cdd9", width: 1 } };
  return {
    shapes: bands.map(([x0, x1]) => ({ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, ...look })),
    annotations: bands
      .filter(([, , text]) => text)
      .map(([x0, x1, text]) => ({ x: (x0 + x1) / 2, text: plain(text), ...top })),
  };
}

function xAxisOf({ traces, x_title, x_log, x_range, x_ticks = [] }) {
  const xs = traces.flatMap(({ x }) => x);
  if (x_log) return logAxisOver(x_title, xs, x_range);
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
    yaxis: curve.right ? "y2" : "y",
    ...(curve.z?.length > 0 && { z: curve.z }),
    text: curve.labels?.map(plain),
    error_y: { visible: curve.sd.length > 0, array: curve.sd, color: GREY, thickness: 1, width: 3 },
    ...look(curve, COLOURLESS.includes(curve.style) ? 0 : coloured++),
  }));
  return drawPlot(element, traces, {
    uirevision: revision,
    showlegend: traces.length > 1,
    xaxis: xAxisOf(chart),
    ...yAxesOf(chart),
    ...bandsOf(chart),
  });
}
