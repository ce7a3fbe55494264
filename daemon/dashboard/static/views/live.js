import { get, listRuns, route, runPath } from "../api.js";
import { badge, card, div, el, fill, link, notes, span, whenChanged } from "../dom.js";
import { count, minutes, sampleName } from "../format.js";
import { controlsPart } from "../parts/controls.js";
import { previousRunPart } from "../parts/previous-run.js";
import { RunPanel } from "../parts/run-panel.js";
import { uncertainSamplesPart } from "../parts/samples.js";
import { connectionProblem, outcomeBadge, stateBadge } from "../parts/state.js";

const NO_PEAKS = [];
const NO_SLICES = {};
const MOST_ALARMS_SHOWN = 3;

function progressOf({ time_s = 0, length_s }) {
  const total = length_s ? ` of ${minutes(length_s)}` : "";
  const bar =
    length_s && el("progress", { max: length_s, value: time_s, ariaLabel: "Progress of the run" });
  return [bar, span("", `${minutes(time_s)}${total} min`)];
}

function nextOf({ next_sample, queued_samples } = {}) {
  const queue = queued_samples ? ` (${count(queued_samples, "sample")} queued)` : "";
  return next_sample && span("soft", `Next: ${next_sample}${queue}`);
}

function rulesOf(events = [], run) {
  const ofRun = events.filter(({ run_id }) => run_id === run?.run_id);
  const newest = new Map(ofRun.map(({ rule, event }) => [rule, event]));
  return [...newest]
    .filter(([, event]) => event === "began")
    .map(([rule]) => badge("good", `Rule ${rule} holds`));
}

/** Alarms are not retained, so a device that failed before the dashboard began has none. */
function troubles(alarms = [], devices = []) {
  const active = alarms.filter((alarm) => alarm.active && alarm.cause !== "sample_uncertain");
  const failed = devices.filter(
    ({ name, state }) => state === "failed" && !active.some(({ device }) => device === name),
  );
  return [
    ...active.map(({ message }) => message),
    ...failed.map(({ name, message = "failed" }) => `${name}: ${message}`),
  ];
}

/** The final analysis, if the run's file is on this machine. */
async function recordedRun(file) {
  const { runs } = await listRuns(file, { refresh: true });
  return runs.some((run) => run.file === file) ? get(runPath(file)) : undefined;
}

export function liveView(instrument) {
  const title = el("h1");
  const state = div("row grow");
  const pastRun = span("");
  const alarms = div("");
  const controls = controlsPart(instrument);
  const panel = new RunPanel();
  const samples = uncertainSamplesPart(instrument);
  const previous = previousRunPart();
  const bar = card(null, div("row", title, state, pastRun, controls.buttons), controls.form);

  const drawRun = whenChanged((run, runs) => {
    fill(title, span("soft", `${instrument} / `), run ? sampleName(run.sample) : "No run yet");
    fill(
      pastRun,
      runs && run?.outcome && run.file && link(route("run", run.file), "Review this run"),
    );
  });

  const drawAlarms = whenChanged((all, status) => {
    const messages = troubles(all, status?.devices).slice(-MOST_ALARMS_SHOWN);
    alarms.hidden = messages.length === 0;
    fill(
      alarms,
      notes(messages.map((text) => [text, " ", link(route("devices", instrument), "Devices")])),
    );
  });

  // A run from a watched folder, or one that ended before the dashboard began, sent no slices.
  let recorded;
  const loadRecorded = whenChanged(async (file) => {
    recorded = undefined;
    if (file) recorded = await recordedRun(file).catch(() => undefined);
  });

  function update(feed) {
    const { summary, parts, series } = feed;
    const { run, rig, status } = parts;
    const isCutOff = Boolean(connectionProblem(feed));
    const running = run?.state === "running";
    drawRun(run, feed.overview.runs);
    drawAlarms(parts.alarms, status);
    fill(
      state,
      stateBadge(summary, isCutOff),
      running && summary
        ? progressOf(summary)
        : run?.outcome && [span("soft", "Last run"), outcomeBadge(run.outcome)],
      rulesOf(parts.rules, run),
      nextOf(status ?? undefined),
    );
    controls.update(
      Boolean(summary) && !summary.offline && !isCutOff,
      running,
      status?.queued_samples,
    );
    samples.update(status);
    previous.update(parts, feed.overview.runs);
    loadRecorded(feed.overview.runs && run?.outcome && !series.slices?.time_s.length && run.file);
    if (recorded && recorded.run_id === run?.run_id) return panel.show(recorded);
    panel.show({
      ...run,
      running,
      ...rig,
      live: parts.live,
      totals: parts.totals,
      peaks: parts.peaks ?? NO_PEAKS,
      slices: series.slices ?? NO_SLICES,
      map: series.map,
      raw: series,
    });
  }

  return { element: [bar, samples.element, alarms, previous.element, panel.element], update };
}
