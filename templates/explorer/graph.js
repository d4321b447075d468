// The stages as a graph, with the rate and the width on every wire. A box picks the node to show and to change.
// Nodes are numbered from 0 for the input, through the stages, to the output.
import { offer } from "./boxes.js";
import { byId, element, once } from "./dom.js";

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// `measured` is the answer for these very stages, or null.
export function showGraph({ names, rates, cells, stages, kinds }, measured, picked, { pick, edit }) {
  const output = stages.length + 1;
  const box = (node) => {
    const cost = measured?.stages[node - 1];
    const lines = stages[node - 1] ? [stages[node - 1].kind, cost ? counted(cost.multipliers, "multiplier") : "…", cost ? counted(cost.adders, "adder") : "…"] : [];
    const button = element("button", { "aria-pressed": node === picked, "data-node": node }, element("b", {}, names[node]), ...lines.map((line) => element("span", {}, line)));
    button.onclick = () => pick(node);
    return button;
  };
  const wire = (node) =>
    node === null ? element("div") : element("div", { "data-after": node }, element("span", {}, rates[node]), element("span", {}, measured?.wires[node] ?? "…"));
  const diagram = byId("diagram");
  const drawn = JSON.stringify([names, rates, cells, stages.map((stage) => stage.kind), measured?.wires, measured?.cost, picked]);
  // A box that is replaced between a press and its release would lose the click.
  if (diagram.drawn !== drawn && !diagram.matches(":active")) {
    const hadFocus = diagram.contains(document.activeElement);
    diagram.replaceChildren(...cells.map(({ style, area, node }) => Object.assign((style === "box" ? box : wire)(node), { className: style, style: `grid-area: ${area}` })));
    const pressed = diagram.querySelector("[aria-pressed=true]");
    if (hadFocus) pressed.focus();
    else if (stages[picked - 1]) diagram.scrollLeft = pressed.offsetLeft - diagram.clientWidth / 2;
    diagram.drawn = drawn;
  }

  const kind = byId("new-kind");
  offer(kind, kinds.map(([name]) => [name, name]), kind.value || kinds[0][0]);
  kinds.forEach(([, doc], index) => (kind.options[index].title = doc));
  for (const how of ["before", "after", "branch"]) {
    byId(how).disabled = picked === (how === "before" ? 0 : output);
    byId(how).onclick = once(() => edit({ node: picked, add: kind.value, how }));
  }
  byId("picked").textContent = names[picked];
  byId("remove-stage").disabled = !stages[picked - 1] || stages.length < 2;
  byId("remove-stage").onclick = once(() => edit({ node: picked, remove: true }));
  byId("pipeline").hidden = !stages.length;
}
