"""Which language a source file is in, and its code without comments and strings."""

import re

C, VERILOG, VHDL, PYTHON, MATLAB = "C", "Verilog", "VHDL", "Python", "MATLAB"
SCRIPTS, HARDWARE = (PYTHON, MATLAB), (VERILOG, VHDL)

# The first pattern that matches names the language. C stands for its relatives too, such as Rust and Java.
_SIGNS = {
    VHDL: r"^ ?(?:library ieee|use ieee\.|(?:constant|signal|variable) \w++\s*+:(?!:)|(?:entity|package) \w++ is\b)"
    r'|^ ?\w++ ?\(\d++\) ?(?:<=|:=) ?(?:to_signed|x?")',
    VERILOG: r"^\s?(?:endmodule|localparam|`define|`timescale)\b|^\s?(?:parameter|assign) [^\n]{0,200}=[^\n]*[;,]"
    r"|^[^#%/\n]*?\b\d{1,3}'s?[bodh] ?[0-9a-f]|= ?'\{",
    PYTHON: r"^(?:import \w|from [\w.]++ import |def \w++\()|^[^#%/\n]*?\b(?:np|numpy)\.\w",
    C: r'^\s?# ?(?:include ?[<"]|define \w|pragma )|^[^#%\n]*?[\]>][^=\n]{0,80}=?\s*+\{'
    r"|^\s?(?:static|const|pub|let|struct|u?int\w*|float\w*|double|void) [^\n=]{1,200}[=;{]|^ ?\w++ \w++ ?= ?\{",
}
_BLOCK = r"/\*(?s:.*?)(?:\*/|\Z)"
# A line that starts with another language's comment mark is a comment too, as in a list that was pasted.
_COMMENTS = {
    C: r"//.*|^ ?(?:%|--|\#(?! ?(?:define|if|ifdef|ifndef|else|elif|endif)\b)).*",
    VERILOG: r"//.*|\(\*(?!\))[^\n]{0,400}?\*\)|^ ?(?:[%\#]|--) .*",
    VHDL: r"--.*|^ ?(?:[%\#]|//).*",
    PYTHON: r"\#.*|^ ?(?://|%|--).*|(?<=,) ?//.*|^ ?(?:>>>|Out\[\d+\]:)",
    MATLAB: r"^ ?%\{ ?$(?s:.*?)(?:^ ?%\} ?$|\Z)|[%\#].*|//.*|^ ?--.*|^ ?>>",
}
_QUOTED = r'"(?:[^"\\\n]|\\.)*+"'
_APOSTROPHES = r"(?<![\w\])}.'])'[^'\n]*+'"
_STRINGS = {
    C: rf"{_QUOTED}|'(?:[^'\\\n]|\\.)'",
    VERILOG: _QUOTED,
    VHDL: r""""[^"\n]*+"|'.'""",
    PYTHON: rf"""\"{{3}}(?s:.*?)(?:\"{{3}}|\Z)|'{{3}}(?s:.*?)(?:'{{3}}|\Z)|{_QUOTED}|{_APOSTROPHES}""",
    MATLAB: rf"{_QUOTED}|{_APOSTROPHES}",
}
# What C's relatives put around a list, and how C has it.
_DIALECTS = {
    r"(?i)\b__\w+ ?\((?:[^()\n]|\([^()\n]{0,80}\)){0,80}\)|\bprogmem\b|\bvec!|(?<== )(?:&|\[\w*\]\w+)": "",
    r"\bnew \w+ ?\[\w*\]|\((?:const )?\w+ ?(?:\[\w*\]|\*)\)": "",
    r"(?<=\w) ?: ?(?:&?\[\w+(?:; ?\w+)?\]|\w+<\w+>)(?= ?=)": "[]",
    r"(\]|> \w+) ?(?=\{[\s{]*+[-+.\d])": r"\1 = ",
}


def language_of(text: str) -> str:
    lines = "\n".join(line[:400] for line in text.replace("\t", " ").split("\n"))
    lines = re.sub(r"(?m)^ ++", " ", re.sub(_BLOCK, "", lines))
    for language, signs in _SIGNS.items():
        if re.search(signs, lines, re.IGNORECASE | re.MULTILINE):
            return language
    return MATLAB if re.search(r"[;%]|\.\.\. ?\n", text) or "," not in text else PYTHON


def code_of(text: str, language: str) -> str:
    """A line that is continued ends in "\\r", so that it does not end a statement but can still be counted."""

    def blanked(found: re.Match[str]) -> str:
        if found["string"] and language == VHDL and re.fullmatch(r"\"\w*\"|'0'", found[0]):
            return found[0]  # a word of bits
        return ('""' if found["string"] else " ") + "\r" * found[0].count("\n")

    # Where nothing is assigned, the text is pasted output, in which "..." stands for values left out.
    dots = r"|\.\.\. ?(?:%.*)?\n" if language == MATLAB and "=" in text else ""
    pattern = rf"{_BLOCK}|{_COMMENTS[language]}|\\ ?\n{dots}|(?P<string>{_STRINGS[language]})"
    code = re.sub(pattern, blanked, re.sub(r"[ \t]++", " ", text), flags=re.IGNORECASE | re.MULTILINE)
    for dialect, plain in _DIALECTS.items() if language == C else ():
        code = re.sub(dialect, plain, code)
    return code
