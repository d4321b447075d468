// The page is drawn from the spec's text, and from the server's last answers about it.
import { frequency, showBands } from "./bands.js";
import { byId, element } from "./dom.js";
import { showFields } from "./fields.js";
import { acceptFiles, offerDownloads } from "./files.js";
import { showGraph } from "./graph.js";
import { Handles } from "./handles.js";
import { withEdits } from "./offline.js";
import { PlotView } from "./plot.js";
import { Offline, Session } from "./session.js";
import { SpecText } from "./text.js";

const TYPING_PAUSE_MS = 350;
const NARROW_SHARE = 1 / 100; // of Nyquist: an edge below it can be seen only on a logarithmic axis
const RESTORED = "This is the spec that fir2hw explore has just started with. Undo brings back your earlier work.";
const RESTARTED = "fir2hw explore has started again, but this is still your earlier work. Reload the page for the spec that it started with.";

const start = await (await fetch("/api/start")).json();
const text = new SpecText(start.toml, start.run);

let run = start.run;
let controls = { name: "filter", names: [], rates: [], cells: [], fields: [], stages: [], kinds: [] };
let controlsText = null; // the text that the panel shows
let lastRead = start; // the text that the server read last, with the places of its values
let answer = null;
let fault = null;
let pickedNode = null; // null until someone picks one
let wantsLogAxis = null; // null until someone ticks or clears the box
let notice = { says: [...(text.replacesWork ? [RESTORED] : []), ...start.notes].join(" "), about: start.toml };
let download = null;
let press = null; // the pointer's press, while it lasts

const figures = [byId("main-plot"), ...[1, 2, 3].map(() => byId("plots").appendChild(element("div", { class: "figure", hidden: "" })))];
const views = figures.map((figure) => new PlotView(figure));
const handles = views.map((view) => new Handles(view, moveBand));

// By default a lone stage is picked, and else the output, which stands for the whole path.
const picked = () => Math.min(pickedNode ?? (controls.stages.length === 1 ? 1 : Infinity), controls.stages.length + 1);
const pickedBands = () => controls.stages[picked() - 1]?.bands ?? null;
const isAboutThese = () => answer?.shape === shapeOf(controls);
const shapeOf = ({ names, stages }) => `${names} ${stages.map((stage) => stage.kind)}`;
const ownView = () => (isAboutThese() && answer.stages[picked() - 1]?.plots.length ? answer.stages[picked() - 1] : null);

function showText() {
  if (byId("toml").value !== text.value) byId("toml").value = text.value;
  byId("undo").disabled = !text.canUndo;
  byId("redo").disabled = !text.canRedo;
  byId("notes").textContent = notice.about === text.value ? notice.says : "";
  byId("built").textContent = download ? download.says + (download.about === text.value ? "" : " The spec has changed since.") : "";
}

// While edits wait for the server, the panel keeps what was typed into it.
function showPanel() {
  if (text.edits.length || !controlsText) return;
  const stage = controls.stages[picked() - 1];
  const measured = !fault && isAboutThese() ? answer : null;
  const chosen = measured?.toml === controlsText ? measured.chosen : {};
  // A message calls a stage by its name, and a field's key by its place.
  const refusal = fault?.message.replaceAll(`${controls.names[picked()]}.`, `stage[${picked() - 1}].`) ?? "";
  byId("name").textContent = controls.name;
  byId("stage").hidden = !stage;
  byId("stage-title").textContent = controls.names[picked()];
  showGraph(controls, measured, picked(), { pick, edit });
  showFields(byId("stage"), stage?.fields ?? [], chosen, refusal, edit);
  showFields(byId("whole"), controls.fields, chosen, fault?.message ?? "", edit);
  showBands(pickedBands(), change, () => edit({ add: "band", node: picked() }));
  handles.forEach((layer) => layer.show(fault || !ownView() ? null : pickedBands()));
}

function showPlots() {
  const view = ownView() ?? answer?.whole;
  if (!view) return;
  const own = (isAboutThese() && answer.stages[picked() - 1]?.details.trim()) || "";
  byId("own-details").innerHTML = own;
  if (own) byId("own-details").prepend(element("h2", {}, controls.names[picked()]));
  if (own) byId("own-details").append(element("h2", {}, "The whole path"));
  const bands = ownView() && pickedBands();
  const isNarrow = bands?.rows.some((band) => band.to > 0 && band.to < bands.nyquist * NARROW_SHARE);
  const isLog = Boolean(view.logarithmic) && (wantsLogAxis ?? Boolean(isNarrow));
  byId("log-axis").checked = isLog;
  byId("log-axis").parentElement.hidden = !view.logarithmic;
  byId("hint").hidden = !bands?.rows.length;
  views.forEach((one, index) => one.draw((isLog && !index ? view.logarithmic : view.plots[index]) ?? null, picked()));
}

function showFault(error) {
  fault = error;
  byId("error").textContent = error?.message ?? "";
  byId("error").hidden = !error;
  document.body.classList.toggle("stale", Boolean(error));
}

function showStatus(says, state, tone = "") {
  Object.assign(byId("status"), { textContent: says, className: tone });
  document.body.dataset.state = state;
  // A panel must not act on text that it does not show: text that is not TOML, or whose stages are about to move.
  const isBlind = controlsText === null || (fault instanceof Offline && text.edits.some(moves));
  for (const part of document.querySelectorAll(".panel")) part.inert = isBlind;
  showText();
}

