// The conversation with the server. Every change has a number, and an answer to an older one than is
// already shown is dropped.

const PATIENCE_MS = 600; // a draft is given this long before a newer one may end it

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
    throw new Error("The server does not answer. Is `fir2hw explore` still running?");
  }
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export class Session {
  #view;
  #page = String(Math.random());
  #changes = {};
  #edits = Promise.resolve();
  #latest = 0;
  #newestValid = 0;
  #shown = 0;
  #draft = Promise.resolve();
  toml = "";

  constructor(view) {
    this.#view = view;
  }

  // Set dotted keys of the spec; null removes one.
  change(changes) {
    Object.assign(this.#changes, changes);
    this.#update();
  }

  replace(toml) {
    this.#changes = {};
    this.#update(toml);
  }

  // Resolves once the text holds every change made so far.
  settled() {
    return this.#edits;
  }

  #update(toml) {
    const number = ++this.#latest;
    this.#view.working("Designing…");
    this.#edits = this.#edits.then(async () => {
      if (toml !== undefined) this.toml = toml;
      if (number !== this.#latest) return;
      const changes = this.#changes;
      this.#changes = {};
      try {
        const state = await (await post("/api/edit", { toml: this.toml, set: changes })).json();
        this.toml = state.toml;
        if (number === this.#latest) this.#view.state(state);
        if (state.fault) throw new Error(state.fault);
        this.#analyze(number, state.toml);
      } catch (error) {
        this.#show(number, true, () => this.#view.failed(error.message));
      }
    });
  }

  async #analyze(number, toml) {
    this.#newestValid = number;
    const ask = async (draft) => (await post("/api/analyze", { toml, draft, page: this.#page })).json();
    await this.#draft;
    if (number !== this.#newestValid) return;
    const draft = ask(true);
    this.#draft = Promise.race([draft.catch(() => {}), new Promise((done) => setTimeout(done, PATIENCE_MS))]);
    try {
      const answer = await draft;
      this.#show(number, false, () => this.#view.answer(answer));
      if (number === this.#latest) this.#view.working(answer.rounded ? "Rounded taps shown; searching…" : "Measuring…");
    } catch {
      // Rounding may fail where the search does not: the full answer has the last word.
    }
    if (number !== this.#latest) return;
    try {
      const answer = await ask(false);
      this.#show(number, true, () => this.#view.answer(answer));
    } catch (error) {
      if (number === this.#latest) this.#show(number, true, () => this.#view.failed(error.message));
    }
  }

  #show(number, isFinal, draw) {
    const rank = 2 * number + isFinal;
    if (rank <= this.#shown) return;
    this.#shown = rank;
    draw();
    if (isFinal && number === this.#latest) this.#view.done();
  }
}
