// Buttons laid over a plot, which a mouse, a finger or the arrow keys move along its time axis.

import { div, el } from "../dom.js";

const KEY_STEPS_PX = { ArrowLeft: -2, ArrowRight: 2 };

/**
 * A handle is `{label, time_s, min_s, max_s, move(time_s)}`. It spans the plot's height, unless it
 * has a `yaxis` and `levelAt(time_s)`: then it is a point, and may have `remove()`.
 */
export class Handles {
  element = div("handles");
  #plot;
  #xAxis;
  #buttons = new Map();
  #dragged;

  constructor(plot) {
    this.#plot = plot;
  }

  show(handles, xAxis) {
    this.#xAxis = xAxis;
    const wanted = new Set(handles.map(({ label }) => label));
    for (const [label, button] of this.#buttons) {
      if (wanted.has(label)) continue;
      button.remove();
      this.#buttons.delete(label);
    }
    // The buttons outlive redraws, so that a drag and the keyboard's focus do too.
    for (const handle of handles) {
      if (!this.#buttons.has(handle.label)) this.#buttons.set(handle.label, this.#add(handle));
      this.#buttons.get(handle.label).handle = handle;
    }
    this.place();
  }

  place() {
    for (const button of this.#buttons.values()) {
      if (button !== this.#dragged) this.#put(button, button.handle.time_s);
    }
  }

  /** Plotly has no public way from a value to its pixel. */
  get #layout() {
    return this.#plot._fullLayout;
  }

  get #secondsPerPixel() {
    const { range, _length } = this.#layout.xaxis;
    return (range[1] - range[0]) / _length / this.#xAxis.perSecond;
  }

  #put(button, time_s) {
    const { yaxis, levelAt } = button.handle;
    const [x, y] = [this.#layout?.xaxis, this.#layout?.[yaxis]];
    const across = x?.l2p(time_s * this.#xAxis.perSecond);
    button.hidden = !(across >= -1 && across <= x._length + 1) || Boolean(yaxis && !y);
    if (button.hidden) return;
    const { t: top, h: height } = this.#layout._size;
    button.style.left = `${x._offset + across}px`;
    button.style.top = `${y ? y._offset + within(y.l2p(levelAt(time_s)), 0, y._length) : top}px`;
    button.style.height = y ? "" : `${height}px`;
    button.dataset.at = `${(time_s * this.#xAxis.perSecond).toFixed(2)} ${this.#xAxis.key}`;
  }

  #add({ label, yaxis }) {
    const className = yaxis ? "handle point" : "handle limit";
    const button = el("button", { type: "button", className, ariaLabel: label });
    const moved = (pixels) => {
      const { time_s, min_s, max_s } = button.handle;
      return Number(within(time_s + pixels * this.#secondsPerPixel, min_s, max_s).toFixed(2));
    };
    let fromX;
    button.onpointerdown = (event) => {
      if (event.button !== 0) return;
      button.setPointerCapture(event.pointerId);
      [this.#dragged, fromX] = [button, event.clientX];
    };
    button.onpointermove = ({ clientX }) => {
      if (this.#dragged === button) this.#put(button, moved(clientX - fromX));
    };
    button.onpointerup = ({ clientX }) => {
      if (this.#dragged !== button) return;
      this.#dragged = undefined;
      if (Math.abs(clientX - fromX) >= 1) button.handle.move(moved(clientX - fromX));
    };
    button.onpointercancel = () => {
      this.#dragged = undefined;
      this.place();
    };
    button.ondblclick = () => button.handle.remove?.();
    button.onkeydown = (event) => {
      if (event.key === "Delete") button.handle.remove?.();
      if (!(event.key in KEY_STEPS_PX)) return;
      event.preventDefault();
      button.handle.move(moved(KEY_STEPS_PX[event.key] * (event.shiftKey ? 5 : 1)));
    };
    this.element.append(button);
    return button;
  }
}

const within = (value, low, high) => Math.min(Math.max(value, low), high);
