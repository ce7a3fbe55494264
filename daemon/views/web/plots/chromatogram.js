// The aligned signals, with molar mass across the peaks.

import { axis, drawPlot, hasValues, INK, logAxis, plain, scaled } from "./plot.js";
import { fullScale, massRange, sampleRows, signalsOf, withGaps } from "./signals.js";

const MASS_TITLE = "Molar mass (kg/mol)";
const MOST_LABELS_IN_A_ROW = 8;
const MASSES = [
  { field: "m_g_mol", name: "Molar mass", color: INK, symbol: "circle" },
  { field: "protein_mass_g_mol", name: "Protein mass", color: "#b5558c", symbol: "triangle-up" },
];

/** `options` has `xAxis`, and may have `stacked`, `chosenId`, `limits` and `selecting`. */
export function drawChromatogram(element, run, options) {
  const { xAxis, stacked } = options;
  const signals = signalsOf(run);
  const masses = massTraces(run, xAxis);
  const traces = signals.map((signal, index) => {
    const { time_s, values } = withGaps({
      time_s: signal.columns.time_s,
      values: signal.columns[signal.key],
    });
    const trace = signalTrace(signal, scaled(time_s, xAxis.perSecond), values);
    if (stacked) return { ...trace, yaxis: `y${index + 3}` };
    const top = fullScale(values, sampleRows(time_s, run.peaks, run.running));
    const scale = `${Number(top.toPrecision(3))} ${signal.unit}`;
    return {
      ...trace,
      y: scaled(values, 100 / top),
      name: plain(`${signal.name} (100% = ${scale})`),
    };
  });
  const range = massRange(masses.flatMap(({ y }) => y));
  const end_s =
    Math.max(run.length_s ?? 0, ...signals.map(({ columns }) => columns.time_s.at(-1))) || 60;
  element.classList.toggle("stacked", Boolean(stacked));
  return drawPlot(element, [...traces, ...masses], {
    uirevision: `${run.run_id} ${xAxis.key} ${stacked}`,
    hovermode: "x unified",
    dragmode: options.selecting ? "select" : "zoom",
    selectdirection: "h",
    selections: [],
    showlegend: true,
    xaxis: axis(xAxis.title, {
      range: [0, end_s * xAxis.perSecond],
      hoverformat: ".2f",
      anchor: "free",
      position: 0,
    }),
    ...(stacked ? stackedAxes(signals, masses, range) : overlaidAxes(masses, range)),
    ...peakMarks(run.peaks, options),
  });
}

function signalTrace({ key, name, unit, color, dash }, x, values) {
  return {
    uid: key,
    name: plain(name),
    x,
    y: values,
    customdata: values,
    hovertemplate: `${plain(name)} %{customdata:.4~g} ${plain(unit)}<extra></extra>`,
    mode: "lines",
    line: { color, dash, width: 1.8 },
  };
}

function massTraces({ slices, peaks, running }, xAxis) {
  const x = scaled(slices.time_s ?? [], xAxis.perSecond);
  const inSample = sampleRows(slices.time_s ?? [], peaks, running);
  const shown = MASSES.filter(({ field }) => hasValues(slices[field]));
  return shown.map(({ field, name, color, symbol }) => {
    const all = x.map((_, row) => row).filter((row) => inSample[row] && slices[field][row] > 0);
    // Each marker is an element of the page.
    const rows = all.filter((_, index) => index % Math.ceil(all.length / 400) === 0);
    return {
      uid: field,
      name,
      x: rows.map((row) => x[row]),
      y: rows.map((row) => slices[field][row] / 1000),
      yaxis: "y2",
      mode: "markers",
      marker: { color, symbol, size: 4 },
      hovertemplate: `${name} %{y:,.4~r} kg/mol<extra></extra>`,
    };
  });
}

function overlaidAxes(masses, range) {
  const beside = { overlaying: "y", side: "right", showgrid: false, visible: masses.length > 0 };
  return {
    yaxis: axis("Signal (% of full scale)", { range: [-8, 116], tickvals: [0, 25, 50, 75, 100] }),
    yaxis2: logAxis(MASS_TITLE, ...range, beside),
  };
}

function stackedAxes(signals, masses, range) {
  const panels = signals.map(({ name, unit }, index) => [
    `yaxis${index + 3}`,
    axis(`${name.split(" ")[0]} (${unit})`),
  ]);
  if (masses.length > 0) panels.unshift(["yaxis2", logAxis("M (kg/mol)", ...range)]);
  const height = 1 / panels.length;
  panels.forEach(([, panel], index) => {
    panel.domain = [Math.max(0, 1 - (index + 1) * height), 1 - index * height - 0.04];
  });
  return Object.fromEntries(panels);
}

function peakMarks(peaks, { xAxis, chosenId, limits }) {
  const band = (start_s, end_s, fillcolor, dash) => ({
    type: "rect",
    layer: "below",
    x0: start_s * xAxis.perSecond,
    x1: end_s * xAxis.perSecond,
    yref: "paper",
    y0: 0,
    y1: 1,
    fillcolor,
    line: { color: "#97a3b4", width: 1, dash },
  });
  const samples = peaks.filter(({ kind }) => kind === "sample");
  const found = samples.map(({ peak_id, start_s, end_s, grade }) =>
    band(
      start_s,
      end_s,
      peak_id === chosenId ? "#0b5cad1c" : "#5662730a",
      grade === "final" ? "solid" : "dot",
    ),
  );
  const annotations = peaks.map(({ peak_id, apex_s, kind }, index) => ({
    text: kind === "sample" ? `<b>${peak_id}</b>` : `(${peak_id})`,
    x: apex_s * xAxis.perSecond,
    yref: "paper",
    y: 1,
    yanchor: "top",
    yshift: peaks.length > MOST_LABELS_IN_A_ROW ? -13 * (index % 3) : 0,
    showarrow: false,
  }));
  const shapes =
    limits?.map(([start_s, end_s]) => band(start_s, end_s, "#d99a0022", "dash")) ?? found;
  return { shapes, annotations };
}
