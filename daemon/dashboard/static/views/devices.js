import { command } from "../api.js";
import { badge, button, card, div, el, fill, hint, row, span, table, whenChanged } from "../dom.js";
import { dateTime, inWords, minutes } from "../format.js";
import { detailsPart } from "../parts/details.js";

const DEVICE_TONES = { ok: "good", connecting: "warn", failed: "bad" };

const tableOr = (empty, headings, rows) =>
  rows.length
    ? table(
        "wrap",
        headings,
        rows.map((cells) => row(cells)),
      )
    : hint(empty);

function deviceTable(status) {
  const rows = (status?.devices ?? []).map(({ name, state, driver, identity, message }) => [
    name,
    status.status === "online" ? badge(DEVICE_TONES[state], state) : badge("soft", "unknown"),
    [message && div("bad", message), identity, span("soft", ` (${driver})`)],
  ]);
  return tableOr("This instrument reports no device.", ["Device", "State", "Details"], rows);
}

function alarmTable(alarms = []) {
  const rows = alarms
    .toReversed()
    .map(({ active, ts, device, cause, message }) => [
      active ? badge("bad", "active") : badge("soft", "past"),
      message,
      device,
      inWords(cause),
      span("whole", dateTime(ts)),
    ]);
  return tableOr(
    "No alarm since the dashboard started.",
    ["State", "Message", "Device", "Cause", "Time"],
    rows,
  );
}

function ruleTable(events = []) {
  const rows = events
    .toReversed()
    .map(({ rule, event, time_s, delay_s, ts }) => [
      rule,
      badge(event === "began" ? "good" : "soft", event),
      minutes(time_s),
      delay_s.toFixed(1),
      span("whole", dateTime(ts)),
    ]);
  const headings = ["Rule", "Event", "Slice (min)", "Delay (s)", "Time"];
  return tableOr("No rule has begun or ceased to hold.", headings, rows);
}

function monitorCharts(monitors = []) {
  return monitors.map(({ title, y_title, time_s, values }) => ({
    title,
    x_title: "Time before the newest reading (min)",
    y_title,
    traces: [
      {
        name: title,
        x: time_s.map((now_s) => (now_s - time_s.at(-1)) / 60),
        y: values,
        sd: [],
        style: "line",
      },
    ],
  }));
}

export function devicesView(instrument) {
  const [devices, alarms, rules] = [div(""), div(""), div("")];
  const signals = detailsPart();
  const signalCard = card(
    "Raw signals",
    hint("For watching the baselines settle, also between runs."),
    signals.element,
  );
  const drawDevices = whenChanged((status) => fill(devices, deviceTable(status)));
  const drawAlarms = whenChanged((events) => {
    const acknowledge = button("Mark all as seen", () => command(instrument, "acknowledge"));
    fill(
      alarms,
      alarmTable(events),
      events?.some(({ active }) => active) && el("p", {}, acknowledge),
    );
  });
  const drawRules = whenChanged((events) => fill(rules, ruleTable(events)));
  const drawSignals = whenChanged((monitors) => {
    signalCard.hidden = !monitors?.length;
    signals.update({ sections: [], charts: monitorCharts(monitors) }, instrument);
  });

  function update({ parts }) {
    drawDevices(parts.status);
    drawAlarms(parts.alarms);
    drawRules(parts.rules);
    drawSignals(parts.monitors);
  }

  const cards = [
    card("Devices", devices),
    card("Alarms", alarms),
    signalCard,
    card(
      "Rule events",
      hint("The delay counts from when the slice passed the last detector."),
      rules,
    ),
  ];
  return { element: [el("h1", {}, `${instrument} / Devices and alarms`), cards], update };
}
