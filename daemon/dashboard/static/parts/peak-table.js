import { button, div, el, hint, row, span, table } from "../dom.js";

/** The headings of the columns in which any of the peaks has a value. */
export const usedHeadings = (peaks) =>
  Object.keys(peaks[0]?.cells ?? {}).filter((heading) => peaks.some(({ cells }) => cells[heading]));

/** A row of values, and under it the flags: those that cast doubt with their meaning. */
export function peakRows(peak, leading, headings, properties = {}) {
  const values = row([...leading, ...headings.map((heading) => peak.cells[heading] || "–")]);
  const remarks = peak.flags.filter(({ warns }) => !warns).map(({ name }) => name);
  const lines = [
    remarks.length > 0 && div("soft", remarks.join(", ")),
    ...peak.flags
      .filter(({ warns }) => warns)
      .map(({ name, meaning }) => div("warn", `⚠ ${name}: ${meaning}`)),
  ];
  const cell = el("td", { colSpan: leading.length + headings.length - 1 }, div("remarks", lines));
  return el("tbody", properties, values, peak.flags.length > 0 && el("tr", {}, el("td"), cell));
}

export function peakTable(peaks, chosenId, choose) {
  if (peaks.length === 0) return hint("No peak so far.");
  const headings = usedHeadings(peaks);
  const groups = peaks
    .toSorted((a, b) => a.apex_s - b.apex_s)
    .map((peak) =>
      peakRows(peak, [button(peak.peak_id, null), span("badge", peak.grade)], headings, {
        className: `choice ${peak.grade} ${peak.kind} ${peak.peak_id === chosenId ? "chosen" : ""}`,
        onclick: () => choose(peak.peak_id),
      }),
    );
  const isProvisional = peaks.some(({ grade }) => grade === "provisional");
  return [
    table("peaks", ["Peak", "Result", ...headings], groups),
    hint(
      "± is one standard deviation from noise, without the errors of calibration and dn/dc. ",
      isProvisional && "Provisional values, in italics, can change until the run ends.",
    ),
  ];
}
