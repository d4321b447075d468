"""The properties that a Tcl script gives its cores. Only variables and lists are followed, and nothing is run."""

import re
from collections import defaultdict
from collections.abc import Iterator

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import check_count

UNKNOWN = "\0"  # marks a value that only running the script would give

Value = str | list["Value"]

_CONTROL = ("if", "proc", "for", "foreach", "while", "catch", "namespace", "switch", "else", "elseif")
_VARIABLE = re.compile(r"\$(?:\{([^}]*+)\}|([\w:]++))")
_PIECE = re.compile(r'[^\s;\[\]$"]++|.', re.DOTALL)


class Script:
    """`properties` and `kinds` are by the name of the core, and the names of properties are in lower case."""

    def __init__(self, text: str) -> None:
        self.properties: dict[str, dict[str, str]] = defaultdict(dict)
        self.kinds: dict[str, str] = {}
        self._variables: dict[str, Value] = {}
        self._block, self._blocks, self._work = 0, 0, 0
        self._set_in: dict[tuple[str, str], int] = {}
        self._run(re.sub(r"\\[ \t]*+\n", " ", text), 0, 0)

    def _run(self, text: str, at: int, depth: int, in_brackets: bool = False) -> tuple[Value, int]:
        """Follow commands to the end of the text or of a bracket. Gives the last one's value, and where it ends."""
        if depth > limits.NESTING:
            raise InputError(f"brackets nest deeper than the limit of {limits.NESTING}; flatten them")
        words: list[Value] = []
        while at < len(text) and not (in_brackets and text[at] == "]"):
            if text[at] in "\n;" and not in_brackets:
                self._command(words, depth)
                words, at = [], at + 1
            elif text[at].isspace() or text[at] == ";":
                at += 1
            elif text[at] == "#" and not words:
                at = text.find("\n", at) % (len(text) + 1)
            else:
                word, at = self._word(text, at, depth, in_brackets)
                words.append(word)
        if in_brackets and at >= len(text):
            raise InputError("a bracket of the Tcl is never closed; the file is cut short")
        return self._command(words, depth), at + 1

    def _word(self, text: str, at: int, depth: int, in_brackets: bool) -> tuple[Value, int]:
        self._spend(1)
        if text[at] == "{":
            end = _closing_brace(text, at)
            return text[at + 1 : end], end + 1
        is_quoted, parts = text[at] == '"', list[Value]()
        at += is_quoted
        while at < len(text):
            sign = text[at]
            if sign == '"' if is_quoted else sign.isspace() or sign == ";" or (sign == "]" and in_brackets):
                break
            if sign == "[" and text[at - 1] != "\\":
                part, at = self._run(text, at + 1, depth + 1, True)
            elif found := _VARIABLE.match(text, at):
                part, at = self._variables.get(found[1] or found[2], UNKNOWN + found[0]), found.end()
                self._spend(len(_joined(part)) // 64)
            else:
                part = next(_PIECE.finditer(text, at))[0]
                at += len(part)
            parts.append(part)
        return parts[0] if len(parts) == 1 else "".join(map(_joined, parts)), at + is_quoted

    def _spend(self, count: int) -> None:
        self._work += count
        check_count(self._work // 4)

    def _command(self, words: list[Value], depth: int) -> Value:
        texts = [_joined(word) for word in words]
        name = texts[0].lower() if texts else ""
        if name in ("list", "concat") or texts[:2] == ["dict", "create"]:
            return words[1 + (name == "dict") :]
        if name == "set" and len(words) == 3:
            before = self._variables.get(texts[1], words[2])
            is_choice = isinstance(before, str) and before != words[2] and self._is_elsewhere("$", texts[1])
            self._set_in["$", texts[1]] = self._block
            self._variables[texts[1]] = UNKNOWN + texts[1] if is_choice else words[2]
            return words[2]
        if name == "lappend" and len(words) > 2:
            before = self._variables.get(texts[1], [])
            self._variables[texts[1]] = [
                *(before if isinstance(before, list) else _split(before)),
                *words[2:],
            ]
        elif name in ("get_ips", "get_bd_cells", "create_bd_cell", "create_ip", "cell", "ad_ip_instance"):
            return self._core(name, words, texts)
        elif name == "ad_ip_parameter" and len(words) == 4:
            self._set(texts[1], words[2:])
        elif name == "set_property" and len(words) > 2:
            arguments = [word for word in words[1:] if word not in ("-name", "-value", "-objects", "-quiet")]
            if arguments[:1] == ["-dict"] and len(arguments) > 1:
                self._set(_joined(arguments[2]) if len(arguments) > 2 else "", _split(arguments[1]))
            else:
                self._set(_joined(arguments[2]) if len(arguments) > 2 else "", arguments[:2])
        elif name.startswith("config."):  # lines that were copied out of a longer command
            self._set("", words)
        elif name in _CONTROL:
            outer = self._block
            for body in texts[1:]:
                if re.search(r"(?i)config\.|_compiler|\bset ", body):
                    self._block = self._blocks = self._blocks + 1
                    self._run(body, 0, depth + 1)
            self._block = outer
        return UNKNOWN + " ".join(texts)[:80]

    def _core(self, command: str, words: list[Value], texts: list[str]) -> str:
        kind = next((text for text in texts[1:] if re.search(r"(?i)_compiler$|:.*:", text[:200])), "")
        if (
            command in ("cell", "ad_ip_instance") and len(words) > 2
        ):  # the helper commands of two public collections of scripts
            name, kind = texts[2], texts[1]
            self._set(name, _split(words[3]) if len(words) > 3 else [], is_prefixed=False)
        else:
            name = texts[texts.index("-module_name") + 1] if "-module_name" in texts[:-1] else texts[-1]
        if not command.startswith("get"):
            self.kinds[name.strip("/")] = texts[texts.index("-name") + 1] if "-name" in texts[:-1] else kind
        return name.strip("/")

    def _is_elsewhere(self, owner: str, name: str) -> bool:
        """True if the property was set in another branch or procedure, so either value may be in effect."""
        return self._set_in.get((owner, name), self._block) != self._block

    def _set(self, core: str, pairs: list[Value], is_prefixed: bool = True) -> None:
        for key, value in zip(map(_joined, pairs[::2]), [*map(_joined, pairs[1::2]), UNKNOWN], strict=False):
            if key.lower().startswith("config.") or not is_prefixed:
                name, properties = key.lower().removeprefix("config."), self.properties[core]
                is_choice = properties.get(name, value) != value and self._is_elsewhere(core, name)
                properties[name] = UNKNOWN if is_choice else value
                self._set_in[core, name] = self._block


def _joined(value: Value) -> str:
    return value if isinstance(value, str) else " ".join(map(_joined, value))


def _closing_brace(text: str, start: int) -> int:
    depth = 0
    for brace in re.compile(r"(?<!\\)[{}]").finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return brace.start()
    raise InputError("a brace of the Tcl is never closed; the file is cut short")


def _split(value: Value) -> list[Value]:
    return value if isinstance(value, list) else list(_elements(value))


def _elements(text: str) -> Iterator[Value]:
    at, element = 0, re.compile(r'"([^"]*+)"|\[[^\]]*+\]|\S++')
    while found := element.search(text, at):
        at = _closing_brace(text, found.start()) + 1 if found[0][0] == "{" else found.end()
        if found[0][0] in "$[":
            yield UNKNOWN + found[0]
        else:
            yield text[found.start() + 1 : at - 1] if found[0][0] in '{"' else found[0]
