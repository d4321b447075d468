"""Finding a core's settings in an .xci or a block design (XML or JSON), in Tcl, or in an .xco."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import Hints
from fir2hw.files.coefficients.cores.tcl import UNKNOWN, Script
from fir2hw.files.text import parse_json

_FIR_KEYS = {"coefficientvector", "coefficientsource", "coefficient_file", "coefficient_sets"}
_CIC_KEYS = {"number_of_stages", "fixed_or_initial_rate", "differential_delay"}
_MENTION = re.compile("|".join(["fir_compiler", "cic_compiler", *_FIR_KEYS, *_CIC_KEYS]), re.IGNORECASE)


@dataclass
class Core:
    """The names of `settings` are in lower case. `kind` is the vendor's name for the core, if the file gives it."""

    name: str
    kind: str
    settings: dict[str, str]

    @property
    def is_cic(self) -> bool:
        return "cic_compiler" in self.kind.lower() or (not self.kind and bool(_CIC_KEYS & set(self.settings)))

    @property
    def is_fir(self) -> bool:
        return "fir_compiler" in self.kind.lower() or (not self.kind and bool(_FIR_KEYS & set(self.settings)))


def read(text: str, hints: Hints) -> Core | None:
    """The one FIR or CIC that the file configures, or None if it is not a core's configuration."""
    start = re.sub(r"(?m)^[ \t]*+(?:#|//).*", "", text).lstrip()
    if re.match(r"<[?!A-Za-z]", start):
        name, found = "XML", _from_xml(text[text.index("<") :])
    elif re.match(r'\{\s*+"', start) and (_MENTION.search(text) or '"ip_inst"' in text):
        name, found = "JSON", list(_cores_in(parse_json(start), "", ""))
        if not found and not re.search(r'"ip_inst"|"vlnv"', text):
            return None
    elif re.search(r"(?m)^\s?CSET \w++ ?=", text):
        settings = {key.lower(): value for key, value in re.findall(r"(?m)^\s?CSET (\w++) ?=(.*)", text)}
        name, found = ".xco", [Core(settings.get("component_name", ""), "", settings)]
    elif re.search(
        r"(?im)^[ \t]*+(?:set_property\b|create_ip |CONFIG\.\w++\s|cell +\w++\.|ad_ip_|lappend )", start
    ):
        script = Script(text)
        names = {**script.kinds, **script.properties}
        name = "Tcl"
        found = [
            Core(core.replace(UNKNOWN, ""), script.kinds.get(core, ""), script.properties[core])
            for core in names
        ]
    else:
        return None
    cores = [core for core in found if core.is_fir or core.is_cic]
    if not cores:
        raise InputError(
            f"this {name} configures no FIR Compiler or CIC Compiler, and fir2hw reads no other {name}; "
            "save the taps as a list"
        )
    if hints.variable is not None:
        hints.used.add("variable")
    chosen = [core for core in cores if (hints.variable or core.name).lower() == core.name.lower()]
    if len(chosen) != 1:
        listed = ", ".join(f"{core.name[:40]} ({'CIC' if core.is_cic else 'FIR'})" for core in cores[:12])
        raise InputError(f"the file configures {len(cores)} core(s): {listed}; pick one with --variable NAME")
    return chosen[0]


def _from_xml(text: str) -> list[Core]:
    """A fragment's namespaces may be undeclared, so they are removed. Inside an element, no entity can be declared."""
    plain = re.sub(r"(?i)^<\?xml[^>]*+>|(?<=<)\w++:|(?<=</)\w++:|(?<=\s)\w++:(?=\w++=)", "", text)
    try:
        root = ElementTree.fromstring(f"<file>{plain}</file>")
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is broken or cut short: {error}; save it again") from None
    cores = [Core("", "", {})]
    for element in root.iter():
        tag, named = element.tag.lower(), {key.lower(): value for key, value in element.items()}
        scope, _, key = named.get("referenceid", "").lower().rpartition(".")
        if tag == "componentinstance":
            cores.append(Core("", "", {}))
        elif tag == "componentref":
            cores[-1].kind = named.get("name", "")
        elif tag == "instancename":
            cores[-1].name = (element.text or "").strip()
        elif tag == "configurableelementvalue" and scope in ("", "param_value"):
            cores[-1].settings[key] = element.text or ""
    return cores


def _cores_in(node: Any, name: str, kind: str) -> Iterator[Core]:
    if not isinstance(node, dict):
        return
    node = {key.lower(): entry for key, entry in node.items()}
    kind = str(node.get("component_reference", node.get("vlnv", kind)))
    name = str(node.get("xci_name", name)) if "vlnv" not in node else name
    settings = {}
    for key, entry in node.items():
        entry = entry[0] if isinstance(entry, list) and len(entry) == 1 else entry
        if isinstance(entry, dict) and (values := [entry[k] for k in entry if k.lower() == "value"]):
            settings[key] = " ".join(map(str, values[0])) if isinstance(values[0], list) else str(values[0])
    if settings:
        yield Core(name, kind, settings)
        return
    for key, entry in node.items():
        if key in ("parameters", "component_parameters", "ip_inst"):
            yield from _cores_in(entry, name, kind)
        elif not kind or key == "components":
            yield from _cores_in(entry, key, "")
