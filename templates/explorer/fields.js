// A panel: one row for each key that the server lists, with the control that suits the key's type.
import { keep, offer, put, typed } from "./boxes.js";
import { element, once } from "./dom.js";

// Each control is its nodes, and show(field, used, set). `used` is the design's value as text, if it has one.
function choice(label) {
  const select = element("select", label);
  const show = (field, used, set) => {
    const words = [...new Set([...field.choices, field.value])].filter(Boolean).map((word) => [word, word]);
    offer(select, field.default === null ? words : [["", field.default ? `${field.default} (default)` : "not set"], ...words], field.value);
    select.onchange = () => set(select.value || null);
  };
  return { nodes: [select], show };
}

function flag(label) {
  const input = element("input", { type: "checkbox", ...label });
  const show = (field, used, set) => {
    input.checked = (field.value || field.default) === "true";
    input.indeterminate = !field.value && !field.default;
    input.onchange = () => set(String(input.checked) === field.default ? null : input.checked);
  };
  return { nodes: [input], show };
}

// Numbers that are typed or pasted with a row on each line, as from a spreadsheet; null for any other text.
function matrix(written) {
  const rows = written.split(/\s*\n\s*/).map((line) => line.replace(/[,;]\s*$/, "").split(/\s*[,;]?\s+|;/).map(typed));
  return rows.flat().every((cell) => typeof cell === "number") ? rows : null;
}

function text(label, first) {
  const input = element(first.type === "text" ? "input" : "textarea", { spellcheck: false, ...label });
  // Enter starts another row, unless the box holds a word or a whole list on one line.
  input.onkeydown = (event) => {
    if (event.key !== "Enter" || first.type !== "rows" || !/^([a-z]+|\[.*]])$/i.test(input.value.trim())) return;
    event.preventDefault();
    input.blur();
    input.focus();
  };
  const help = first.type === "rows" ? [element("span", { class: "help" }, `${first.help} Plain numbers will do, a row to a line.`)] : [];
  const show = (field, used, set) => {
    put(input, field.value);
    input.placeholder = field.default ?? "";
    input.rows = Math.min(field.value.split("\n").length, 8);
    input.onchange = () => {
      const written = input.value.trim();
      const rows = field.type === "rows" && matrix(written);
      set(!written ? null : rows ? rows : field.name === "name" ? written : field.is_list && written[0] !== "[" ? `[${written}]` : typed(written));
    };
  };
  return { nodes: [input, ...help], show };
}

function slider(label, first) {
  const range = element("input", { type: "range", min: first.low, ...label });
  const number = element("input", { "aria-label": `${first.label}, as a number` });
  const word = element("input", { type: "checkbox", "aria-label": `${first.label}: ${first.word}` });
  const note = element("span", { class: "used" });
  const show = (field, used, set) => {
    word.checked = (field.value || field.default) === field.word;
    put(number, word.checked ? "" : field.value);
    number.placeholder = used ?? "";
    note.textContent = used && number.value && used !== number.value ? `The design has ${used}.` : "";
    const value = parseInt((number.value || used)?.split(" ").at(-1));
    if (value && !range.matches(":active")) {
      // A slider over all 65536 lengths would be of no use; this one grows as it is needed.
      range.max = Math.min(field.high, Math.max(field.high > 64 ? 128 : 32, 2 ** Math.ceil(Math.log2(value * 1.25))));
      range.value = value;
    }
    range.oninput = () => {
      [word.checked, number.value] = [false, range.value];
      set(Number(range.value));
    };
    number.onchange = () => set(number.value.trim() ? typed(number.value) : null);
    word.onchange = () => set(word.checked ? field.word : Number(range.value));
  };
  const words = first.word ? [element("label", { class: "word" }, word, ` ${first.word}`)] : [];
  return { nodes: [element("div", { class: "slider" }, ...words, number), range, note], show };
}

// One list for each stream that is taken, in the order of their channels, and one more to join another.
function sources(label, first) {
  const lists = element("div", { class: "sources" });
  const show = (field, used, set) => {
    const slots = [...field.value, null];
    const keys = slots.map((source, index) => (source === null ? "join another" : String(index + 1)));
    keep(lists, keys, (index) => element("select", { "aria-label": `${first.label}: ${keys[index]}` })).forEach((select, index) => {
      const source = slots[index];
      const others = source === null ? [["", "join another…"]] : field.value.length > 1 ? [["", "(leave out)"]] : [];
      offer(select, [...field.choices, ...(typeof source === "string" ? [[source, source]] : []), ...others], source ?? "");
      select.onchange = () => set(slots.with(index, select.value ? Number(select.value) : null).filter((one) => one !== null));
    });
  };
  return { nodes: [lists], show };
}

function heading(label, first, edit) {
  const add = element("button", { "aria-label": `Add to ${first.name}` }, "Add");
  const show = (field) => {
    add.hidden = !field.add;
    add.onclick = once(() => edit({ set: field.add }));
  };
  return { nodes: [element("span", {}, add)], show };
}

const CONTROLS = { choice, flag, text, lines: text, rows: text, slider, sources, heading };

function row(first, edit) {
  const control = CONTROLS[first.type]({ "aria-label": first.label }, first, edit);
  const clear = element("button", { class: "clear", "aria-label": `Remove ${first.key}`, title: "Remove this from the spec" }, "×");
  const [main, ...below] = control.nodes;
  const attributes = { class: `field ${first.type}-row`, "data-key": first.key, title: `${first.name}: ${first.help}` };
  const node = element("div", attributes, element("span", {}, first.label), main, clear, ...below);
  node.classList.toggle("in-set", /\.sets\[\d+]\./.test(first.key));
  node.show = (field, used) => {
    // A field with a `node` changes the graph, so the server changes whatever must follow.
    const set = (value) => edit(field.node ? { node: field.node, [field.type === "sources" ? "sources" : field.name]: value ?? "" } : { set: { [field.key]: value } });
    control.show(field, used, set);
    clear.disabled = !field.set;
    clear.onclick = once(() => (field.clears ? edit({ set: { [field.clears]: null } }) : set(null)));
  };
  return node;
}

// `chosen` has the design's values by their keys, and `fault` is the message of an error, or "".
export function showFields(panel, fields, chosen, fault, edit) {
  const more = panel.querySelector(".more");
  const words = new Set(fault.match(/\w+/g));
  const leading = fields.filter((field) => field.leads || field.set || (words.has(field.name) && fault.includes(field.key.slice(0, -field.name.length))));
  const isBelow = (field, above) => field.key.startsWith(`${above.key}.`);
  const leads = (field) => leading.some((one) => one === field || isBelow(one, field));
  const nodes = keep(panel.querySelector(".fields"), fields.map((field) => `${field.key} ${field.type} ${field.label}`), (index) => row(fields[index], edit));
  fields.forEach((field, index) => {
    nodes[index].show(field, chosen[field.key]?.join(", "));
    nodes[index].classList.toggle("rare", !leads(field));
    nodes[index].classList.toggle("faulty", fault.split(/[\s:;,]/).includes(field.key));
  });
  more.hidden = fields.every(leads);
}
