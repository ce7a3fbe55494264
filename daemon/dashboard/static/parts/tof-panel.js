// TOF results: the newest, or one that the user picks.

import { badge, card, choice, div, el, fill, hint, notes, whenChanged } from "../dom.js";
import { detailsPart } from "./details.js";

export function tofPanel() {
  const picker = div("");
  const verdict = el("div", { id: "verdict" });
  const details = detailsPart("plot tall");
  details.element.classList.add("wide");
  let results = [];
  let chosenId = "";

  const drawResult = whenChanged((result) => {
    const head = result && [
      div("row", el("h2", {}, result.title), result.verdict && badge(result.tone, result.verdict)),
      result.explanation && el("p", {}, result.explanation),
      notes(result.warnings),
    ];
    fill(verdict, head ?? hint("No spot has been measured yet."));
    details.update(result ?? { sections: [], charts: [] }, "tof");
  });

  function choose(id) {
    chosenId = id;
    const newest = results.findLast((result) => result.verdict) ?? results.at(-1);
    drawResult(results.find((result) => result.id === id) ?? newest);
  }

  const update = whenChanged((all = []) => {
    results = all;
    if (!results.some(({ id }) => id === chosenId)) chosenId = "";
    const options = results.map(({ id, title }, index) => [id, `${index + 1}. ${title}`]).reverse();
    fill(
      picker,
      results.length > 1 && choice("TOF result", [["", "Newest"], ...options], choose, chosenId),
    );
    choose(chosenId);
  });

  return { element: card(null, div("row", div("grow", verdict), picker), details.element), update };
}
