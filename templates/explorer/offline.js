// The edits that wait for a server that has stopped. The page can replace a value itself, and puts the rest in words.

const isPlain = (value) => value !== null && typeof value !== "object" && !/^[[{]/.test(value);

// `values` has the start and the end of each plain value in the text, by its key. `names` are those of the graph's nodes.
export function withEdits(toml, edits, values, names) {
  const changed = new Map();
  const left = [...edits];
  // An edit is in the terms that the earlier ones leave, so none is made after one that cannot be.
  const canMake = ({ set } = {}) => set && Object.entries(set).every(([key, value]) => Object.hasOwn(values, key) && isPlain(value));
  while (canMake(left[0])) for (const [key, value] of Object.entries(left.shift().set)) changed.set(key, value);
  const characters = [...toml]; // as the server counts them
  for (const [key, value] of [...changed].sort(([one], [other]) => values[other][0] - values[one][0])) {
    characters.splice(values[key][0], values[key][1] - values[key][0], JSON.stringify(value));
  }
  return { edited: characters.join(""), lacking: left.flatMap((edit) => described(edit, names)) };
}

function described(edit, names) {
  const stage = names[edit.node];
  const named = (key) => key.replace(/^stage\[(\d+)]/, (place, index) => names[Number(index) + 1] ?? place);
  if (edit.set) return Object.entries(edit.set).map(([key, value]) => (value === null ? `remove ${named(key)}` : `${named(key)} = ${JSON.stringify(value)}`));
  if (edit.how) return `add a stage of the kind "${edit.add}" ${edit.how === "branch" ? "as a branch at" : edit.how} ${stage}`;
  if (edit.add) return `add a band to ${stage}`;
  if (edit.remove) return `remove ${stage}`;
  if (edit.sources) return `feed ${stage} from ${edit.sources.map((source) => names[source] ?? source).join(", ")}`;
  if (edit.kind) return `make ${stage} of the kind "${edit.kind}"`;
  return edit.text ? [] : `name ${stage} ${JSON.stringify(edit.name)}`;
}
