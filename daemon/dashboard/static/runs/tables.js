// The peaks of many runs in one table, and the statistics of replicates.

import { post, route } from "../api.js";
import { button, div, el, fill, hint, link, row, table } from "../dom.js";
import { selection } from "./selection.js";

/** Numbers are ordered by value, whatever follows them, and empty cells come last. */
function compare(a, b) {
  const [x, y] = [a, b].map((text) =>
    /^-?[\d,.]+( |$)/.test(text) ? parseFloat(text.replaceAll(",", "")) : NaN,
  );
  return Number.isNaN(x - y) ? a.localeCompare(b, "en", { numeric: true }) : x - y;
}

const cellsOf = ({ file, cells: [first, ...rest] }) => [
  file ? link(route("run", file), first) : first,
  ...rest.map((text) => text || "–"),
];

function sortable({ headings, rows }) {
  const element = div("");
  function draw(column, sign) {
    const order = ({ cells: { [column]: a } }, { cells: { [column]: b } }) =>
      a && b ? sign * compare(a, b) : Number(!a) - Number(!b);
    const heads = headings.map((text, index) => {
      const arrow = index === column ? (sign > 0 ? " ↑" : " ↓") : "";
      return button(text + arrow, () => draw(index, index === column ? -sign : 1), "heading");
    });
    const sorted = column === undefined ? rows : rows.toSorted(order);
    fill(
      element,
      table(
        "runs numbers",
        heads,
        sorted.map((one) => row(cellsOf(one))),
      ),
    );
  }
  draw();
  return element;
}

export function peaksPart() {
  const element = div("");
  async function show() {
    const found = await post("api/summary", selection.request);
    fill(element, found.rows.length > 0 && sortable(found), hint(found.note));
  }
  return { element, show };
}

export function replicatesPart() {
  const element = div("");
  const asOne = el("input", { type: "checkbox", checked: selection.as_one });
  const choice = div("tools", el("label", {}, asOne, " All are one sample, whatever their names"));
  asOne.onchange = () => {
    selection.as_one = asOne.checked;
    show();
  };
  async function show() {
    const { tables, note } = await post("api/replicates", selection.request);
    const sections = tables.map(({ title, headings, rows, note: remark }) => [
      el("h2", { className: "group" }, title),
      table(
        "runs numbers",
        headings,
        rows.map((one) => row(cellsOf(one), { className: one.file ? "" : "total" })),
      ),
      remark && hint(remark),
    ]);
    fill(element, choice, sections, hint(note));
  }
  return { element, show };
}
