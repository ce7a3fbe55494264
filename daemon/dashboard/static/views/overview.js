import { route } from "../api.js";
import { badge, div, el, facts, fill, hint, whenChanged } from "../dom.js";
import { count, minutes, sampleName } from "../format.js";
import { connectionProblem, stateBadge } from "../parts/state.js";

function describe(summary, isCutOff) {
  const {
    name,
    running,
    sample,
    time_s = 0,
    length_s,
    main_peak,
    next_sample,
    alarms,
    failed_devices,
  } = summary;
  const lines = [
    [running ? "Sample" : "Last sample", sample !== undefined && sampleName(sample)],
    ["Elapsed", running && `${minutes(time_s)}${length_s ? ` of ${minutes(length_s)}` : ""} min`],
    ["Main peak", main_peak],
    ["Next sample", next_sample],
  ];
  return [
    div("row", el("h2", { className: "grow" }, name), stateBadge(summary, isCutOff)),
    facts(lines.filter(([, text]) => text)),
    div(
      "row",
      failed_devices > 0 && badge("bad", `${count(failed_devices, "device")} failed`),
      alarms > 0 && badge("warn", count(alarms, "alarm")),
    ),
  ];
}

export function overviewView() {
  const tiles = div("tiles");
  const remark = div("");
  let cards = [];

  // The cards outlive updates, so that a click on one is not lost.
  const drawCards = whenChanged((names) => {
    cards = JSON.parse(names).map((name) =>
      el("a", { className: "card instrument", href: route("live", name) }),
    );
    fill(tiles, cards);
  });

  function update(feed) {
    const { instruments, crowded } = feed.overview;
    drawCards(JSON.stringify(instruments.map(({ name }) => name)));
    instruments.forEach((summary, index) =>
      fill(cards[index], describe(summary, Boolean(connectionProblem(feed)))),
    );
    fill(
      remark,
      instruments.length === 0 && hint("No instrument has been heard on this broker yet."),
      crowded &&
        hint(
          `The broker has more instruments than the ${instruments.length} that one dashboard follows.`,
        ),
    );
  }

  return { element: [el("h1", {}, "Instruments"), remark, tiles], update };
}
