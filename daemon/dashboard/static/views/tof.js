import { el } from "../dom.js";
import { tofPanel } from "../parts/tof-panel.js";

export function tofView(instrument) {
  const panel = tofPanel();
  return {
    element: [el("h1", {}, `${instrument} / Time of flight`), panel.element],
    update: ({ parts }) => panel.update(parts),
  };
}
