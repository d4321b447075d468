// The bands of a stage, each as a row of boxes in the unit of the plot.
import { keep, put, typed } from "./boxes.js";
import { byId, element, once } from "./dom.js";

const LIMITS = { ripple_db: "ripple (dB)", attenuation_db: "attenuation (dB)", deviation: "deviation", weight: "weight" };
const FIRST_VALUES = { ripple_db: 0.1, attenuation_db: 60, deviation: 0.01, weight: 1 };

// A value that has no unit of its own is in the box's.
export const frequency = (value, unit) => (unit && value && !/[a-z]$/i.test(value) ? `${value} ${unit}` : value);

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
    for (const [key, input] of Object.entries(inputs)) put(input, [band[key]].flat().join(", "));
    limit.value = band.limit;
    inputs.gain.onchange = () => change({ [`${place}.gain`]: typed(inputs.gain.value) });
    inputs.value.onchange = () => change({ [`${place}.${limit.value}`]: typed(inputs.value.value) });
    limit.onchange = () => {
      const limits = Object.keys(LIMITS).map((key) => [`${place}.${key}`, key === limit.value ? FIRST_VALUES[key] : null]);
      const gain = limit.value === "attenuation_db" ? 0 : limit.value === "ripple_db" ? band.gain || 1 : band.gain;
      change({ [`${place}.gain`]: gain, ...Object.fromEntries(limits) });
    };
    remove.onclick = once(() => change({ [bands.rows.length > 1 ? place : bands.key]: null }));
  };
  return node;
}

// Raising the sample rate leaves the top of the spectrum to itself, where a filter may do anything.
function showOpenTop(bands, change) {
  const top = Math.max(...bands.rows.map((band) => band.to));
  const index = bands.rows.findIndex((band) => band.to === top);
  byId("open-top").hidden = index < 0 || !(top <= bands.nyquist * 0.99);
  byId("open-top-text").textContent = `No band covers ${top} to ${toText(bands.nyquist, bands.unit)}, so nothing is promised there.`;
  byId("extend").onclick = () => change({ [`${bands.key}[${index}].to`]: frequency(bands.nyquist, bands.unit) });
}

const toText = (value, unit) => `${Number(value.toPrecision(8))} ${unit}`.trim();

export function showBands(bands, change, addBand) {
  byId("bands-section").hidden = byId("open-top").hidden = !bands;
  if (!bands) return;
  keep(byId("bands"), bands.rows.map((_, index) => `${bands.key}${index}`), (index) => bandRow(index, change)).forEach((node) => node.show(bands));
  showOpenTop(bands, change);
  byId("add-band").onclick = once(addBand);
}
