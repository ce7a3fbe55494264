// Elements are built from nodes and text, never from markup, so that users' text stays text.

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  fill(element, ...children);
  return element;
}

export function fill(element, ...children) {
  const present = children.flat(Infinity).filter((child) => child || child === 0);
  element.replaceChildren(...present);
}

export const div = (className, ...children) => el("div", { className }, children);
export const span = (className, ...children) => el("span", { className }, children);
export const hint = (...children) => el("p", { className: "soft" }, children);
export const link = (href, text) => el("a", { href }, text);
export const button = (text, onclick, className = "") =>
  el("button", { type: "button", className, onclick }, text);

export const card = (title, ...children) =>
  el("section", { className: "card" }, title && el("h2", {}, title), children);

const SIGNS = { good: "✓", warn: "⚠", bad: "✕", soft: "○" };

/** A state in words and with a sign, so that its colour is not the only cue. */
export const badge = (tone, text) => span(`badge ${tone}`, `${SIGNS[tone]} ${text}`);

export function table(className, headings, rows) {
  const head = el(
    "thead",
    {},
    el(
      "tr",
      {},
      headings.map((text) => el("th", {}, text)),
    ),
  );
  return div("scroll", el("table", { className }, head, rows));
}

export const row = (cells, properties = {}) =>
  el(
    "tr",
    properties,
    cells.map((cell) => el("td", {}, cell)),
  );

export const facts = (pairs) =>
  el(
    "dl",
    { className: "facts" },
    pairs.map(([name, text]) => [el("dt", {}, name), el("dd", {}, text)]),
  );

export const notes = (items) =>
  items.length > 0 &&
  el(
    "ul",
    { className: "notes" },
    items.map((item) => el("li", {}, "⚠ ", item)),
  );

export function choice(label, options, onchange, value) {
  const select = el("select", { ariaLabel: label, onchange: () => onchange(select.value) });
  fill(
    select,
    options.map(([key, text]) => el("option", { value: key }, text)),
  );
  if (value !== undefined) select.value = value;
  return select;
}

/** Calls `draw` only when its arguments differ from the last ones, so clicks and selections last. */
export function whenChanged(draw) {
  let last;
  return (...values) => {
    if (last?.length === values.length && last.every((value, index) => value === values[index]))
      return;
    last = values;
    draw(...values);
  };
}
