// Which sample each run has: the queue, and runs that may have been given the wrong one.

import { command } from "../api.js";
import { button, div, el, fill, hint, row, span, table, whenChanged } from "../dom.js";
import { sampleName } from "../format.js";
import { sampleForm } from "./controls.js";
import { outcomeLine } from "./forms.js";

export function uncertainSamplesPart(instrument) {
  const outcome = outcomeLine();
  const body = div("");
  const correction = div("");
  const element = el("section", { className: "card doubt" }, body, correction, outcome.element);

  const send = (verb, details) => () =>
    outcome.attempt("Sending…", () => command(instrument, verb, details).then(() => null));

  function correct({ run_id, sample }) {
    async function assign(given) {
      await command(instrument, "assign", { run_id, sample: given });
      fill(correction);
    }
    const title = el("h3", {}, `The right sample of ${run_id}, now called ${sampleName(sample)}`);
    fill(correction, title, sampleForm("Assign this sample", assign));
  }

  function runRow(run) {
    const { run_id, sample } = run;
    const words = `${sampleName(sample)} was never injected, so this run and each later one takes the next sample?`;
    const actions = div(
      "row",
      button("It is right", send("assign", { run_id })),
      button("This sample was missed", () => confirm(words) && send("skip", { run_id })()),
      button("Another sample…", () => correct(run)),
    );
    return row([run_id, sampleName(sample), actions]);
  }

  const draw = whenChanged((text) => {
    const { reason, runs, next } = JSON.parse(text);
    element.hidden = !reason && runs.length === 0;
    fill(
      body,
      el("h2", { className: "warn" }, "⚠ Check the samples"),
      hint(reason, " Compare the names with the autosampler's list."),
      runs.length > 0 && table("runs", ["Run", "Given sample", ""], runs.map(runRow)),
      div(
        "row tools",
        reason && next && span("", "Next: ", el("b", {}, next)),
        reason && next && button("Skip it", send("skip")),
        reason && button("The coming samples are right", send("confirm")),
        runs.length > 0 && button("All are right", send("confirm", { past: true })),
      ),
    );
  });

  function update(status) {
    const { sample_uncertain: reason, uncertain_runs: runs = [], next_sample: next } = status ?? {};
    draw(JSON.stringify({ reason, runs, next }));
  }

  return { element, update };
}
