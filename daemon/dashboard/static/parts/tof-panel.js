// A TOF comparison and a spot: the newest of each, or those that the user picks.

import { badge, card, choice, div, el, fill, hint, notes, whenChanged } from "../dom.js";
import { detailsPart } from "./details.js";

function resultPicker(label, absent) {
  const picker = div("");
  const verdict = div("verdict");
  const details = detailsPart();
  let results = [];
  let chosenId = "";

  const drawResult = whenChanged((result) => {
    const head = result && [
      div("row", el("h2", {}, result.title), result.verdict && badge(result.tone, result.verdict)),
      result.explanation && el("p", {}, result.explanation),
      notes(result.warnings),
    ];
    fill(verdict, head ?? hint(absent));
    details.update(result ?? { sections: [], charts: [] }, "tof");
  });

  function choose(id) {
    chosenId = id;
    drawResult(results.find((result) => result.id === id) ?? results.at(-1));
  }

  const update = whenChanged((all = []) => {
    results = all;
    if (!results.some(({ id }) => id === chosenId)) chosenId = "";
    const options = results.map(({ id, title }, index) => [id, `${index + 1}. ${title}`]).reverse();
    fill(
      picker,
      results.length > 1 && choice(label, [["", `Newest ${label}`], ...options], choose, chosenId),
    );
    choose(chosenId);
  });

  return { element: card(null, div("row", div("grow", verdict), picker), details.element), update };
}

export function tofPanel() {
  const comparison = resultPicker(
    "comparison",
    "A verdict appears once two samples have been measured.",
  );
  const spot = resultPicker("spot", "No spot has been measured yet.");

  function update({ comparisons, spots }) {
    comparison.update(comparisons);
    spot.update(spots);
  }

  return { element: div("stack", comparison.element, spot.element), update };
}