// The verdict itself may have scrolled away, and the status never does.
function finalStatus() {
  if (fault) return [fault instanceof Offline ? "Waiting for the server" : "The spec needs a correction", "bad"];
  const count = byId("warnings").children.length;
  const warnings = count ? `, with ${count} warning${count > 1 ? "s" : ""}` : "";
  if (answer.meets_spec === false) return [`Up to date: the spec is NOT met${warnings}`, "bad"];
  return [`Up to date${answer.meets_spec ? ": the spec is met" : ""}${warnings}`, count ? "warning" : ""];
}

const session = new Session(text, {
  working: (status) => showStatus(status, "working"),
  state(state, isLatest) {
    const notes = [...(state.run === run ? [] : [RESTARTED]), ...state.notes];
    if (notes.length) notice = { says: notes.join(" "), about: state.toml };
    [run, pickedNode, lastRead] = [state.run, state.picked ?? pickedNode, state];
    showText();
    if (!isLatest) return;
    controlsText = state.controls && state.toml;
    controls = state.controls ?? controls;
    showPanel();
  },
  answer(newer, state) {
    answer = { ...newer, toml: state.toml, shape: shapeOf(state.controls) };
    showFault(null);
    // The server made all of an answer's markup with every value escaped. A draft has no warnings of its own.
    byId("headline").innerHTML = answer.headline;
    byId("whole-details").innerHTML = answer.details;
    if (!answer.rounded) byId("warnings").innerHTML = answer.warnings;
    byId("cost").replaceChildren(...answer.cost.map(([label, count]) => element("div", {}, element("dt", {}, label), element("dd", {}, count))));
    document.body.classList.toggle("draft", answer.rounded);
    showPlots();
  },
  failed: showFault,
  done() {
    const [says, tone] = finalStatus();
    showStatus(says, "done", tone);
    showPanel();
  },
});

function pick(node) {
  pickedNode = node;
  byId("side").scrollTop = 0;
  showPlots();
  showPanel();
}

const removes = (what) => what.remove || Object.entries(what.set ?? {}).some(([key, value]) => value === null && key.endsWith("]"));
const moves = (what) => what.how || what.sources || what.kind || what.text || removes(what);

function edit(what) {
  // An edit names a stage or an entry by its place, which holds only for the text that the panel shows.
  if (text.edits.some(moves) || (removes(what) && !text.edits.length && controlsText !== text.value)) return;
  text.add(what, press);
  session.changed();
}

const change = (set) => edit({ set });

// The handle follows the pointer at once; the curves follow when the server has answered.
function moveBand(index, key, value) {
  const bands = pickedBands();
  const band = bands.rows[index];
  band[key] = value;
  handles.forEach((layer) => layer.show(bands));
  const isLimit = key === "value";
  change({ [`${bands.key}[${index}].${isLimit ? band.limit : key}`]: isLimit ? value : frequency(value, bands.unit) });
}

// Leaving a box makes an edit of what was typed there, which is then the one to be taken back.
function step(steps) {
  const box = document.activeElement;
  if (box.matches(".panel :is(input, textarea)")) {
    box.blur();
    box.focus();
  }
  text.move(steps);
  session.changed();
}

byId("toml").oninput = ({ target }) => {
  text.set(target.value, { cause: "typing" });
  session.changed(TYPING_PAUSE_MS);
};
byId("undo").onclick = () => step(-1);
byId("redo").onclick = () => step(1);
document.onkeydown = (event) => {
  const key = event.key?.toLowerCase();
  if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key) || event.target.closest("#question")) return;
  event.preventDefault();
  step(key === "y" || event.shiftKey ? 1 : -1);
};
// While the pointer drags something, the messages above it keep their height, so that it stays under the pointer.
const messages = [document.querySelector("header"), byId("messages")];
document.onpointerdown = ({ target }) => {
  press = Date.now();
  if (!target.closest(".handle, [type=range]")) return;
  for (const part of messages) part.style.cssText = `flex: none; height: ${part.offsetHeight}px; overflow: hidden`;
};
document.onpointerup = document.onpointercancel = () => {
  press = null;
  for (const part of messages) part.style.cssText = "";
  setTimeout(showPanel);
};
byId("log-axis").onchange = ({ target }) => {
  wantsLogAxis = target.checked;
  showPlots();
};
// A box is left alone while it is typed in, and brought up to date when it loses the focus.
byId("side").addEventListener("focusout", () => setTimeout(showPanel));

acceptFiles((state, name) => {
  text.edits = [];
  text.set(state.toml);
  notice = { says: [`Opened ${name}; Undo brings back the spec before it.`, ...state.notes].join(" "), about: state.toml };
  [pickedNode, wantsLogAxis] = [null, null];
  session.changed();
});
offerDownloads(
  async () => {
    await session.settled();
    const values = lastRead.toml === text.value ? lastRead.values : {};
    return { toml: text.value, name: controls.name, ...withEdits(text.value, text.edits, values, controls.names) };
  },
  (says, about) => {
    download = { says, about };
    showText();
  },
);
session.changed();
