import { route } from "./api.js";
import { badge, el, fill, whenChanged } from "./dom.js";
import { Feed } from "./feed.js";
import { connectionProblem, instrumentProblem } from "./parts/state.js";
import { purgePlots } from "./plots/plot.js";
import { devicesView } from "./views/devices.js";
import { liveView } from "./views/live.js";
import { overviewView } from "./views/overview.js";
import { reviewView } from "./views/review.js";
import { overlayView, runsView } from "./views/runs.js";
import { tofView } from "./views/tof.js";

// A view takes the rest of its address and gives `{element, update?(feed), close?()}`.
const INSTRUMENT_VIEWS = new Map([
  ["live", liveView],
  ["tof", tofView],
  ["devices", devicesView],
]);
const RUN_VIEWS = new Map([
  ["runs", runsView],
  ["run", reviewView],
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
  view?.close?.();
  document.title = INSTRUMENT_VIEWS.has(name) ? `${rest[0]} · peakwire` : "peakwire";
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
  const { instruments, runs, live } = feed.overview;
  if (live === false && !RUN_VIEWS.has(viewName)) return location.replace(route("runs"));
  const only = instruments.length === 1 ? instruments[0].name : null;
  if (!viewName && only) return location.replace(route("live", only));
  const ofInstrument = INSTRUMENT_VIEWS.has(viewName);
  const problem = connectionProblem(feed) ?? (ofInstrument ? instrumentProblem(feed) : null);
  const tab = RUN_VIEWS.has(viewName) ? "runs" : ofInstrument ? viewName : "instruments";
  drawTabs(tab, feed.instrument ?? only, feed.summary?.has_tof, feed.summary?.alarms, runs, live);
  drawConnection(feed.connected, feed.overview.broker, live);
  banner.hidden = !problem;
  if (problem && banner.textContent !== problem) banner.textContent = problem;
  stage.classList.toggle("stale", Boolean(problem && ofInstrument && feed.summary?.running));
  view.update?.(feed);
}

const drawTabs = whenChanged((current, instrument, hasTof, alarms, runs, live) => {
  const tab = (text, ...parts) =>
    el("a", { href: route(...parts), ariaCurrent: parts[0] === current ? "page" : null }, text);
  fill(
    tabs,
    live && tab("Instruments", "instruments"),
    instrument && tab("Live run", "live", instrument),
    instrument && (hasTof || current === "tof") && tab("TOF", "tof", instrument),
    instrument && tab(alarms ? `Devices ⚠ ${alarms}` : "Devices", "devices", instrument),
    runs && tab("Runs", "runs"),
  );
});

const drawConnection = whenChanged((connected, broker, live) => {
  connection.hidden = connected && !live;
  if (connected === undefined) fill(connection, badge("soft", "Connecting"));
  else if (connected && broker) fill(connection, badge("good", "Connected"));
  else fill(connection, badge("bad", connected ? "No broker" : "No connection"));
});

addEventListener("hashchange", navigate);
navigate();
