// Keeping edits as a new result, in this run and in others.

import { listRuns, post, route, runPath } from "../api.js";
import { button, div, el, fill, hint, link, row, span, table } from "../dom.js";
import { count, dateTime, sampleName } from "../format.js";
import { field, form, outcomeLine } from "../parts/forms.js";
import { selection } from "../runs/selection.js";

const OWN_TO_A_RUN = ["sample.name", "sample.vial", "sample.uncertain"];
const GROUPS = [
  ["Peak limits", (key) => key === "peaks.limits_s"],
  ["Blank", (key) => key === "baseline.blank"],
  ["Baselines", (key) => key.startsWith("baseline.")],
  ["Angles", (key) => key === "mass.exclude_angles_deg"],
];

function signature(reason = "") {
  const why = field("Reason", { maxLength: 500, required: true, value: reason });
  const who = field("Your name", { maxLength: 100, value: localStorage.getItem("who") ?? "" });
  why.element.classList.add("grow");
  function values() {
    localStorage.setItem("who", who.input.value.trim());
    return { reason: why.input.value.trim(), who: who.input.value.trim() };
  }
  return { elements: [why.element, who.element], why: why.input, who: who.input, values };
}

/** What has changed, in the parts that one would carry to another run. */
function groupsOf(values, constants) {
  const groups = new Map();
  for (const [key, value] of Object.entries(values)) {
    const constant = constants.find((one) => one.key === key);
    const name =
      GROUPS.find(([, holds]) => holds(key))?.[0] ?? `${constant?.label}: ${value ?? "none"}`;
    if (!OWN_TO_A_RUN.includes(key)) groups.set(name, { ...groups.get(name), [key]: value });
  }
  return groups;
}

/** The chosen peak's first number, beside that of the peak that was in its place. */
function effectOn(peak, base) {
  const earlier = base.peaks.find((one) => one.start_s <= peak?.apex_s && peak.apex_s < one.end_s);
  const [label, now] = Object.entries(peak?.readouts ?? {}).find(([, one]) => one.value) ?? [];
  const before = earlier?.readouts[label]?.value;
  if (!before || before === now.value) return "";
  return `${label} of the chosen peak: ${before} → ${now.value}.`;
}

/** The bar that shows while there is something to undo or to keep. */
export function keepingBar(edits, keep, applyToOthers) {
  const summary = div("grow");
  const signed = signature();
  const outcome = outcomeLine();
  const undo = button("↶ Undo", edits.undo);
  const redo = button("↷ Redo", edits.redo);
  const discard = button("Discard", edits.discard);
  const others = button("Apply to other runs…", () => applyToOthers(signed.why.value));
  const submit = el("button", { className: "primary" }, "Keep result");

  async function send() {
    submit.disabled = true;
    await keep(signed.values()).finally(() => (submit.disabled = edits.isEmpty));
    signed.why.value = "";
  }

  const element = form(
    () => outcome.attempt("Keeping…", send),
    div("row", summary, div("row", undo, redo, discard)),
    div("row signature", signed.elements, submit, others, outcome.element),
  );
  element.className = "card keeping";
  element.hidden = true;

  function update(run, peak) {
    element.hidden = !edits.canUndo && !edits.canRedo;
    undo.disabled = !edits.canUndo;
    redo.disabled = !edits.canRedo;
    discard.disabled = submit.disabled = others.disabled = edits.isEmpty;
    signed.who.placeholder = run.user;
    const words = [el("b", {}, "Not kept yet: "), run.changes.join("; "), ". "];
    fill(
      summary,
      edits.isEmpty ? "No changes." : [words, span("soft", effectOn(peak, edits.base))],
    );
  }

  return { element, update };
}

export async function applyDialog(run, values, reason) {
  const groups = [...groupsOf(values, run.constants)].map(([name, edits]) => {
    const box = el("input", { type: "checkbox", checked: true });
    return { box, edits, element: el("label", {}, box, ` ${name}`) };
  });
  const signed = signature(reason);
  const outcome = outcomeLine();
  const list = div("choices");
  const search = el("input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
  const submit = el("button", { className: "primary" });
  const ticks = new Set(selection.picked);
  let rows = [];

  const ticked = () => rows.filter(({ box }) => box.checked);
  function recount() {
    submit.disabled = ticked().length === 0 || !groups.some(({ box }) => box.checked);
    submit.textContent = `Keep in ${count(ticked().length, "run")}`;
  }

  async function load() {
    const text = search.value;
    const { runs } = await listRuns(text);
    if (text !== search.value) return;
    const kept = ticked();
    const isNew = ({ file, problem }) =>
      !problem && file !== run.file && !kept.some((one) => one.file === file);
    const found = runs.filter(isNew).map((other) => ({
      ...other,
      box: el("input", {
        type: "checkbox",
        ariaLabel: other.file,
        checked: !text && ticks.delete(other.file),
      }),
      state: span("", other.main_peak),
    }));
    rows = [...kept, ...found];
    const all = el("input", { type: "checkbox", ariaLabel: "All runs" });
    all.onchange = () => rows.forEach(({ box }) => (box.checked = all.checked));
    const lines = rows.map(({ box, file, sample, injected_ts, state }) =>
      row([box, link(route("run", file), file), sampleName(sample), dateTime(injected_ts), state]),
    );
    fill(list, table("runs", [all, "File", "Sample", "Injected", "Main peak"], lines));
    recount();
  }

  async function apply() {
    const edits = Object.assign({}, ...groups.map((group) => group.box.checked && group.edits));
    const chosen = ticked();
    let failures = 0;
    submit.disabled = true;
    for (const { file, state, box } of chosen) {
      if (!dialog.open) break;
      fill(state, span("soft", "Analysing…"));
      try {
        const kept = await post(`${runPath(file)}/results`, { edits, ...signed.values() });
        fill(state, span("good", `✓ ${kept.main_peak || "Kept"}`));
        box.checked = false;
      } catch (error) {
        failures += 1;
        fill(state, span("bad", `✕ ${error.message}`));
      }
    }
    recount();
    if (failures) throw new Error(`${failures} of ${count(chosen.length, "run")} failed.`);
    return `Kept in ${count(chosen.length, "run")}.`;
  }

  const body = form(
    () => outcome.attempt("Analysing…", apply),
    div("row", el("h2", { className: "grow" }, "Apply to other runs"), search),
    hint("Each run gets a new result, beside its earlier ones."),
    div(
      "row",
      groups.map((group) => group.element),
    ),
    list,
    div(
      "row signature",
      signed.elements,
      submit,
      button("Close", () => dialog.close()),
    ),
    outcome.element,
  );
  body.onchange = recount;
  signed.who.placeholder = run.user;
  search.oninput = () => outcome.attempt("", load);
  const dialog = el("dialog", { className: "card", onclose: () => dialog.remove() }, body);
  document.getElementById("view").append(dialog);
  recount();
  dialog.showModal();
  await outcome.attempt("Reading…", load);
}
