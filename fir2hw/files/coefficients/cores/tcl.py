"""The properties that a Tcl script gives its cores. Only variables and lists are followed, and nothing is run."""

import re
from collections import defaultdict
from itertools import pairwise

from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import check_count

UNKNOWN = "\0"  # marks a value that only running the script would give

# Commands are found wherever they stand, so the bodies of procedures and branches need no reading.
_COMMAND = re.compile(
    r"(?im)(?:^|(?<=[;{]))[ \t]*+"
    r"(?=(?:set|lappend|set_property|create_ip|create_bd_cell|cell|ad_ip_\w++|config\.\w++)\s)"
)
_BODY = r"(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+"
_CALL = r"(?:[^\[\]]|\[(?:[^\[\]]|\[[^\[\]]*+\])*+\])*+"
_WORD = re.compile(rf'[ \t]*+(?:\{{({_BODY})\}}|"([^"]*+)"|((?:\[{_CALL}\]|\$\{{\w++\}}|[^\s;{{}}\[])++))')


class Script:
    """`properties` and `kinds` are by the name of the core, and the names of properties are in lower case."""

    def __init__(self, text: str) -> None:
        self.properties: dict[str, dict[str, str]] = defaultdict(dict)
        self.kinds: dict[str, str] = {}
        self._variables: dict[str, str] = {}
        self._blocks: dict[tuple[str, str], int] = {}  # where each variable and property was last set
        self._work = self._block = at = 0
        text = re.sub(r"(?m)^[ \t]*+#.*", "", re.sub(r"\\[ \t]*+\n", " ", text))
        while found := _COMMAND.search(text, at):
            self._block += bool(re.search(r"[{}]", text[at : found.start()]))
            words, at = self._words(text, found.end())
            if re.match(r"[ \t]*+[\[{]", text[at : at + 80]) and words[0] != "set":
                raise InputError("a brace or a bracket of the Tcl is never closed; the file is cut short")
            self._command(words)

    def _words(self, text: str, at: int = 0, substitutes: bool = True) -> tuple[list[str], int]:
        """The words up to the command's end. A list is a text of such words."""
        words = []
        while found := _WORD.match(text, at):
            word, at = found[found.lastindex or 0], found.end()
            if found[1] is None and substitutes and (call := re.fullmatch(r"(?s)\[(.*)\]", word)):
                word = self._command(self._words(call[1].replace("\n", " "))[0] or [""])
            elif found[1] is None:
                word = re.sub(r"\$\{?([\w:]++)\}?", self._variable if substitutes else UNKNOWN, word)
                word = word.replace("[", UNKNOWN)
            self._work += 1 + len(word) // 64
            check_count(self._work // 4)
            words.append(word)
        return words, at

    def _variable(self, found: re.Match[str]) -> str:
        return self._variables.get(found[1], UNKNOWN + found[0])

    def _command(self, words: list[str]) -> str:
        name, *rest = [word for word in words if word not in ("-quiet", "-value", "-objects")] or [""]
        name = name.lower()
        if name in ("list", "dict", "concat"):
            return " ".join(word if name == "concat" else f"{{{word}}}" for word in rest[name == "dict" :])
        if name == "set" and len(rest) == 2:
            is_core = (
                rest[1] in self.kinds or not rest[1]
            )  # each procedure has its own core, and its own list
            self._variables[rest[0]] = rest[1] if is_core else self._settled("$", rest[0], rest[1])
        elif name == "lappend" and rest:
            self._variables[rest[0]] = (
                f"{self._variables.get(rest[0], '')} {self._command(['list', *rest[1:]])}"
            )
        elif name in ("get_ips", "get_bd_cells") and rest:
            return rest[-1].strip("/")
        elif name in ("create_ip", "create_bd_cell") and rest:
            options = dict(pairwise(rest))
            core = options.get("-module_name", rest[-1]).strip("/")
            self.kinds[core] = options.get("-vlnv", options.get("-name", ""))
            return core
        elif name in ("cell", "ad_ip_instance") and len(rest) > 1:  # from two public collections of scripts
            self.kinds[rest[1]] = rest[0]
            self._set(rest[1], self._words(" ".join(rest[2:3]).replace("\n", " "))[0])
        elif name == "ad_ip_parameter" and rest:
            self._set(rest[0], rest[1:])
        elif name == "set_property" and len(rest := [word for word in rest if word != "-name"]) > 1:
            is_dict = rest[0] == "-dict"
            pairs = self._words(rest[1].replace("\n", " "), substitutes=False)[0] if is_dict else rest[:2]
            self._set(rest[2] if len(rest) > 2 else "", pairs, prefix="config.")
        elif name.startswith("config."):  # lines that were copied out of a longer command
            self._set("", words)
        return UNKNOWN + " ".join(words)[:80]

    def _set(self, core: str, pairs: list[str], prefix: str = "") -> None:
        for key, value in zip(pairs[::2], [*pairs[1::2], UNKNOWN], strict=False):
            if UNKNOWN in key:  # any property may be meant, so the one that every core has stands for them
                self.properties[core]["filter_type"] = UNKNOWN
            elif key.lower().startswith(prefix):
                name = key.lower().removeprefix("config.")
                self.properties[core][name] = self._settled(core, name, value)

    def _settled(self, owner: str, name: str, value: str) -> str:
        """A value replaces another in the same block. After one in another branch, either may be in effect."""
        before = (self._variables if owner == "$" else self.properties[owner]).get(name, value)
        block, self._blocks[owner, name] = self._blocks.get((owner, name), self._block), self._block
        return value if before == value or block == self._block else UNKNOWN + name
