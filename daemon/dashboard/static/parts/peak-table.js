import { button, el, hint, row, span, table } from "../dom.js";

/** The headings of the columns in which any of the peaks has a value. */
export const usedHeadings = (peaks) =>
  Object.keys(peaks[0]?.cells ?? {}).filter((heading) => peaks.some(({ cells }) => cells[heading]));

export const flagNames = ({ flags }) =>
  flags.map(({ name, meaning, warns }) =>
    el("div", { className: warns ? "warn" : "soft", title: meaning }, warns && "⚠ ", name),
  );

export function peakTable(peaks, chosenId, choose) {
  if (peaks.length === 0) return hint("No peak so far.");
  const headings = usedHeadings(peaks);
  const rows = peaks
    .toSorted((a, b) => a.apex_s - b.apex_s)
    .map((peak) =>
      row(
        [
          button(peak.peak_id, null),
          span("badge", peak.grade),
          ...headings.map((heading) => peak.cells[heading] || "–"),
          [peak.kind === "system" && peak.flags.length === 0 && "system peak", flagNames(peak)],
        ],
        {
          className: `${peak.grade} ${peak.kind} ${peak.peak_id === chosenId ? "chosen" : ""}`,
          onclick: () => choose(peak.peak_id),
        },
      ),
    );
  const isProvisional = peaks.some(({ grade }) => grade === "provisional");
  return [
    table("peaks", ["Peak", "Result", ...headings, "Remarks"], rows),
    hint(
      "± is one standard deviation. ",
      isProvisional &&
        "Provisional values, in italics, use only the baseline before the peak; the run's end makes them final.",
    ),
  ];
}
