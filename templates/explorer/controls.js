// The side panel. Controls are made once and then only updated, so that the one in use keeps its focus.
import { byId, element, toDigits } from "./dom.js";

const LIMITS = { ripple_db: "ripple (dB)", attenuation_db: "attenuation (dB)", deviation: "deviation", weight: "weight" };
const FIRST_VALUES = { ripple_db: 0.1, attenuation_db: 60, deviation: 0.01, weight: 1 };

// What is not a plain number goes to the spec as text, whose reader knows units and says what is wrong.
function typed(text) {
  if (/^[-+.\de\s]+,\s[-+.\de\s]+$/i.test(text)) return text.split(",").map(Number); // a slope
  return text.trim() === "" || !Number.isFinite(Number(text)) ? text.trim() : Number(text);
}

export const frequency = (value, unit) => (unit && value && typeof value === "number" ? `${value} ${unit}` : value);

function keep(container, keys, make) {
  if (container.dataset.keys !== keys.join()) {
    const old = new Map([...container.children].map((node) => [node.dataset.key, node]));
    old.forEach((node, key) => keys.includes(key) || node.remove());
    keys.forEach((key, index) => {
      if (old.has(key)) return;
      const node = make(index);
      node.dataset.key = key;
      container.insertBefore(node, container.children[index] ?? null);
    });
    container.dataset.keys = keys.join();
  }
  return [...container.children];
}

function choice(field, change) {
  const select = element("select", { title: field.help });
  const node = element("label", { class: "field" }, field.label, select);
  node.show = (now) => {
    if (select.dataset.choices !== now.choices.join()) select.replaceChildren(...now.choices.map((word) => new Option(word)));
    select.dataset.choices = now.choices.join();
    select.value = now.value;
    select.onchange = () => change({ ...Object.fromEntries(now.clears.map((key) => [key, null])), [now.key]: select.value });
  };
  return node;
}

function slider(field, change) {
  const bounds = { min: field.low, max: field.high };
  const range = element("input", { type: "range", "aria-label": field.label, ...bounds });
  const number = element("input", { type: "number", "aria-label": `${field.label}, as a number`, ...bounds });
  const word = element("input", { type: "checkbox", "aria-label": `${field.label}: ${field.word}` });
  const wordLabel = field.word ? [element("label", { class: "word" }, word, ` ${field.word}`)] : [];
  const node = element("div", { class: "field slider", title: field.help }, element("span", {}, field.label), ...wordLabel, number, range);
  const set = (value) => {
    word.checked = false;
    number.value = value;
    change({ [field.key]: value });
  };
  range.oninput = () => set(Number(range.value));
  number.onchange = () => set(typed(number.value));
  word.onchange = () => change({ [field.key]: word.checked ? field.word : Number(range.value) });
  node.show = (now, chosen) => {
    word.checked = now.value === field.word;
    const value = chosen ?? (word.checked ? null : now.value);
    if (value === null) return;
    // A slider over all 65536 lengths would be of no use; this one grows as it is needed.
    if (!range.matches(":active")) range.max = Math.min(field.high, Math.max(field.high > 64 ? 128 : 32, 2 ** Math.ceil(Math.log2(value * 1.25))));
    if (!range.matches(":active")) range.value = value;
    if (document.activeElement !== number || word.checked) number.value = value;
  };
  return node;
}

export function showFields(fields, chosen, change) {
  const make = (index) => (fields[index].choices ? choice : slider)(fields[index], change);
  keep(byId("fields"), fields.map((field) => field.key), make).forEach((node, index) => node.show(fields[index], chosen[fields[index].key]));
}

function bandRow(index, change) {
  const name = `Band ${index + 1}`;
  const inputs = Object.fromEntries(["from", "to", "gain", "value"].map((key) => [key, element("input", { "aria-label": `${name} ${key}` })]));
  const limit = element("select", { "aria-label": `${name} limit` }, ...Object.entries(LIMITS).map(([key, text]) => new Option(text, key)));
  const remove = element("button", { "aria-label": `Remove band ${index + 1}` }, "×");
  const captions = { from: element("span"), to: element("span"), gain: element("span", {}, "gain") };
  const labels = Object.entries(captions).map(([key, caption]) => element("label", {}, caption, inputs[key]));
  const node = element("fieldset", { class: "band", "aria-label": name }, ...labels, element("div", { class: "limit" }, limit, inputs.value, remove));
  node.show = (bands) => {
    const band = bands.rows[index];
    const place = `${bands.key}[${index}]`;
    for (const side of ["from", "to"]) {
      captions[side].textContent = bands.unit ? `${side} (${bands.unit})` : side;
      inputs[side].onchange = () => change({ [`${place}.${side}`]: frequency(typed(inputs[side].value), bands.unit) });
    }
    for (const [key, input] of Object.entries(inputs)) {
      const text = [band[key]].flat().join(", ");
      if (document.activeElement !== input || input.dataset.shown !== text) input.value = input.dataset.shown = text;
    }
    limit.value = band.limit;
    inputs.gain.onchange = () => change({ [`${place}.gain`]: typed(inputs.gain.value) });
    inputs.value.onchange = () => change({ [`${place}.${limit.value}`]: typed(inputs.value.value) });
    limit.onchange = () => {
      const limits = Object.keys(LIMITS).map((key) => [`${place}.${key}`, key === limit.value ? FIRST_VALUES[key] : null]);
      const gain = limit.value === "attenuation_db" ? 0 : limit.value === "ripple_db" ? band.gain || 1 : band.gain;
      change({ [`${place}.gain`]: gain, ...Object.fromEntries(limits) });
    };
    remove.onclick = () => change({ [bands.rows.length > 1 ? place : bands.key]: null });
  };
  return node;
}

// A new band goes above the last one, which gives up its upper half if there is no room.
function withNewBand(bands) {
  const rows = bands.rows.map((band) => ({ ...band })).sort((a, b) => a.from - b.from);
  const last = rows.at(-1);
  const round = (value) => toDigits(value, 3);
  let from = 0;
  let to = round(bands.nyquist / 4);
  if (last) {
    if (bands.nyquist - last.to < bands.nyquist / 8) last.to = round(last.from + (last.to - last.from) * 0.5);
    [from, to] = [round(last.to + (bands.nyquist - last.to) * 0.4), bands.nyquist];
  }
  const passes = !last?.gain;
  rows.push({ from, to, gain: Number(passes), limit: passes ? "ripple_db" : "attenuation_db", value: passes ? 0.1 : 60 });
  return rows.map((band) => ({ from: frequency(band.from, bands.unit), to: frequency(band.to, bands.unit), gain: band.gain, [band.limit]: band.value }));
}

export function showBands(bands, change) {
  byId("bands-section").hidden = !bands;
  if (!bands) return;
  keep(byId("bands"), bands.rows.map((_, index) => String(index)), (index) => bandRow(index, change)).forEach((node) => node.show(bands));
  const rate = byId("rate");
  if (document.activeElement !== rate) rate.value = bands.rate;
  rate.onchange = () => change({ sample_rate: typed(rate.value) || null });
  byId("add-band").onclick = () => change({ [bands.key]: withNewBand(bands) });
}
