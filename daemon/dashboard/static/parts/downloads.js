import { download } from "../api.js";
import { button, div, el, hint } from "../dom.js";

addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) {
    if (!menu.firstChild.contains(target)) menu.open = false;
  }
});

/** An item has `text`, `path` and, where the request is a POST, `body()`. */
export function downloadButton({ text, path, body }, outcome, className) {
  const fetchIt = () => download(path, body?.());
  return button(text, () => outcome.attempt("Writing…", fetchIt), className);
}

export function downloadMenu(items, outcome, { label = "↓ Download", caution } = {}) {
  const buttons = items.map((item) => downloadButton(item, outcome));
  return el(
    "details",
    { className: "menu" },
    el("summary", { className: "button" }, label),
    div("card", caution && hint("⚠ ", caution), buttons),
  );
}

/** Small buttons that give a figure as SVG and as PNG. `body()` describes it. */
export const figureButtons = (name, body, outcome) =>
  ["svg", "png"].map((type) =>
    downloadButton(
      { text: type.toUpperCase(), path: `api/downloads/${name}.${type}`, body },
      outcome,
      "quiet",
    ),
  );
