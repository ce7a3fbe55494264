// The aligned signals, with molar mass across the peaks.

import { axis, drawPlot, hasValues, INK, logAxis, plain, scaled } from "./plot.js";
import {
  extent,
  fullScale,
  massRange,
  samplePeaks,
  sampleRows,
  signalsOf,
  withGaps,
} from "./signals.js";

const MASS_TITLE = "Molar mass (kg/mol)";
const MOST_LABELS_IN_A_ROW = 8;
const MASSES = [
  { field: "m_g_mol", name: "Molar mass", color: INK, symbol: "circle" },
  { field: "protein_mass_g_mol", name: "Protein mass", color: "#b5558c", symbol: "triangle-up" },
  { field: "column_m_g_mol", name: "Mass by column", color: "#7b8594", symbol: "diamond" },
];

/** `options` has `xAxis`, and may have `stacked`, `chosenId`, `range_s`, `slice_s`, `selecting`. */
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
    const inSample = sampleRows(time_s, run.peaks, run.running);
    const top = signal.full_scale ?? fullScale(values, inSample);
    // A dip that is not yet judged may well be solvent, and gets no room.
    const inPeak = run.running ? sampleRows(time_s, run.peaks, false) : inSample;
    const hasPeaks = !run.running || samplePeaks(run.peaks).length > 0;
    const [lowest] = extent(values.filter((_, row) => hasPeaks && inPeak[row]));
    signal.range = [Math.min(1.1 * lowest, -0.1 * top), 1.2 * top];
    if (stacked) return { ...trace, yaxis: `y${index + 3}` };
    if (signals.length === 1) return trace;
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
  element.style.height = stacked ? `${Math.max(27, 4 + 9 * (signals.length + 1))}rem` : "";
  return drawPlot(element, [...traces, ...masses], {
    uirevision: `${run.run_id} ${stacked}`,
    hovermode: "x unified",
    showlegend: true,
    ...timeAxis(run, end_s, options),
    ...(stacked ? stackedAxes(signals, masses, range) : overlaidAxes(signals, masses, range)),
    ...peakMarks(run.peaks, options),
  });
}

/** A zoom along it outlasts a change of the panels above it. */
export function timeAxis(run, end_s, { xAxis, range_s, selecting }) {
  return {
    dragmode: selecting ? "select" : "zoom",
    selectdirection: "h",
    selections: [],
    xaxis: axis(xAxis.title, {
      uirevision: `${run.run_id} ${xAxis.key} ${range_s}`,
      range: scaled(range_s ?? [0, end_s], xAxis.perSecond),
      hoverformat: ".2f",
      anchor: "free",
      position: 0,
    }),
  };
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

function overlaidAxes(signals, masses, range) {
  const lowest = Math.min(-8, ...signals.map(({ range: [low, high] }) => (120 * low) / high));
  const beside = { overlaying: "y", side: "right", showgrid: false, visible: masses.length > 0 };
  return {
    yaxis:
      signals.length === 1
        ? axis(`${signals[0].name} (${signals[0].unit})`, { range: signals[0].range })
        : axis("Signal (% of full scale)", {
            range: [lowest, 116],
            tickvals: [0, 25, 50, 75, 100],
          }),
    yaxis2: logAxis(MASS_TITLE, ...range, beside),
  };
}

function stackedAxes(signals, masses, range) {
  const panels = signals.map(({ name, unit, range: levels }, index) => [
    `yaxis${index + 3}`,
    axis(`${name.split(" ")[0]} (${unit})`, { range: levels }),
  ]);
  if (masses.length > 0) panels.unshift(["yaxis2", logAxis("M (kg/mol)", ...range)]);
  const height = 1 / panels.length;
  panels.forEach(([, panel], index) => {
    panel.domain = [Math.max(0, 1 - (index + 1) * height), 1 - index * height - 0.04];
  });
  return Object.fromEntries(panels);
}

export function peakMarks(peaks, { xAxis, chosenId, slice_s }) {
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
  const samples = samplePeaks(peaks);
  const shapes = samples.map(({ peak_id, start_s, end_s, grade }) =>
    band(
      start_s,
      end_s,
      peak_id === chosenId ? "#0b5cad1c" : "#5662730a",
      grade === "final" ? "solid" : "dot",
    ),
  );
  const annotations = samples.map(({ apex_s }, index) => ({
    text: `<b>${index + 1}</b>`,
    x: apex_s * xAxis.perSecond,
    yref: "paper",
    y: 1,
    yanchor: "top",
    yshift: samples.length > MOST_LABELS_IN_A_ROW ? -13 * (index % 3) : 0,
    showarrow: false,
  }));
  if (slice_s !== undefined)
    shapes.push({
      ...band(slice_s, slice_s),
      type: "line",
      line: { color: INK, width: 1, dash: "dash" },
    });
  return { shapes, annotations };
}
