"""Finding a core's settings in an .xci or a block design (XML or JSON), in Tcl, or in an .xco."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import Hints
from fir2hw.files.coefficients.cores.tcl import UNKNOWN, Script
from fir2hw.files.text import listed, parse_json

# A file that does not say which core it configures shows it by these settings.
_KEYS = {
    "fir_compiler": ("coefficientvector", "coefficientsource", "coefficient_file", "coefficient_sets"),
    "cic_compiler": ("number_of_stages", "fixed_or_initial_rate", "differential_delay"),
}
_IN_JSON = re.compile(
    "|".join(['"ip_inst"|"vlnv"', *(f'"{key}"' for keys in _KEYS.values() for key in keys)]), re.I
)
_IN_TCL = re.compile(
    r"(?im)^[ \t]*+(?:set_property\b|create_ip |CONFIG\.\w++\s|cell +\w++\.|ad_ip_|lappend )"
)

Core = tuple[str, str, dict[str, str]]  # its name, the vendor's name for its kind, and settings in lower case


def chosen_core(text: str, hints: Hints) -> Core | None:
    """The one FIR or CIC that the file configures, or None if the file is no core's configuration."""
    start = re.sub(r"(?m)^[ \t]*+(?:#|//).*", "", text).lstrip()
    if re.match(r"<[?!A-Za-z]", start):
        form, found = "XML", list(_from_xml(text[text.index("<") :]))
    elif re.match(r'\{\s*+"', start) and _IN_JSON.search(text):
        form, found = "JSON", list(_from_json(parse_json(start), "", ""))
    elif lines := re.findall(r"(?m)^\s?CSET (\w++) ?=(.*)", text):
        values = {key.lower(): value for key, value in lines}
        form, found = ".xco", [(values.get("component_name", ""), "", values)]
    elif _IN_TCL.search(start):
        script = Script(text)
        names = {**script.kinds, **script.properties}
        form, found = (
            "Tcl",
            [(n.replace(UNKNOWN, ""), script.kinds.get(n, ""), script.properties[n]) for n in names],
        )
    else:
        return None
    cores = [
        (name, kind, values)
        for name, said, values in found
        for kind, keys in _KEYS.items()
        if kind in said.lower() or (not said and values.keys() & keys)
    ]
    if not cores:
        raise InputError(f"this {form} configures no FIR Compiler or CIC Compiler; save the taps as a list")
    chosen = [core for core in cores if (hints.variable or core[0]).lower() == core[0].lower()]
    if len(chosen) != 1:
        shown = listed([f"{name[:40]} ({kind[:3].upper()})" for name, kind, _ in cores])
        raise InputError(f"the file configures {len(cores)} core(s): {shown}; pick one with --variable NAME")
    hints.used.add("variable")
    return chosen[0]


def _from_xml(text: str) -> Iterator[Core]:
    """A fragment's namespaces may be undeclared, so they are removed. Inside an element, no entity can be declared."""
    plain = re.sub(r"(?i)^<\?xml[^>]*+>|(?<=<)\w++:|(?<=</)\w++:|(?<=\s)\w++:(?=\w++=)", "", text)
    try:
        root = ElementTree.fromstring(f"<file>{plain}</file>")
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is broken or cut short: {error}; save it again") from None
    for core in root.findall(".//componentInstance") or [root]:
        kind = "".join(reference.get("name", "") for reference in core.iter("componentRef"))
        values = {
            e.get("referenceId", "").lower(): e.text or "" for e in core.iter("configurableElementValue")
        }
        name = core.findtext(".//instanceName", "").strip()
        yield name, kind, {key.removeprefix("param_value."): value for key, value in values.items()}


def _from_json(node: Any, name: str, kind: str) -> Iterator[Core]:
    node = {key.lower(): entry for key, entry in node.items()} if isinstance(node, dict) else {}
    kind = str(node.get("component_reference", node.get("vlnv", kind)))
    name = str(node.get("xci_name", name)) if "vlnv" not in node else name
    settings = {}
    for key, entry in node.items():
        entry = entry[0] if isinstance(entry, list) and len(entry) == 1 else entry
        if isinstance(entry, dict) and (values := [entry[k] for k in entry if k.lower() == "value"]):
            settings[key] = " ".join(map(str, values[0])) if isinstance(values[0], list) else str(values[0])
    if settings:
        yield name, kind, settings
        return
    for key, entry in node.items():
        if key in ("parameters", "component_parameters", "ip_inst"):
            yield from _from_json(entry, name, kind)
        elif not kind or key == "components":
            yield from _from_json(entry, key, "")
