import { post, route } from "../api.js";
import { choice, div, fill, hint } from "../dom.js";
import { detailsPart } from "../parts/details.js";
import { outcomeLine } from "../parts/forms.js";
import { selection } from "./selection.js";

export function trendPart() {
  const choices = div("row tools");
  const outcome = outcomeLine();
  const note = hint();
  let files = [];
  const details = detailsPart((_chart, _x, label) => {
    if (files.includes(label)) location.hash = route("run", label);
  });
  const wanted = {};

  const choose = (key) => (value) => {
    wanted[key] = value;
    outcome.attempt("", show);
  };

  async function show() {
    const found = await post("api/trend", { ...selection.request, ...wanted });
    if (!choices.isConnected) return;
    files = found.charts.flatMap(({ traces }) => traces.flatMap(({ labels = [] }) => labels));
    const fields = [["", "Mass, retention and plates"], ...found.fields];
    const samples = found.samples.map(([name, runs]) => [name, `${name} (${runs} runs)`]);
    fill(
      choices,
      choice("Sample", [["", "All samples"], ...samples], choose("sample"), found.sample),
      choice("Quantity", fields, choose("field"), wanted.field),
      outcome.element,
    );
    note.textContent = found.note;
    details.update(
      { sections: [], charts: found.charts },
      JSON.stringify([selection.request, wanted]),
    );
  }

  return { element: div("trends", choices, details.element, note), show };
}
