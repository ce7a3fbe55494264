// Start, stop, and the next sample's details.

import { command } from "../api.js";
import { button, div, el, hint } from "../dom.js";
import { field, form, numberField, numberIn, outcomeLine } from "./forms.js";

const SAMPLE_NUMBERS = {
  dndc_ml_g: "dn/dc (mL/g)",
  extinction_ml_mg_cm: "Extinction (mL/(mg cm))",
  injected_mass_ug: "Injected mass (µg)",
  sequence_mass_g_mol: "Sequence mass (g/mol)",
};
const MODIFIER_NUMBERS = {
  dndc_ml_g: "Modifier's dn/dc (mL/g)",
  unit_mass_g_mol: "Modifier's unit mass (g/mol)",
};

const fieldsFor = (labels) =>
  Object.entries(labels).map(([key, label]) => [key, numberField(label)]);

function numbersIn(fields) {
  const pairs = fields.map(([key, entry]) => [key, numberIn(entry)]);
  return Object.fromEntries(pairs.filter(([, number]) => number !== undefined));
}

/** `send(sample)` gives the words for its success. */
export function sampleForm(action, send) {
  const name = field("Sample name", { maxLength: 200 });
  const numbers = fieldsFor(SAMPLE_NUMBERS);
  const modifierNumbers = fieldsFor(MODIFIER_NUMBERS);
  const standard = el("input", { type: "checkbox" });
  const outcome = outcomeLine();

  async function save() {
    const sample = {
      name: name.input.value.trim(),
      ...numbersIn(numbers),
      standard: standard.checked,
    };
    const modifier = numbersIn(modifierNumbers);
    if (Object.keys(modifier).length > 0) sample.modifier = modifier;
    return send(sample);
  }

  return form(
    () => outcome.attempt("Sending…", save),
    div(
      "fields",
      name.element,
      [...numbers, ...modifierNumbers].map(([, entry]) => entry.element),
    ),
    hint(
      "An empty field takes its value from the sample in the daemon's configuration. ",
      "The modifier is the sugar or polymer of a conjugate.",
    ),
    div(
      "row",
      el("label", {}, standard, " A standard: check the calibration against it"),
      el("button", { className: "primary" }, action),
      outcome.element,
    ),
  );
}

export function controlsPart(instrument) {
  const outcome = outcomeLine();
  const send = (verb) =>
    outcome.attempt("Sending…", () => command(instrument, verb).then(() => null));
  const confirmStop = () =>
    confirm("End this run now? What has been recorded is kept and analysed.");
  const start = button("▶ Start run", () => send("start"), "primary");
  const stop = button("■ Stop run", () => confirmStop() && send("stop"));
  const confirmSkip = () => confirm("Drop the next sample from the queue?");
  const skip = button("Skip next sample", () => confirmSkip() && send("skip"));
  const save = (details) =>
    command(instrument, "sample", { sample: details }).then(() => "Saved for the next injection.");
  const sample = Object.assign(sampleForm("Save next sample", save), { hidden: true });
  const next = button("Next sample…", () => {
    sample.hidden = !sample.hidden;
    next.ariaExpanded = !sample.hidden;
  });

  function update(isReachable, isRunning, hasQueue) {
    skip.hidden = !hasQueue;
    skip.disabled = !isReachable;
    start.disabled = !isReachable || isRunning;
    stop.disabled = !isReachable || !isRunning;
  }

  return { buttons: div("row", start, stop, next, skip, outcome.element), form: sample, update };
}
