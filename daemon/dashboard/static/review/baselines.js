// Drawing baselines by hand: straight lines through points, each the mean of a short stretch.

import { button, div, el, fill, span } from "../dom.js";
import { samplePeaks } from "../plots/signals.js";

const POINT_SHARE_OF_RUN = 0.015;

const keyOf = (detector) => `baseline.detectors.${detector}`;
const setAll = (edits, detectors, stretches) =>
  edits.change(Object.fromEntries(detectors.map((name) => [keyOf(name), stretches])));
const middle = ([start_s, end_s]) => (start_s + end_s) / 2;

export function baselineTools(edits, panel) {
  const element = div("row tools");
  const together = el("input", { type: "checkbox" });
  const magnify = el("input", { type: "checkbox" });
  magnify.onchange = () => panel.set({ magnified: magnify.checked });
  const every = el("input", { type: "checkbox" });
  every.onchange = () => panel.set({ everyChannel: every.checked });
  let run;

  const span_s = () => [run.slices.time_s[0], run.slices.time_s.at(-1)];
  const pointWidth = () => POINT_SHARE_OF_RUN * (span_s()[1] - span_s()[0]);
  const given = (detector) => edits.setting(keyOf(detector)) ?? [];

  /** An automatic baseline offers points next to the sample on either side, and between its peaks. */
  function stretchesOf(detector) {
    if (given(detector).length > 0) return given(detector);
    const [first_s, last_s] = span_s();
    const width_s = pointWidth();
    const quiet = run.baselines[detector].stretches_s;
    const samples = samplePeaks(run.peaks);
    const from_s = samples.length ? samples[0].start_s : first_s + 4 * width_s;
    const to_s = samples.length ? samples.at(-1).end_s : last_s - 4 * width_s;
    const before = quiet.findLast(([start_s]) => start_s < from_s) ?? [first_s, first_s + width_s];
    const after = quiet.find(([, end_s]) => end_s > to_s) ?? [last_s - width_s, last_s];
    // Clear of the limits' own handles, where the stretch has room.
    const end_s = Math.min(before[1], Math.max(from_s - width_s, before[0] + width_s));
    const start_s = Math.max(after[0], Math.min(to_s + width_s, after[1] - width_s));
    const between = quiet
      .filter(([a, b]) => a >= before[1] && b <= after[0])
      .map((one) => around(middle(one), Math.min(width_s, one[1] - one[0])));
    return [
      [Math.max(before[0], end_s - width_s), end_s],
      ...between,
      [start_s, Math.min(after[1], start_s + width_s)],
    ];
  }

  function set(detector, stretches) {
    const rounded = stretches
      .map((pair) => pair.map((time_s) => Number(time_s.toFixed(2))))
      .sort((a, b) => a[0] - b[0]);
    setAll(edits, together.checked ? Object.keys(run.baselines) : [detector], rounded);
  }

  function around(time_s, width_s) {
    return [time_s - width_s / 2, time_s + width_s / 2];
  }

  function handles(panels) {
    return panels.flatMap(({ channel, yaxis, levelOver }) => {
      const stretches = stretchesOf(channel.detector);
      return stretches.map((stretch, index) => {
        const width_s = stretch[1] - stretch[0];
        const replace = (...by) => set(channel.detector, stretches.toSpliced(index, 1, ...by));
        return {
          label: `${channel.name} baseline, point ${index + 1}`,
          time_s: middle(stretch),
          min_s: (stretches[index - 1]?.[1] ?? span_s()[0]) + width_s / 2,
          max_s: (stretches[index + 1]?.[0] ?? span_s()[1]) - width_s / 2,
          yaxis,
          levelAt: (time_s) => levelOver(...around(time_s, width_s)),
          move: (time_s) => replace(around(time_s, width_s)),
          remove: () => replace(),
        };
      });
    });
  }

  function addPoint(time_s, { channel }) {
    const added = around(time_s, pointWidth());
    const clear = stretchesOf(channel.detector).filter(([a, b]) => b < added[0] || a > added[1]);
    set(channel.detector, [...clear, added]);
  }

  function update(shown) {
    run = shown;
    const [detectors, vendor] = [Object.keys(run.baselines), run.vendor_baseline_s];
    const automatic = button("Automatic", () => setAll(edits, detectors, []));
    automatic.disabled = !detectors.some((name) => given(name).length > 0);
    fill(
      element,
      span("soft", "Baselines"),
      button("Add a point", () => panel.pick("point", "Click on a trace.", addPoint)),
      automatic,
      vendor.length > 0 && button("The file's own", () => setAll(edits, detectors, vendor)),
      el("label", {}, together, " Move all detectors"),
      el("label", {}, magnify, " Magnify"),
      run.channels.some(({ is_main }) => !is_main) && el("label", {}, every, " Every channel"),
    );
  }

  return { element, update, handles };
}
