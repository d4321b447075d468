// What all the controls of the side panel share. Each is made once and then only updated, so that it keeps its focus.

// What is not a plain number goes to the spec as text, whose reader knows units and says what is wrong.
// A comma is a decimal mark, unless a space follows it, or it could also mark thousands.
export function typed(written) {
  const text = written.trim();
  if (/^[[{]/.test(text)) return text;
  if (/,\s/.test(text)) return text.split(/,\s+/).map(typed);
  const plain = /^[-+]?[1-9]\d*,\d{3}$/.test(text) ? text : text.replace(",", ".");
  return text === "" || !Number.isFinite(Number(plain)) ? text : Number(plain);
}

let typingIn = null;
document.addEventListener("input", ({ target }) => (typingIn = target));
for (const name of ["change", "focusout"]) document.addEventListener(name, () => (typingIn = null), true);

// Whoever is typing in a box is never interrupted.
export function put(input, value) {
  if (typingIn !== input && input.value !== String(value)) input.value = value;
}

// The container's children, one for each key. make(index) makes those that are missing.
export function keep(container, keys, make) {
  const old = new Map([...container.children].map((node) => [node.keptAs, node]));
  old.forEach((node, key) => keys.includes(key) || node.remove());
  return keys.map((key, index) => {
    const node = old.get(key) ?? Object.assign(make(index), { keptAs: key });
    if (container.children[index] !== node) container.insertBefore(node, container.children[index] ?? null);
    return node;
  });
}

// `choices` are pairs of a value and its text.
export function offer(select, choices, value) {
  if (select.offered !== choices.join()) select.replaceChildren(...choices.map(([own, text]) => new Option(text, own)));
  select.offered = choices.join();
  select.value = value;
}
