import { frequency, showBands, showFields } from "./controls.js";
import { byId, element } from "./dom.js";
import { Handles } from "./handles.js";
import { PlotView } from "./plot.js";
import { Session, post } from "./session.js";

const TYPING_PAUSE_MS = 350;

let controls = { name: "filter", fields: [], bands: null };
let typing = null;
let chosen = {}; // what the last answer made of "fewest"; null after a fault

const frames = [byId("main-plot"), ...[1, 2, 3].map(() => byId("plots").appendChild(element("div", { class: "plot", hidden: "" })))];
const views = frames.map((frame) => new PlotView(frame));
const handles = views.map((view) => new Handles(view, moveBand));

function showControls(chosen = {}) {
  showFields(controls.fields, chosen, change);
  showBands(controls.bands, change);
  handles.forEach((layer) => layer.show(controls.bands));
}

function showError(message) {
  byId("error").textContent = message;
  byId("error").hidden = !message;
  document.body.classList.toggle("stale", Boolean(message));
}

const session = new Session({
  working(text) {
    byId("status").textContent = text;
    document.body.dataset.state = "working";
  },
  state(state) {
    if (typing === null && byId("toml").value !== state.toml) byId("toml").value = state.toml;
    if (!/coefficients|sections/i.test(state.toml)) byId("notes").textContent = "";
    if (!state.controls) return;
    controls = state.controls;
    byId("name").textContent = controls.name;
    showControls();
  },
  answer(answer) {
    showError("");
    // The server made this markup with every value escaped.
    byId("headline").innerHTML = answer.headline;
    byId("details").innerHTML = answer.details;
    byId("cost").replaceChildren(...answer.cost.map(([label, count]) => element("div", {}, element("dt", {}, label), element("dd", {}, count))));
    views.forEach((view, index) => view.draw(answer.plots[index] ?? null));
    byId("hint").hidden = !controls.bands?.rows.length;
    chosen = answer.chosen;
  },
  failed(message) {
    showError(message);
    chosen = null;
  },
  done() {
    byId("status").textContent = chosen ? "Up to date" : "The spec needs a correction";
    if (chosen) showControls(chosen);
    document.body.dataset.state = "done";
  },
});

function takeTyping() {
  if (typing === null) return;
  clearTimeout(typing);
  typing = null;
  session.replace(byId("toml").value);
}

function change(changes) {
  takeTyping();
  session.change(changes);
}

// The handle follows the pointer at once; the curves follow when the server has answered.
function moveBand(index, key, value) {
  const { bands } = controls;
  const band = bands.rows[index];
  band[key] = value;
  showBands(bands, change);
  handles.forEach((layer) => layer.show(bands));
  const isLimit = key === "value";
  change({ [`${bands.key}[${index}].${isLimit ? band.limit : key}`]: isLimit ? value : frequency(value, bands.unit) });
}

byId("toml").oninput = () => {
  clearTimeout(typing);
  document.body.dataset.state = "working";
  typing = setTimeout(takeTyping, TYPING_PAUSE_MS);
};

function load(state) {
  byId("notes").textContent = state.notes.join(" ");
  byId("toml").value = state.toml;
  session.replace(state.toml);
}

async function open(file, said = {}) {
  const question = byId("question");
  try {
    load(await (await post(`/api/open?${new URLSearchParams({ name: file.name, ...said })}`, file)).json());
    question.reset();
  } catch (error) {
    byId("question-text").textContent = `${file.name}: ${error.message}`;
    question.hidden = false;
    const inputs = [...question.querySelectorAll("input")];
    const wanted = inputs.filter((input) => input.value || error.message.includes(`--${input.name.replace("_", "-")}`));
    inputs.forEach((input) => (input.parentElement.hidden = !wanted.includes(input)));
    question.querySelector(".primary").hidden = !wanted.length;
    wanted[0]?.focus();
    question.onsubmit = (event) => {
      event.preventDefault();
      open(file, Object.fromEntries(new FormData(question)));
    };
  }
}

function openNew(file) {
  byId("question").reset();
  if (file) open(file);
}

byId("question").onreset = () => (byId("question").hidden = true);
byId("open").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  openNew(target.files[0]);
  target.value = "";
};
document.ondragover = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  document.body.classList.remove("dropping");
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  openNew(event.dataTransfer.files[0]);
};

function save(blob, name) {
  const url = URL.createObjectURL(blob);
  element("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60000);
}

async function currentSpec() {
  takeTyping();
  await session.settled();
  return session.toml;
}

byId("save-spec").onclick = async () => save(new Blob([await currentSpec()], { type: "application/toml" }), `${controls.name}.toml`);

byId("save-build").onclick = async ({ target: button }) => {
  const label = button.textContent;
  button.disabled = true;
  button.textContent = "Building and verifying…";
  try {
    const toml = await currentSpec();
    const { name } = controls;
    const response = await post("/api/build", { toml });
    save(await response.blob(), `${name}.zip`);
    byId("status").textContent = `Built ${name}: ${response.headers.get("X-Verified")}`;
  } catch (error) {
    showError(error.message);
  } finally {
    button.disabled = false;
    button.textContent = label;
    button.focus();
  }
};

load(await (await fetch("/api/start")).json());
