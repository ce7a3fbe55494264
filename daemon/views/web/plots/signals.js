// From a run's slices to what is drawn: gaps, scales and the rows that belong to a sample.

import { hasValues, styleOf } from "./plot.js";

/** The run's signals, each with its `columns`. One that the slices lack is shown raw. */
export function signalsOf({ slices, raw = {}, signals = [] }) {
  const present = signals.flatMap((signal) => {
    const columns = signal.key in slices ? slices : raw[signal.key];
    const unit = columns !== slices && signal.needs_constant ? "raw units" : signal.unit;
    return hasValues(columns?.[signal.key]) ? [{ ...signal, unit, columns }] : [];
  });
  return present.map((signal, index) => ({ ...signal, dash: styleOf(index).dash }));
}

function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.round(share * (sorted.length - 1))];
}

const steps = (values) => values.slice(1).map((value, index) => Math.abs(value - values[index]));

/** Adds an empty row wherever rows are missing, so that no line is drawn across lost data. */
export function withGaps(columns) {
  const time_s = columns.time_s ?? [];
  const intervals = steps(time_s);
  const longest_s = 4 * quantile(intervals, 0.75);
  const result = Object.fromEntries(
    Object.entries(columns).map(([name, values]) => [name, [...values]]),
  );
  for (let row = intervals.length - 1; row >= 0; row--) {
    if (intervals[row] <= longest_s) continue;
    for (const values of Object.values(result)) values.splice(row + 1, 0, null);
    result.time_s[row + 1] = time_s[row] + longest_s / 4;
  }
  return { ...result, time_s: result.time_s ?? [] };
}

export const samplePeaks = (peaks) =>
  peaks.filter(({ kind }) => kind === "sample").sort((a, b) => a.apex_s - b.apex_s);

export function extent(values) {
  const present = values.filter((value) => value !== null);
  return present.length ? [Math.min(...present), Math.max(...present)] : [0, 0];
}

/** For each row, whether it lies in a sample peak or in one that may still be eluting. */
export function sampleRows(time_s, peaks, isRunning) {
  const samples = samplePeaks(peaks);
  const judged_s = Math.max(-Infinity, ...peaks.map(({ end_s }) => end_s));
  const isOpen = (now_s) => (isRunning ? now_s > judged_s : samples.length === 0);
  return time_s.map(
    (now_s) =>
      isOpen(now_s) || samples.some(({ start_s, end_s }) => start_s <= now_s && now_s <= end_s),
  );
}

/** The usual step from one value to the next. */
export const noiseOf = (values) =>
  quantile(steps(values.filter((value) => value !== null)), 0.5) || 0;

/** How far the baseline strays from zero. Unlike the steps, this sees noise that was smoothed. */
function wanderOf(values, inSample) {
  const outside = values.filter((value, row) => value !== null && !inSample[row]);
  const quiet = outside.length >= 20 ? outside : values.filter((value) => value !== null);
  // Three tenths of normal deviates lie within 0.385 sd, whatever peaks are among the rest.
  return quantile(quiet.map(Math.abs), 0.3) / 0.385 || 0;
}

/** The height that counts as 100%. Solvent peaks may leave the plot, and noise stays small. */
export function fullScale(values, inSample) {
  const wanted = values.filter((value, row) => value !== null && inSample[row]);
  const [, height] = extent(wanted.length ? wanted : values);
  return Math.max(height, 30 * noiseOf(values), 25 * wanderOf(values, inSample)) || 1;
}

/** A range of at least a factor of four, which the scatter in a peak's tails does not stretch. */
export function massRange(masses) {
  const present = masses.filter((mass) => mass > 0);
  if (present.length === 0) return [10, 1000];
  return [quantile(present, 0.02) / 2, quantile(present, 0.98) * 2];
}
