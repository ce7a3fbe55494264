// The diode-array map, above the purity trace.

import { axis, drawPlot, hasValues, INK, scaled } from "./plot.js";
import { noiseOf, withGaps } from "./signals.js";

// One hue from light to dark, which also reads in grey.
const SHADES = [
  [0, "#fff"],
  [0.1, "#dbe9f6"],
  [0.4, "#8fbfe0"],
  [0.7, "#2b7bba"],
  [1, "#08254f"],
];
const LEVELS = 12;
const SMALLEST_TOP_MAU = 5;

export const hasMap = (run) =>
  run.map?.time_s?.length > 1 && Object.values(run.map).filter(hasValues).length > 2;

/**
 * Contours at even steps of the square root, so that minor peaks show. A heat map would be a new
 * image at each update, and Chromium keeps every one of those for as long as the page is open.
 */
function contours(x, columns, xAxis) {
  const wavelengths = Object.keys(columns).sort((a, b) => a - b);
  const rows = wavelengths.map((wavelength) => columns[wavelength]);
  const floor_mau = Math.max(...rows.map((row) => 6 * noiseOf(row)));
  const top = Math.sqrt(
    Math.max(SMALLEST_TOP_MAU, 4 * floor_mau, ...rows.map((row) => Math.max(...row))),
  );
  const start = Math.max(top / (LEVELS + 1), Math.sqrt(floor_mau));
  const size = (top - start) / LEVELS;
  const ticks_mau = [1, 4, 8, 11].map((level) =>
    Number(((start + level * size) ** 2).toPrecision(2)),
  );
  return {
    type: "contour",
    x,
    y: wavelengths.map(Number),
    z: rows.map((row) => row.map((mau) => (mau === null ? null : Math.sqrt(Math.max(mau, 0))))),
    customdata: rows,
    autocontour: false,
    contours: { start, end: top - size / 2, size },
    line: { width: 0, smoothing: 0 },
    colorscale: SHADES,
    colorbar: {
      title: { text: "Absorbance (mAU)", side: "right", font: { size: 13 } },
      tickvals: ticks_mau.map(Math.sqrt),
      ticktext: ticks_mau.map(String),
      thickness: 10,
      len: 0.62,
      y: 1,
      yanchor: "top",
    },
    hovertemplate: `%{x:.2f} ${xAxis.key}, %{y:.0f} nm: %{customdata:.1f} mAU<extra></extra>`,
  };
}

export function drawMap(element, run, xAxis) {
  const { time_s, ...columns } = withGaps(run.map);
  const map = contours(scaled(time_s, xAxis.perSecond), columns, xAxis);
  const end_s = Math.max(run.length_s ?? 0, time_s.at(-1));
  return drawPlot(element, [map, ...purityTraces(purityOf(run), xAxis)], {
    uirevision: `${run.run_id} ${xAxis.key}`,
    showlegend: true,
    xaxis: axis(xAxis.title, { range: [0, end_s * xAxis.perSecond], anchor: "free", position: 0 }),
    yaxis: axis("Wavelength (nm)", { domain: [0.4, 1], showgrid: false }),
    yaxis2: axis("Angle (°)", { domain: [0, 0.34], rangemode: "tozero" }),
  });
}

const purityOf = ({ slices, raw }) => (raw?.late_slices?.time_s.length ? raw.late_slices : slices);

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
