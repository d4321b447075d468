"""Reads what a user can rely on out of a schema, a header, a module or a function."""

import inspect
import json
import re


def spec_keys(schema, root=None, path=""):
    """Each key's dotted path, and `path=word` for each word that a key takes."""
    root = root or schema
    if "$ref" in schema:
        schema = root["$defs"][schema["$ref"].rsplit("/", 1)[-1]]
    words = [*schema.get("enum", []), *([schema["const"]] if "const" in schema else [])]
    found = {f"{path}={word}" for word in words}
    for key, value in schema.get("properties", {}).items():
        below = f"{path}.{key}" if path else key
        found |= {below} | spec_keys(value, root, below)
    for inner in [
        schema.get("items"),
        *(s for key in ("anyOf", "oneOf", "allOf") for s in schema.get(key, [])),
    ]:
        if isinstance(inner, dict):
            found |= spec_keys(inner, root, path)
    return found


def prototypes(header):
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.S)
    return {" ".join(found.split()) for found in re.findall(r"^\w[\w *]*\([^;{]*\);", code, flags=re.M)}


def public_macros(header, name):
    """Each macro that starts with the block's name: its value, or for one with arguments, how many it takes."""
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.S)
    found = re.findall(rf"^#define ({name.upper()}_\w+)(\([^)]*\))?(.*)", code, flags=re.M)
    return {
        macro: arguments.count(",") + 1 if arguments else value.strip() for macro, arguments, value in found
    }


def ports(verilog, name):
    """The top module's ports in order, as (direction, name, bits)."""
    listed = re.search(rf"^module {name} \((.*?)\);", re.sub(r"//.*", "", verilog), flags=re.S | re.M)[1]
    found = re.findall(r"(input|output)\s+(?:wire|reg)?\s*(?:signed)?\s*(?:\[(\d+):0\])?\s*(\w+)", listed)
    return [(direction, port, int(top or 0) + 1) for direction, top, port in found]


def parameters(function):
    """Each parameter as text: `*` marks one that is given by keyword only, and `=` its default."""
    return [
        ("*" if p.kind is p.KEYWORD_ONLY else "")
        + p.name
        + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def attributes(block, names):
    """The block's attributes as JSON would hold them."""
    return json.loads(json.dumps({name: getattr(block, name) for name in names}))


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if isinstance(value, dict):
        return {found for k, v in value.items() for found in {f"{path}.{k}", *key_paths(v, f"{path}.{k}")}}
    return set()
