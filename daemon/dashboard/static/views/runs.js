// The runs of the folder: one search and one selection, seen as a list, tables, overlay or trend.

import { latestOnly, listRuns, route } from "../api.js";
import { button, card, div, el, fill, span } from "../dom.js";
import { count } from "../format.js";
import { downloadButton, downloadMenu } from "../parts/downloads.js";
import { outcomeLine } from "../parts/forms.js";
import { listPart } from "../runs/list.js";
import { overlayPart } from "../runs/overlay.js";
import { selection } from "../runs/selection.js";
import { peaksPart, replicatesPart } from "../runs/tables.js";
import { trendPart } from "../runs/trend.js";

const POLL_MS = 300;
const FRESH_MS = 15_000;
// A part takes `onpick` and the rest of its address, and gives `{element, show(listing)}`.
const PARTS = new Map([
  ["list", ["List", listPart]],
  ["peaks", ["Peaks", peaksPart]],
  ["replicates", ["Replicates", replicatesPart]],
  ["overlay", ["Overlay", overlayPart]],
  ["trend", ["Trends", trendPart]],
]);
const DOWNLOADS = {
  "summary.xlsx": "Table and replicates, Excel",
  "summary.csv": "Table, CSV",
  "report.html": "Report, HTML",
};

let refreshed_ms = 0;

/** A bookmark of an overlay names its runs. */
export function overlayView(...files) {
  selection.picked = new Set(files);
  return runsView("overlay");
}

export function runsView(wanted) {
  const name = PARTS.has(wanted) ? wanted : "list";
  const part = PARTS.get(name)[1](drawScope);
  const outcome = outcomeLine();
  const writing = outcomeLine();
  const title = el("h1", {}, "Runs");
  const scope = div("row grow");
  const progress = div("row");
  const search = el("input", {
    type: "search",
    value: selection.search,
    placeholder: "Sample, date, file or “failed”",
    ariaLabel: "Search",
    className: "search",
  });
  let listing;
  let timer;
  let isStale = name === "list" && Date.now() - refreshed_ms > FRESH_MS;
  let runStates;

  const item = (file, text) => ({
    text,
    path: `api/downloads/${file}`,
    body: () => selection.request,
  });
  const tabs = [...PARTS].map(([key, [text]]) =>
    el("a", { href: route("runs", key), ariaCurrent: key === name ? "page" : null }, text),
  );

  function drawScope() {
    const { size } = selection.picked;
    const clear = () => {
      selection.picked.clear();
      load();
    };
    const found = selection.search
      ? `${count(listing.found, "run")} found`
      : `All ${count(listing.found, "run")}`;
    fill(
      scope,
      span("soft", size ? `${count(size, "run")} ticked` : found),
      size > 0 && button("Clear", clear, "quiet"),
    );
  }

  function drawProgress({ indexing, runs }) {
    // A look that finds nothing new is not worth a word.
    progress.hidden = !indexing || (indexing[1] === 0 && runs.length > 0);
    if (progress.hidden) return;
    const [done, total] = indexing;
    const bar = el("progress", {
      ariaLabel: "Progress",
      ...(total && { max: total, value: done }),
    });
    fill(
      progress,
      bar,
      total ? `Analysed ${done} of ${count(total, "file")}…` : "Reading the folder…",
    );
  }

  const load = latestOnly(() =>
    outcome.attempt("", async () => {
      clearTimeout(timer);
      const refresh = isStale;
      isStale = false;
      if (refresh) refreshed_ms = Date.now();
      listing = await listRuns(selection.search, { refresh, wait: false });
      if (!part.element.isConnected) return;
      fill(title, "Runs", listing.folder && span("soft", ` in ${listing.folder}`));
      drawScope();
      drawProgress(listing);
      if (listing.indexing) timer = setTimeout(load, POLL_MS);
      if (name === "list" || !listing.indexing) await part.show(listing);
    }),
  );

  search.oninput = () => {
    selection.search = search.value;
    if (name !== "list") selection.picked.clear();
    load();
  };

  function update({ overview }) {
    const states = JSON.stringify(overview.instruments.map((one) => [one.run_id, one.running]));
    if (runStates === undefined) load();
    else if (states !== runStates) reload();
    runStates = states;
  }

  function reload() {
    isStale = true;
    load();
  }

  const head = div(
    "row",
    div("grow title", title),
    writing.element,
    search,
    downloadButton(item("report.pdf", "↓ PDF report"), writing, "primary"),
    downloadMenu(
      Object.entries(DOWNLOADS).map(([file, text]) => item(file, text)),
      writing,
      { label: "↓ More" },
    ),
  );
  // Files may have arrived while the user was in another program.
  if (name === "list") addEventListener("focus", reload);
  const bar = div("row parts", el("nav", { ariaLabel: "Runs as" }, tabs), scope);
  return {
    element: [head, card(null, bar, progress, outcome.element, part.element)],
    update,
    close() {
      clearTimeout(timer);
      removeEventListener("focus", reload);
    },
  };
}
