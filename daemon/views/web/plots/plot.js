// What all plots share. Colours are Okabe and Ito's, and each comes with its own dash or symbol.

export const INK = "#1b2430";
const COLOURS = ["#0072b2", "#d55e00", "#008a64", "#b5558c", "#b87d00", "#3a9bd5"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross"];

// The ticks in each decade, for an axis of up to so many decades.
const LOG_TICKS = [
  [0.6, [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8]],
  [1.2, [1, 1.5, 2, 3, 5, 7]],
  [3, [1, 2, 5]],
  [Infinity, [1]],
];

export const MINUTES = { key: "min", title: "Time (min)", perSecond: 1 / 60 };
export const millilitres = (flow_ml_min) => ({
  key: "mL",
  title: "Elution volume (mL)",
  perSecond: flow_ml_min / 60,
});

export const styleOf = (index) => ({
  color: COLOURS[index % COLOURS.length],
  dash: DASHES[index % DASHES.length],
  symbol: SYMBOLS[index % SYMBOLS.length],
});

/** Plotly reads tags and templates in its labels. */
export const plain = (text) =>
  String(text).replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

export const scaled = (values, factor) =>
  values.map((value) => (value === null ? null : value * factor));
const isNarrow = (element) => element.clientWidth < 560;
export const hasValues = (values) => Boolean(values?.some((value) => value !== null));

export function axis(title, more = {}) {
  return {
    title: { text: plain(title), standoff: 8, font: { size: 13 } },
    automargin: true,
    gridcolor: "#e9edf2",
    linecolor: "#aab3c0",
    showline: true,
    ticks: "outside",
    tickcolor: "#aab3c0",
    zeroline: false,
    exponentformat: "power",
    minexponent: 5,
    separatethousands: true,
    ...more,
  };
}

/** Plotly's own minor labels on a log axis are bare digits, which read as values. */
export function logAxis(title, low, high, more = {}) {
  const [, steps] = LOG_TICKS.find(([decades]) => !(Math.log10(high / low) > decades));
  const tickvals = [];
  for (let power = -3; power <= 9; power++)
    tickvals.push(...steps.map((step) => step * 10 ** power));
  const ticktext = tickvals.map((value) =>
    value.toLocaleString("en-US", { maximumSignificantDigits: 2 }),
  );
  const range = [Math.log10(low), Math.log10(high)];
  return axis(title, { type: "log", range, tickvals, ticktext, ...more });
}

/** The user's zoom lasts for as long as `layout.uirevision` stays the same. */
export function drawPlot(element, traces, layout) {
  if (!element.redraw) watchPlot(element);
  element.redraw = () => drawPlot(element, traces, layout);
  // Plotly reports a zoom only when the drag ends, and would drop it if redrawn before.
  element.isBehind = element.dragging;
  if (element.dragging) return;
  const base = {
    width: element.clientWidth,
    height: element.clientHeight,
    font: {
      family: "system-ui, 'Segoe UI', sans-serif",
      size: isNarrow(element) ? 11 : 13,
      color: INK,
    },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    modebar: { orientation: "v", bgcolor: "#fffc" },
    hoverlabel: { namelength: -1 },
  };
  const config = {
    displaylogo: false,
    showTips: false,
    doubleClick: "reset",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
  };
  return Plotly.react(element, traces, structuredClone({ ...base, ...layout }), config);
}

const resizer = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.clientWidth && target.clientWidth !== target.layout?.width) target.redraw();
  }
});

function watchPlot(element) {
  resizer.observe(element);
  element.onpointerdown = () => {
    element.dragging = true;
    const done = new AbortController();
    const release = () => {
      done.abort();
      setTimeout(() => {
        element.dragging = false;
        if (element.isBehind) element.redraw();
      });
    };
    for (const type of ["pointerup", "pointercancel"])
      addEventListener(type, release, { signal: done.signal });
  };
}

/** Free the plots inside an element that is about to go. */
export function purgePlots(container) {
  for (const element of container.querySelectorAll(".plot")) {
    resizer.unobserve(element);
    element.isBehind = false;
    Plotly.purge(element);
  }
}
