// The diode-array map, above the purity trace.

import { axis, drawPlot, hasValues, INK, scaled } from "./plot.js";
import { withGaps } from "./signals.js";

// One hue from light to dark, which also reads in grey.
const SHADES = [
  [0, "#fff"],
  [0.03, "#dbe9f6"],
  [0.15, "#8fbfe0"],
  [0.45, "#2b7bba"],
  [1, "#08254f"],
];

export const hasMap = (run) => run.map?.time_s?.length > 1;

export function drawMap(element, run, xAxis) {
  const { time_s, ...columns } = withGaps(run.map);
  const wavelengths = Object.keys(columns).sort((a, b) => a - b);
  const z = wavelengths.map((wavelength) => columns[wavelength]);
  const map = {
    type: "heatmap",
    x: scaled(time_s, xAxis.perSecond),
    y: wavelengths.map(Number),
    z,
    zmin: 0,
    zmax: Math.max(5, ...z.map((values) => Math.max(...values))),
    colorscale: SHADES,
    colorbar: {
      title: { text: "Absorbance (mAU)", side: "right" },
      thickness: 10,
      len: 0.62,
      y: 1,
      yanchor: "top",
    },
    hovertemplate: `%{x:.2f} ${xAxis.key}, %{y:.0f} nm: %{z:.1f} mAU<extra></extra>`,
  };
  const end_s = Math.max(run.length_s ?? 0, time_s.at(-1));
  return drawPlot(element, [map, ...purityTraces(run.slices, xAxis)], {
    uirevision: `${run.run_id} ${xAxis.key}`,
    showlegend: true,
    xaxis: axis(xAxis.title, { range: [0, end_s * xAxis.perSecond], anchor: "free", position: 0 }),
    yaxis: axis("Wavelength (nm)", { domain: [0.4, 1], showgrid: false }),
    yaxis2: axis("Angle (°)", { domain: [0, 0.34], rangemode: "tozero" }),
  });
}

function purityTraces(columns, xAxis) {
  if (!hasValues(columns.purity_angle_deg)) return [];
  const slices = withGaps(columns);
  const trace = (name, y, line) => ({
    name,
    x: scaled(slices.time_s, xAxis.perSecond),
    y: y ?? [],
    yaxis: "y2",
    mode: "lines",
    line,
    hovertemplate: `${name} %{y:.2f}°<extra></extra>`,
  });
  return [
    trace("Purity angle", slices.purity_angle_deg, { color: INK, width: 1.8 }),
    trace("Threshold", slices.purity_threshold_deg, { color: "#d55e00", width: 1.5, dash: "dash" }),
  ];
}
