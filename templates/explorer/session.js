// The conversation with the server. It writes the panel's edits into the text, and then analyzes the text. Every
// change has a number, and an answer to an older one than is already shown is dropped.

const PATIENCE_MS = 600; // a draft is given this long before a newer one may end it
const RETRY_MS = 2000;

export class Offline extends Error {}

export async function post(path, body) {
  const isFile = body instanceof Blob;
  let response;
  try {
    response = await fetch(path, {
      method: "POST",
      headers: { "Content-Type": isFile ? "application/octet-stream" : "application/json" },
      body: isFile ? body : JSON.stringify(body),
    });
  } catch {
    throw new Offline("The server does not answer. Your work is kept here, and goes on once fir2hw explore runs again on this port.");
  }
  if (response.ok) return response;
  const { error, ...more } = await response.json();
  throw Object.assign(new Error(error), more);
}

export class Session {
  #text;
  #view;
  #page = String(Math.random());
  #reading = Promise.resolve();
  #latest = 0;
  #newestValid = 0;
  #shown = 0;
  #draft = Promise.resolve();
  #timer;

  constructor(text, view) {
    this.#text = text;
    this.#view = view;
  }

  // The text or its edits have changed. While someone types, the server is asked only after a pause.
  changed(pauseMs = 0) {
    const number = ++this.#latest;
    this.#view.working("Designing…");
    clearTimeout(this.#timer);
    const read = () => (this.#reading = this.#reading.then(() => this.#read(number)));
    if (pauseMs) this.#timer = setTimeout(read, pauseMs);
    else read();
  }

  // Resolves once the text holds every edit made so far, if the server is there to make them.
  settled() {
    return this.#reading;
  }

  // The edits go one at a time, so that each is a step to undo.
  async #read(number) {
    const text = this.#text;
    while (number === this.#latest) {
      const [toml, edit] = [text.value, text.edits[0]];
      // If the text was changed meanwhile, the answer is to another text, and the edit waits for the new one.
      const isCurrent = () => text.value === toml && (!edit || text.edits[0] === edit);
      let state;
      try {
        state = await (await post("/api/edit", { toml, edit })).json();
      } catch (error) {
        if (edit && !(error instanceof Offline) && isCurrent()) text.edits.shift();
        return this.#fail(number, error);
      }
      if (!isCurrent()) return;
      if (edit) text.set(state.toml, text.edits.shift());
      this.#view.state(state, number === this.#latest && !text.edits.length);
      if (text.edits.length && number === this.#latest) continue;
      if (state.fault) this.#fail(number, new Error(state.fault));
      else this.#analyze(number, state);
      return;
    }
  }

  async #analyze(number, state) {
    this.#newestValid = number;
    const ask = async (draft) => (await post("/api/analyze", { toml: state.toml, draft, page: this.#page })).json();
    await this.#draft;
    if (number !== this.#newestValid) return;
    const draft = ask(true);
    this.#draft = Promise.race([draft.catch(() => {}), new Promise((done) => setTimeout(done, PATIENCE_MS))]);
    try {
      const answer = await draft;
      this.#show(number, false, () => this.#view.answer(answer, state));
      if (number === this.#latest) this.#view.working(answer.rounded ? "Draft shown; searching…" : "Measuring…");
    } catch {
      // Rounding may fail where the search does not: the full answer has the last word.
    }
    if (number !== this.#latest) return;
    try {
      const answer = await ask(false);
      this.#show(number, true, () => this.#view.answer(answer, state));
    } catch (error) {
      this.#fail(number, error);
    }
  }

  #fail(number, error) {
    if (number !== this.#latest) return;
    this.#show(number, true, () => this.#view.failed(error));
    if (error instanceof Offline) this.#timer = setTimeout(() => this.#read(++this.#latest), RETRY_MS);
  }

  #show(number, isFinal, draw) {
    const rank = 2 * number + isFinal;
    if (rank <= this.#shown) return;
    this.#shown = rank;
    draw();
    if (isFinal && number === this.#latest) this.#view.done();
  }
}
