// The sample's constants, the blank and the angles: whatever is typed or clicked, not dragged.

import { listRuns } from "../api.js";
import { button, card, choice, div, el, fill, notes, span } from "../dom.js";
import { sampleName } from "../format.js";
import { field, numberField, numberIn } from "../parts/forms.js";

const ANGLES = "mass.exclude_angles_deg";
const UNCERTAIN = "sample.uncertain";
const BLANK = "baseline.blank";

function entryFor({ key, label, kind, choices }, edits, report) {
  const change = (value) => edits.change({ [key]: value });
  if (kind === "choice") {
    const texts = choices.map(([, text], index) => [index, text]);
    const input = choice(label, texts, (index) => change(choices[index][0]));
    const show = (value) => (input.value = choices.findIndex(([one]) => one === value));
    return { show, element: el("label", { className: "field" }, label, input) };
  }
  const entry = kind === "text" ? field(label) : numberField(label);
  entry.input.onchange = () => {
    try {
      change(kind === "text" ? entry.input.value.trim() || null : (numberIn(entry) ?? null));
    } catch (error) {
      report(error.message);
    }
  };
  // What the user is typing stays until they leave the field, or the setting itself changes.
  let shown;
  function show(value) {
    if (value === shown && document.activeElement === entry.input) return;
    shown = value;
    entry.input.value = typeof value === "number" ? Number(value.toPrecision(8)) : (value ?? "");
  }
  return { show, element: entry.element };
}

/** Any run can be the blank. Those that are called so come first, however old they are. */
function blankEntry(file, edits) {
  const input = choice("Blank", [], (name) => edits.change({ [BLANK]: name || null }));
  let others = [];
  function show(value) {
    const options = new Map([["", "None"], ...(value ? [[value, value]] : []), ...others]);
    fill(
      input,
      [...options].map(([name, text]) => el("option", { value: name }, text)),
    );
    input.value = value ?? "";
  }
  Promise.all([listRuns("blank"), listRuns()]).then(
    (lists) => {
      const runs = lists.flatMap((list) => list.runs).filter((run) => !run.problem);
      others = runs
        .filter((run) => run.file !== file)
        .map((run) => [run.file, `${run.file} (${sampleName(run.sample)})`]);
      show(edits.setting(BLANK));
    },
    () => {},
  );
  return { show, element: el("label", { className: "field" }, "Blank to subtract", input) };
}

export function constantsPart(file, edits, report) {
  const doubt = div("");
  const element = card("Sample and method", doubt);
  let entries;

  function build(constants) {
    const all = constants.map((one) => ({ ...one, ...entryFor(one, edits, report) }));
    all.push({ key: BLANK, is_usual: true, ...blankEntry(file, edits) });
    const fields = (isUsual) =>
      div(
        "fields narrow",
        all.filter(({ is_usual }) => is_usual === isUsual).map((entry) => entry.element),
      );
    element.append(fields(true), el("details", {}, el("summary", {}, "More"), fields(false)));
    return all;
  }

  function update(run) {
    entries ??= build(run.constants);
    const why = edits.setting(UNCERTAIN);
    const confirm = button("The sample below is right", () => edits.change({ [UNCERTAIN]: null }));
    fill(doubt, why && [notes([`This may be another sample. ${why}`]), confirm]);
    for (const { key, show, element: label } of entries) {
      show(edits.setting(key));
      label.classList.toggle("changed", key in edits.values);
    }
  }

  return { element, update };
}

export function anglesPart(edits) {
  const element = div("row angles");
  let angles = [];

  const isOut = (angle) => (edits.setting(ANGLES) ?? []).some((one) => Math.abs(one - angle) < 1);

  function toggle(clicked) {
    const out = angles.filter((angle) => (angle === clicked) !== isOut(angle));
    edits.change({ [ANGLES]: out });
  }

  /** For a click on a point of an angular fit, whose axis is sin²(θ/2). */
  function toggleAt(sin2) {
    const distance = (angle) => Math.abs(Math.sin((angle * Math.PI) / 360) ** 2 - sin2);
    toggle(angles.toSorted((a, b) => distance(a) - distance(b))[0]);
  }

  function update(run) {
    angles = run.angles_deg;
    element.hidden = angles.length < 2;
    const chips = angles.map((angle) =>
      Object.assign(
        button(`${Math.round(angle)}°`, () => toggle(angle), "chip"),
        { ariaPressed: !isOut(angle), title: isOut(angle) ? "Use this angle" : "Leave it out" },
      ),
    );
    fill(element, span("soft", "Angles in the fit"), chips);
  }

  return { element, update, toggleAt };
}
