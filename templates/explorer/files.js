// Files in and out: opening or dropping one, the questions that it may need, and the two downloads.
import { byId, element } from "./dom.js";
import { post } from "./session.js";

let latestFile = 0;

// Only the file that was chosen last is opened, however long an earlier one takes.
async function open(file, said, load) {
  const number = ++latestFile;
  const question = byId("question");
  try {
    const state = await (await post(`/api/open?${new URLSearchParams({ name: file.name, ...said })}`, file)).json();
    if (number !== latestFile) return;
    question.reset();
    load(state, file.name);
  } catch (error) {
    if (number !== latestFile) return;
    const boxes = (error.asked ?? []).map(([name, label]) => element("label", {}, `${label} `, element("input", { name, size: 8, value: said[name] ?? "" })));
    byId("question-text").textContent = `${file.name}: ${error.message}`;
    byId("question-boxes").replaceChildren(...boxes);
    question.querySelector(".primary").hidden = !boxes.length;
    question.hidden = false;
    question.querySelector("input")?.focus();
    question.onsubmit = (event) => {
      event.preventDefault();
      open(file, Object.fromEntries(new FormData(question)), load);
    };
  }
}

// load(state, name) is given each file once the server has read it.
export function acceptFiles(load) {
  const openNew = (file) => {
    byId("question").reset();
    if (file) open(file, {}, load);
  };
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
}

function save(blob, name) {
  const url = URL.createObjectURL(blob);
  element("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60000);
}

// current() resolves to the spec's text and its name, and to the edits that it lacks because the server has stopped.
// told(text, toml) says what became of a download of that text.
export function offerDownloads(current, told) {
  byId("save-spec").onclick = async () => {
    const { toml, name, edited, lacking } = await current();
    const comment = lacking.length ? `\n# These edits are still to be made:\n${lacking.map((line) => `# ${line}\n`).join("")}` : "";
    save(new Blob([edited, comment], { type: "application/toml" }), `${name}.toml`);
    if (comment) told(`${name}.toml lacks the edits that only the server can make, and lists them in a comment at its end.`, toml);
    else if (edited !== toml) told(`${name}.toml has your latest edits, which the server has not checked.`, toml);
  };
  byId("save-build").onclick = async ({ target: button }) => {
    const label = button.textContent;
    button.disabled = true;
    button.textContent = "Building and verifying…";
    const { toml, name } = await current();
    const asked = `${name}, as it stood at ${new Date().toLocaleTimeString()}`;
    try {
      const response = await post("/api/build", { toml });
      save(await response.blob(), `${name}.zip`);
      told(`Built ${asked}: ${response.headers.get("X-Verified")}.`, toml);
    } catch (error) {
      told(`Could not build ${asked}: ${error.message}`, toml);
    } finally {
      button.disabled = false;
      button.textContent = label;
      if (document.activeElement === document.body) button.focus();
    }
  };
}
