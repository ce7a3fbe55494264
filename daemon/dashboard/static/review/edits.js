// The changes to one result that have not been kept: settings by dotted key, with undo and redo.

const drafts = new Map();

addEventListener("beforeunload", (event) => {
  if ([...drafts.values()].some((edits) => !edits.isEmpty)) event.preventDefault();
});

const isSame = (a, b) => JSON.stringify(a ?? null) === JSON.stringify(b ?? null);

export const hasDraft = (file) => drafts.get(file)?.isEmpty === false;

/** Edits wait for the user's return while they look at other runs. */
export function editsOf(file) {
  if (!drafts.has(file)) drafts.set(file, new Edits());
  return drafts.get(file);
}

class Edits {
  /** The index of the kept result that they start from; undefined for the newest. */
  result;
  /** That result, as the server showed it. */
  base;
  onchange = () => {};
  #states = [{}];
  #at = 0;

  get values() {
    return this.#states[this.#at];
  }

  get isEmpty() {
    return Object.keys(this.values).length === 0;
  }

  get canUndo() {
    return this.#at > 0;
  }

  get canRedo() {
    return this.#at < this.#states.length - 1;
  }

  setting(key) {
    return key in this.values ? this.values[key] : this.base.settings[key];
  }

  change(changes) {
    const pairs = Object.entries({ ...this.values, ...changes });
    const differing = pairs.filter(([key, value]) => !isSame(value, this.base.settings[key]));
    this.#push(Object.fromEntries(differing));
  }

  discard = () => this.#push({});
  undo = () => this.canUndo && this.#go(this.#at - 1);
  redo = () => this.canRedo && this.#go(this.#at + 1);

  /** Takes back values that the server refused, leaving nothing to redo. */
  withdraw(values) {
    if (values !== this.values || !this.canUndo) return false;
    this.#states.splice(this.#at--);
    return true;
  }

  startFrom(result) {
    this.result = result;
    this.#states = [{}];
    this.#at = 0;
  }

  #push(values) {
    if (isSame(values, this.values)) return;
    this.#states.splice(this.#at + 1, Infinity, values);
    this.#go(this.#at + 1);
  }

  #go(at) {
    this.#at = at;
    this.onchange();
  }
}
