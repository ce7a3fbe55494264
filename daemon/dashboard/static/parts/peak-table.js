import { badge, button, div, el, fill, hint, row, span, table } from "../dom.js";

const GROUPS = { cells: "Masses", shape_cells: "Areas and shapes" };
let wanted = "cells";

/** The headings of the columns in which any of the peaks has a value. */
function usedHeadings(peaks, group) {
  const headings = new Set(peaks.flatMap((peak) => Object.keys(peak[group])));
  return [...headings].filter((heading) => peaks.some((peak) => peak[group][heading]));
}

/** `draw(group, headings)` gives the table. A rig that gives no mass sees areas and shapes alone. */
export function withColumns(peaks, draw) {
  const element = div("");
  const hasMasses = usedHeadings(peaks, "cells").some((heading) => !/^(Name|Apex)/.test(heading));
  function show(group) {
    const choices = Object.entries(GROUPS).map(([key, text]) =>
      Object.assign(
        button(text, () => show((wanted = key))),
        { ariaPressed: key === group },
      ),
    );
    const drawn = draw(group, usedHeadings(peaks, group));
    const signs = [
      drawn.textContent.includes("±") && "± is half the 95% interval, from all known causes. ",
      drawn.querySelector("td > .warn") && "⚠ marks a value in doubt. ",
      peaks.some(({ grade }) => grade === "provisional") &&
        "Provisional values, in italics, can change until the run ends.",
    ];
    fill(
      element,
      hasMasses && div("tools segments", choices),
      drawn,
      signs.some(Boolean) && hint(signs),
    );
  }
  show(hasMasses ? wanted : "shape_cells");
  return element;
}

/** A row of values, and under it the names of its flags. */
export function peakRows(peak, leading, group, headings, properties = {}) {
  const cellOf = (heading) => {
    const text = peak[group][heading] || "–";
    return text.endsWith("⚠") ? span("warn", text) : text;
  };
  const values = row([...leading, ...headings.map(cellOf)]);
  const remarks = peak.flags.filter(({ warns }) => !warns).map(({ name }) => name);
  const doubts = peak.flags.filter(({ warns }) => warns);
  const lines = [
    remarks.length > 0 && div("soft", remarks.join(", ")),
    doubts.length > 0 && div("warn", `⚠ ${doubts.map(({ name }) => name).join(", ")}`),
  ];
  const cell = el("td", { colSpan: leading.length + headings.length - 1 }, div("remarks", lines));
  return el("tbody", properties, values, peak.flags.length > 0 && el("tr", {}, el("td"), cell));
}

/** Sample peaks in order of elution. System peaks follow in one line. */
export function peakTable(peaks, chosenId, choose) {
  const inOrder = peaks.toSorted((a, b) => a.apex_s - b.apex_s);
  const samples = inOrder.filter(({ kind }) => kind === "sample");
  const others = inOrder.filter(({ kind }) => kind !== "sample");
  const draw = (group, headings) => {
    const groups = samples.map((peak, index) =>
      peakRows(peak, [choose ? button(index + 1, null) : index + 1], group, headings, {
        className: `${choose ? "choice" : ""} ${peak.grade} ${peak.peak_id === chosenId ? "chosen" : ""}`,
        onclick: () => choose?.(peak),
      }),
    );
    return table("peaks", ["Peak", ...headings], groups);
  };
  const system = others.map((peak) =>
    button(peak.title.replace(/.* at |, provisional/g, ""), () => choose(peak), "quiet"),
  );
  return [
    samples.length > 0 ? withColumns(samples, draw) : hint("No sample peak."),
    choose && others.length > 0 && div("row system soft", "Solvent and system peaks:", system),
  ];
}

/** What holds for the run as a whole: its shares, and the method's checks. */
export function runTotals({ facts = [], checks = [] } = {}) {
  const failed = checks.filter(({ passed }) => !passed);
  const passed = checks.filter((check) => check.passed);
  const lines = passed.map(({ message }) => div("good", `✓ ${message}`));
  const words = `${passed.length} of ${checks.length} checks passed`;
  return [
    facts.length > 0 &&
      div(
        "row totals",
        facts.map(([name, text]) => span("", span("soft", `${name} `), el("b", {}, text))),
      ),
    failed.map(({ message }) => div("bad check", `✕ ${message}`)),
    passed.length > 0 &&
      el(
        "details",
        { className: "check" },
        el("summary", {}, failed.length ? words : badge("good", words)),
        lines,
      ),
  ];
}
