// Moving, adding, splitting, joining and removing peaks. Each sets all of a run's limits.

import { button, div, fill, span } from "../dom.js";
import { numberField, numberIn } from "../parts/forms.js";
import { samplePeaks } from "../plots/signals.js";

export const LIMITS = "peaks.limits_s";

export function limitsTools(edits, panel, report) {
  const element = div("row tools");
  let run;

  function current() {
    const given = edits.setting(LIMITS);
    const found = samplePeaks(run.peaks).map(({ start_s, end_s }) => [start_s, end_s]);
    return (given?.length ? given : found).map((pair) => [...pair]).sort((a, b) => a[0] - b[0]);
  }

  const set = (limits) => edits.change({ [LIMITS]: limits.toSorted((a, b) => a[0] - b[0]) });
  const sliceStep = ({ time_s } = run.slices) => time_s[1] - time_s[0];
  const indexAt = (time_s) => current().findIndex(([a, b]) => a < time_s && time_s < b);

  function move(time_s, ...ends) {
    const limits = current();
    for (const [index, side] of ends) limits[index][side] = time_s;
    set(limits);
  }

  /** Two peaks that touch share one handle. */
  function handles() {
    const limits = current();
    const room_s = 3 * sliceStep();
    const touch = (before, after) => before && after && after[0] - before[1] < sliceStep();
    return limits.flatMap(([start_s, end_s], index) => {
      const [before, after] = [limits[index - 1], limits[index + 1]];
      const start = {
        label: `Start of peak ${index + 1}`,
        time_s: start_s,
        min_s: before?.[1] ?? run.slices.time_s[0],
        max_s: end_s - room_s,
        move: (time_s) => move(time_s, [index, 0]),
      };
      const end = {
        label: `End of peak ${index + 1}`,
        time_s: end_s,
        min_s: start_s + room_s,
        max_s: after?.[0] ?? run.slices.time_s.at(-1),
        move: (time_s) => move(time_s, [index, 1]),
      };
      const border = touch(limits[index], after) && {
        ...end,
        label: `Border of peaks ${index + 1} and ${index + 2}`,
        max_s: after[1] - room_s,
        move: (time_s) => move(time_s, [index, 1], [index + 1, 0]),
      };
      return [...(touch(before, limits[index]) ? [] : [start]), border || end];
    });
  }

  /** The new peak takes its stretch from any that were there. */
  function add([start_s, end_s]) {
    const rests = current().flatMap(([a, b]) => [
      [a, Math.min(b, start_s)],
      [Math.max(a, end_s), b],
    ]);
    set([...rests.filter(([a, b]) => b - a > 3 * sliceStep()), [start_s, end_s]]);
  }

  function split(time_s) {
    const [limits, index] = [current(), indexAt(time_s)];
    if (index < 0) return report("To split a peak, click inside its limits.");
    set(limits.toSpliced(index, 1, [limits[index][0], time_s], [time_s, limits[index][1]]));
  }

  function typedLimit(label, index, side, { key, perSecond }) {
    const entry = numberField(`${label} (${key})`, (current()[index][side] * perSecond).toFixed(3));
    entry.element.className = "inline";
    entry.input.onchange = () => {
      try {
        const value = numberIn(entry, { isSmall: true });
        if (value !== undefined) move(value / perSecond, [index, side]);
      } catch (error) {
        report(error.message);
      }
    };
    return entry.element;
  }

  function update(shown, peak, xAxis) {
    run = shown;
    const limits = current();
    const index = peak ? indexAt(peak.apex_s) : -1;
    const join = () => set(limits.toSpliced(index, 2, [limits[index][0], limits[index + 1][1]]));
    const tool = (text, action, isPossible) =>
      Object.assign(button(text, action), { disabled: !isPossible });
    const vendor = run.vendor_limits_s;
    fill(
      element,
      span("soft", "Peaks"),
      button("Add", () => panel.pick("range", "Drag across the new peak.", add)),
      tool("Split", () => panel.pick("point", "Click where to split.", split), limits.length),
      tool("Join with next", join, index >= 0 && index + 1 < limits.length),
      tool("Remove", () => set(limits.toSpliced(index, 1)), index >= 0 && limits.length > 1),
      tool("Automatic limits", () => set([]), edits.setting(LIMITS)?.length),
      vendor.length > 0 && button("The file's own limits", () => set(vendor)),
      index >= 0 &&
        div("row", [
          typedLimit(`Peak ${index + 1} from`, index, 0, xAxis),
          typedLimit("to", index, 1, xAxis),
        ]),
    );
  }

  return { element, update, handles };
}
