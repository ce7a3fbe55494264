import { route } from "./api.js";
import { badge, el, fill, whenChanged } from "./dom.js";
import { Feed } from "./feed.js";
import { connectionProblem, instrumentProblem } from "./parts/state.js";
import { purgePlots } from "./plots/plot.js";
import { devicesView } from "./views/devices.js";
import { liveView } from "./views/live.js";
import { overlayView } from "./views/overlay.js";
import { overviewView } from "./views/overview.js";
import { pastRunView } from "./views/past-run.js";
import { runsView } from "./views/runs.js";
import { tofView } from "./views/tof.js";

// A view takes the rest of its address and gives `{element, update?(feed)}`.
const INSTRUMENT_VIEWS = new Map([
  ["live", liveView],
  ["tof", tofView],
  ["devices", devicesView],
]);
const RUN_VIEWS = new Map([
  ["runs", runsView],
  ["run", pastRunView],
  ["overlay", overlayView],
]);

const [stage, tabs, banner, connection] = ["view", "tabs", "banner", "connection"].map((id) =>
  document.getElementById(id),
);
const feed = new Feed(scheduleDraw);
let view;
let viewName;
let drawPending = false;
let restUntil = 0;

function address() {
  try {
    return location.hash.split("/").slice(1).map(decodeURIComponent);
  } catch {
    return [];
  }
}

function navigate() {
  const [name, ...rest] = address();
  viewName = name;
  feed.watch(INSTRUMENT_VIEWS.has(name) ? rest[0] : feed.instrument);
  view = (INSTRUMENT_VIEWS.get(name) ?? RUN_VIEWS.get(name) ?? overviewView)(...rest);
  purgePlots(stage);
  fill(stage, view.element);
  draw();
}

/** Drawing takes at most a quarter of the time, so that a slow PC stays responsive. */
function scheduleDraw() {
  if (drawPending) return;
  drawPending = true;
  const drawNow = () => {
    drawPending = false;
    const start = performance.now();
    draw();
    restUntil = performance.now() + 3 * Math.min(performance.now() - start, 400);
  };
  setTimeout(() => requestAnimationFrame(drawNow), restUntil - performance.now());
}

function draw() {
  const { instruments, runs } = feed.overview;
  const only = instruments.length === 1 ? instruments[0].name : null;
  if (!viewName && only) return location.replace(route("live", only));
  const ofInstrument = INSTRUMENT_VIEWS.has(viewName);
  const problem = connectionProblem(feed) ?? (ofInstrument ? instrumentProblem(feed) : null);
  const tab = RUN_VIEWS.has(viewName) ? "runs" : ofInstrument ? viewName : "instruments";
  drawTabs(tab, feed.instrument ?? only, feed.summary?.has_tof, feed.summary?.alarms, runs);
  drawConnection(feed.connected, feed.overview.broker);
  banner.hidden = !problem;
  if (problem && banner.textContent !== problem) banner.textContent = problem;
  stage.classList.toggle("stale", Boolean(problem && ofInstrument && feed.summary?.running));
  view.update?.(feed);
}

const drawTabs = whenChanged((current, instrument, hasTof, alarms, runs) => {
  const tab = (text, ...parts) =>
    el("a", { href: route(...parts), ariaCurrent: parts[0] === current ? "page" : null }, text);
  fill(
    tabs,
    tab("Instruments", "instruments"),
    instrument && tab("Live run", "live", instrument),
    instrument && (hasTof || current === "tof") && tab("TOF", "tof", instrument),
    instrument && tab(alarms ? `Devices ⚠ ${alarms}` : "Devices", "devices", instrument),
    runs && tab("Past runs", "runs"),
  );
  document.title = instrument ? `${instrument} · peakwire` : "peakwire";
});

const drawConnection = whenChanged((connected, broker) => {
  if (connected === undefined) fill(connection, badge("soft", "Connecting"));
  else if (connected && broker) fill(connection, badge("good", "Connected"));
  else fill(connection, badge("bad", connected ? "No broker" : "No connection"));
});

addEventListener("hashchange", navigate);
navigate();
