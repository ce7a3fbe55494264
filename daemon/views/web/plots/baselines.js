// Each channel's raw trace with its baseline, a panel for each.

import { peakMarks, timeAxis } from "./chromatogram.js";
import { axis, drawPlot, INK, plain, scaled } from "./plot.js";
import { extent, noiseOf, sampleRows } from "./signals.js";

const PANEL_REM = 9;
const MAGNIFICATION = 12;

/** Solvent peaks may leave the panel: what matters is the baseline under the sample. */
function levelRange({ values, baseline }, time_s, inSample, magnified) {
  const [from_s, to_s] = extent(time_s.filter((_, row) => inSample[row]));
  const isNear = (_, knot) =>
    (baseline.time_s[knot + 1] ?? to_s) >= from_s && (baseline.time_s[knot - 1] ?? from_s) <= to_s;
  const [low, high] = extent(baseline.levels.filter(isNear));
  const [bottom, top] = extent(values.filter((_, row) => inSample[row]));
  const floor = 10 * noiseOf(values) || 1e-9;
  const height = Math.max(top - high, low - bottom, 0) / (magnified ? MAGNIFICATION : 1) + floor;
  const isNegative = low - bottom > top - high;
  const margin = 0.1 * (height + high - low);
  const [under, over] = isNegative ? [height, height / 4] : [height / (magnified ? 2 : 6), height];
  return [low - under - margin, high + over + margin];
}

function meanOver(time_s, values, start_s, end_s) {
  const inside = values.filter(
    (value, row) => value !== null && start_s <= time_s[row] && time_s[row] <= end_s,
  );
  const nearest = values[time_s.findIndex((now_s) => now_s >= start_s)] ?? 0;
  return inside.length ? inside.reduce((a, b) => a + b) / inside.length : nearest;
}

/** Gives the panels: each one's `channel`, `yaxis` and `levelOver(start_s, end_s)`. */
export function drawBaselines(element, run, options) {
  const { xAxis, magnified } = options;
  const channels = run.channels.filter(({ is_main }) => is_main || options.everyChannel);
  const time_s = run.channel_time_s;
  const inSample = sampleRows(time_s, run.peaks, false);
  const share = 1 / channels.length;
  const layout = peakMarks(run.peaks, options);
  const traces = channels.flatMap((channel, index) => {
    const { name, unit, color, values, baseline, detector } = channel;
    const { manual, stretches_s } = run.baselines[detector];
    const yaxis = `y${index + 3}`;
    layout[`yaxis${index + 3}`] = axis(unit, {
      domain: [Math.max(0, 1 - (index + 1) * share), 1 - (index + 0.08) * share],
      range: levelRange(channel, time_s, inSample, magnified),
    });
    layout.annotations.push({
      text: `<b>${plain(name)}</b>, ${manual ? "baseline by hand" : "automatic baseline"}`,
      ...{ xref: "paper", x: 0, xanchor: "left", yref: `${yaxis} domain`, y: 1, yanchor: "top" },
      showarrow: false,
      bgcolor: "#fffc",
    });
    for (const [x0, x1] of stretches_s.map((pair) => scaled(pair, xAxis.perSecond))) {
      const strip = { yref: `${yaxis} domain`, y0: 0, y1: 0.035, line: { width: 0 } };
      layout.shapes.push({ type: "rect", x0, x1, fillcolor: "#56627366", ...strip });
    }
    const line = (label, x, y, style) => ({
      x: scaled(x, xAxis.perSecond),
      y,
      yaxis,
      mode: "lines",
      line: style,
      hovertemplate: `${plain(label)} %{y:.5~g} ${plain(unit)}<extra></extra>`,
    });
    const level = line("", baseline.time_s, baseline.levels, { color: INK, width: 1.2 });
    return [
      { ...level, hovertemplate: undefined, hoverinfo: "skip" },
      line(name, time_s, values, { color, width: 1.5 }),
    ];
  });
  element.style.height = `${Math.max(27, 4 + PANEL_REM * channels.length)}rem`;
  drawPlot(element, traces, {
    uirevision: `${run.run_id} baselines ${options.everyChannel} ${magnified}`,
    hovermode: "x",
    showlegend: false,
    ...timeAxis(run, time_s.at(-1), options),
    ...layout,
  });
  return channels.map((channel, index) => ({
    channel,
    yaxis: `yaxis${index + 3}`,
    levelOver: (start_s, end_s) => meanOver(time_s, channel.values, start_s, end_s),
  }));
}
