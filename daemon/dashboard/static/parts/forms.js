import { el, fill, span } from "../dom.js";

export function field(label, properties = {}) {
  const input = el("input", { type: "text", autocomplete: "off", ...properties });
  return { label, input, element: el("label", { className: "field" }, label, input) };
}

export const numberField = (label, value = "") => field(label, { inputMode: "decimal", value });

/** The number in a field, with a decimal point or comma; undefined if it is empty. */
export function numberIn({ label, input }, { isSmall } = {}) {
  const text = input.value.trim();
  if (text === "") return undefined;
  if (!isSmall && /^[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Error(
      `${label}: ${text} can be read in two ways. Write ${text.replace(",", "")} or ${text.replace(",", ".")}.`,
    );
  }
  const number = Number(text.replace(",", "."));
  if (!Number.isFinite(number)) throw new Error(`${label}: ${text} is not a number.`);
  return number;
}

/** A line that says how an action is going. `run` gives the words for its success. */
export function outcomeLine() {
  const element = el("span", { role: "status" });
  async function attempt(waiting, run) {
    fill(element, waiting && span("soft", waiting));
    try {
      const words = await run();
      fill(element, words && span("good", `✓ ${words}`));
    } catch (error) {
      fill(element, span("bad", `✕ ${error.message}`));
    }
  }
  return { element, attempt };
}

export function form(onsubmit, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit();
  };
  return el("form", { onsubmit: submit }, children);
}
