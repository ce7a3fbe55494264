// One signal of several runs, with their molar masses.

import { axis, drawPlot, logAxis, plain, scaled, styleOf } from "./plot.js";
import { fullScale, massRange, sampleRows, signalsOf, withGaps } from "./signals.js";

export function drawOverlay(element, runs, { field, normalised, xAxisOf }) {
  const lines = [];
  const masses = [];
  let title = "";
  runs.forEach((run, index) => {
    const signal = signalsOf(run).find((candidate) => candidate.key === field);
    if (!signal) return;
    const { color, dash, symbol } = styleOf(index);
    const slices = withGaps(run.slices);
    const inSample = sampleRows(slices.time_s, run.peaks, false);
    const factor = normalised ? 100 / fullScale(slices[field], inSample) : 1;
    const x = scaled(slices.time_s, xAxisOf(run).perSecond);
    const shared = { name: plain(run.legend), legendgroup: String(index) };
    title = `${signal.name} (${normalised ? "% of full scale" : signal.unit})`;
    lines.push({
      ...shared,
      x,
      y: scaled(slices[field], factor),
      mode: "lines",
      line: { color, dash, width: 1.8 },
    });
    const mass = slices.m_g_mol ?? [];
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
  return drawPlot(element, [...lines, ...masses], {
    uirevision: `${field} ${normalised} ${xAxis.key}`,
    showlegend: true,
    xaxis: axis(xAxis.title),
    yaxis: axis(title, normalised ? { range: [-8, 112] } : {}),
    yaxis2: logAxis("Molar mass (kg/mol), as points", ...massRange(allMasses), beside),
  });
}
