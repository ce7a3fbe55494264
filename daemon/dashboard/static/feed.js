// The page's copy of what the server knows. It never holds more than the server does.

const SILENCE_MS = 8000;
const RETRY_MS = 1000;

export class Feed {
  /** Undefined until the first attempt has come to an end. */
  connected;
  overview = { broker: true, runs: false, instruments: [] };
  instrument = null;
  parts = {};
  series = {};
  #socket;
  #timer;

  constructor(onchange) {
    this.onchange = onchange;
  }

  get summary() {
    return this.overview.instruments.find(({ name }) => name === this.instrument);
  }

  watch(instrument) {
    if (this.#socket && instrument === this.instrument) return;
    Object.assign(this, { instrument, parts: {}, series: {} });
    this.#open();
  }

  #open() {
    this.#close();
    const url = new URL("api/live", document.baseURI);
    url.protocol = url.protocol.replace("http", "ws");
    url.searchParams.set("instrument", this.instrument ?? "");
    this.#socket = new WebSocket(url);
    this.#socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    this.#socket.onopen = () => this.#socket.send("next");
    this.#socket.onclose = () => this.#lose();
    this.#after(SILENCE_MS, () => this.#lose());
  }

  #close() {
    if (!this.#socket) return;
    const socket = this.#socket;
    socket.onopen = socket.onmessage = socket.onclose = null;
    if (socket.readyState === WebSocket.CONNECTING) socket.onopen = () => socket.close();
    else socket.close();
  }

  #after(delay_ms, action) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, delay_ms);
  }

  #lose() {
    this.#close();
    this.connected = false;
    this.#after(RETRY_MS, () => this.#open());
    this.onchange();
  }

  #receive({ overview, parts, series }) {
    this.connected = true;
    this.overview = overview ?? this.overview;
    Object.assign(this.parts, parts);
    for (const [name, change] of Object.entries(series ?? {})) {
      this.series[name] = change.replace
        ? change.columns
        : joined(this.series[name], change.columns);
    }
    this.#after(SILENCE_MS, () => this.#lose());
    this.#socket.send("next");
    this.onchange();
  }
}

/** A new object, by which views see that there is something to draw. */
function joined(columns, more) {
  for (const [name, values] of Object.entries(more)) columns[name].push(...values);
  return { ...columns };
}
