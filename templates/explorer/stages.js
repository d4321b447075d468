// The pipeline as a row of boxes, with the rate and the width on every wire. A box picks the stage to edit.
import { byId, element, once } from "./dom.js";

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// `measured` is the last answer's stages, or null if that answer was for other stages. `picked` is null for the whole.
export function showStages({ stages, kinds }, measured, picked, { pick, edit }) {
  const wire = (index, end) =>
    element("div", { class: "wire" }, element("span", {}, stages[index].rates[end]), element("span", {}, measured ? `${measured[index].bits[end]} bits` : ""));
  const box = (stage, index) => {
    const cost = measured ? [counted(measured[index].multipliers, "multiplier"), counted(measured[index].adders, "adder")] : [];
    const node = element("button", { class: "box", "aria-pressed": index === picked }, element("b", {}, stage.title), ...cost.map((line) => element("span", {}, line)));
    node.onclick = () => pick(index);
    return node;
  };
  // A stage that names its source starts a new run of boxes.
  const entry = (stage, index) => [...(stage.source ? [element("i", { class: "source" }, `from ${stage.source}`)] : []), ...(stage.source || !index ? [wire(index, 0)] : [])];
  const diagram = byId("diagram");
  const focused = [...diagram.children].indexOf(document.activeElement);
  diagram.replaceChildren(...stages.flatMap((stage, index) => [...entry(stage, index), box(stage, index), wire(index, 1)]));
  diagram.children[focused]?.focus();

  const isSeveral = stages.length > 1;
  const after = picked ?? stages.length - 1;
  byId("pipeline").hidden = !stages.length;
  byId("whole").hidden = byId("remove-stage").hidden = !isSeveral;
  byId("whole").setAttribute("aria-pressed", picked === null);
  byId("whole").onclick = () => pick(null);
  byId("remove-stage").disabled = picked === null;
  byId("remove-stage").onclick = once(() => {
    edit({ set: { [stages[picked].key]: null } });
    pick(null);
  });
  const kind = byId("new-kind");
  if (!kind.options.length) kind.append(...kinds.map((name) => new Option(name)));
  byId("add-stage").onclick = once(() => {
    edit({ add: kind.value, stage: after });
    pick(after + 1);
  });
}
