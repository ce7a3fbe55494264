// One signal of several runs, with their molar masses.

import { axis, drawPlot, logAxis, plain, scaled, styleOf } from "./plot.js";
import { extent, massRange, samplePeaks, sampleRows, signalsOf, withGaps } from "./signals.js";

export function drawOverlay(element, runs, { key, normalised, xAxisOf, range }) {
  const lines = [];
  const masses = [];
  const heights = [];
  const limits = [];
  let title = "";
  runs.forEach((run, index) => {
    const signal = signalsOf(run).find((candidate) => candidate.key === key);
    if (!signal) return;
    const { color, dash, symbol } = styleOf(lines.length);
    const slices = withGaps(run.slices);
    const inSample = sampleRows(slices.time_s, run.peaks, false);
    const factor = normalised ? 100 / signal.full_scale : 1;
    const x = scaled(slices.time_s, xAxisOf(run).perSecond);
    const shared = { name: plain(run.legend), legendgroup: String(index) };
    title = `${signal.name} (${normalised ? "% of full scale" : signal.unit})`;
    heights.push(factor * signal.full_scale);
    const ends_s = samplePeaks(run.peaks).flatMap(({ start_s, end_s }) => [start_s, end_s]);
    limits.push(...scaled(ends_s, xAxisOf(run).perSecond));
    lines.push({
      ...shared,
      x,
      y: scaled(slices[key], factor),
      mode: "lines",
      line: { color, dash, width: 1.8 },
    });
    const mass = slices.m_g_mol ?? slices.column_m_g_mol ?? [];
    const rows = mass
      .map((_, row) => row)
      .filter((row) => inSample[row] && mass[row] > 0 && row % 3 === 0);
    masses.push({
      ...shared,
      showlegend: false,
      x: rows.map((row) => x[row]),
      y: rows.map((row) => mass[row] / 1000),
      yaxis: "y2",
      mode: "markers",
      marker: { color, symbol, size: 5 },
    });
  });
  const allMasses = masses.flatMap(({ y }) => y);
  const beside = { overlaying: "y", side: "right", showgrid: false, visible: allMasses.length > 0 };
  const xAxis = xAxisOf(runs[0]);
  const [start, end] = extent(limits);
  const margin = 0.3 * (end - start);
  const isNear = range === "peaks" && limits.length > 0;
  const top = Math.max(...heights);
  return drawPlot(element, [...lines, ...masses], {
    uirevision: `${key} ${normalised} ${xAxis.key} ${range}`,
    showlegend: true,
    xaxis: axis(xAxis.title, isNear ? { range: [Math.max(0, start - margin), end + margin] } : {}),
    yaxis: axis(title, { range: [-0.08 * top, 1.12 * top] }),
    yaxis2: logAxis("Molar mass (kg/mol), as points", ...massRange(allMasses), beside),
  });
}
