// The spec's text, which is the page's one state, with its history and the panel's edits that are still to be made.
// All of it is kept in the browser, so that a reload, or a server that stops, loses nothing.

const STORE = "fir2hw-explorer";
const MOST_STEPS = 200;
const MOST_KEPT = 2_000_000; // characters; browsers refuse much more
const SAME_STEP_MS = 1000; // a run of typing, or of presses of an arrow key, is one step to undo

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(STORE) ?? localStorage.getItem(STORE));
  } catch {
    return null;
  }
}

export class SpecText {
  #run;
  #steps;
  #at = 0;
  #last = {};
  edits = []; // for the server to write into the text, in this order

  // A reload takes up the earlier work. A new run of the server shows its own spec, and that work is one Undo away.
  constructor(start, run) {
    const earlier = stored();
    this.#run = run;
    this.#steps = earlier?.steps ?? [start];
    this.#at = earlier?.at ?? 0;
    this.edits = earlier?.edits ?? [];
    this.replacesWork = earlier?.run !== run && (this.value !== start || this.edits.length > 0);
    if (this.replacesWork && this.edits.length) this.add({ text: start });
    else if (this.replacesWork) this.set(start);
  }

  get value() {
    return this.#steps[this.#at];
  }

  get canUndo() {
    return this.#at > 0 || this.edits.length > 0;
  }

  get canRedo() {
    return this.#at < this.#steps.length - 1;
  }

  // `press` names the press of the pointer that made the edit, if any. A newer value replaces one that still waits.
  add(edit, press = null) {
    const cause = Object.values(edit.set ?? {}).includes(null) ? "" : Object.keys(edit.set ?? {}).join();
    const waiting = this.edits.slice(1).at(-1);
    if (cause && waiting?.cause === cause && waiting.press === press) this.edits.pop();
    this.edits.push({ ...edit, cause, press });
    this.keep();
  }

  // Changes with the same cause make one step if they are one drag, however slow, or follow each other closely.
  set(text, { cause = "", press = null } = {}) {
    if (text !== this.value) {
      const last = this.#last;
      const joins = Boolean(cause) && cause === last.cause && press === last.press && (press !== null || Date.now() - last.time < SAME_STEP_MS);
      this.#steps = [...this.#steps.slice(0, this.#at + !joins), text].slice(-MOST_STEPS);
      this.#at = this.#steps.length - 1;
      this.#last = { cause, press, time: Date.now() };
    }
    this.keep();
  }

  // Undo first takes back the last edit that the server has not made yet, with the rest of its drag.
  move(steps) {
    const waiting = this.edits.pop();
    const isItsDrag = (other) => Boolean(waiting?.press) && other.press === waiting.press && other.cause === waiting.cause;
    this.edits = steps > 0 ? [] : this.edits.filter((other) => !isItsDrag(other));
    if (steps > 0 || !waiting || isItsDrag(this.#last)) this.#at = Math.min(Math.max(this.#at + steps, 0), this.#steps.length - 1);
    this.#last = {};
    this.keep();
  }

  keep() {
    let first = this.#at;
    let size = this.#steps.slice(first).reduce((total, step) => total + step.length, 0);
    while (first > 0 && (size += this.#steps[first - 1].length) < MOST_KEPT) first -= 1;
    const kept = JSON.stringify({ run: this.#run, steps: this.#steps.slice(first), at: this.#at - first, edits: this.edits });
    try {
      for (const storage of [sessionStorage, localStorage]) storage.setItem(STORE, kept);
      onbeforeunload = null;
    } catch {
      onbeforeunload = (event) => event.preventDefault(); // it could not be kept, so the browser asks first
    }
  }
}
