"""Lists in source code: C arrays, Python and MATLAB literals, and VHDL and Verilog constants."""

import re
from collections import Counter
from collections.abc import Sequence

from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import (
    Contents,
    Hints,
    Number,
    Variable,
    check_count,
    check_stated_count,
    check_variables,
)
from fir2hw.files.text import check_nesting, line_at

# After "=" or at the start of a line: calls such as np.array( or int16(, then the bracket that opens the list.
_OPENING = re.compile(r"(?m)(=\s*+|^(?:Out\[\d+\]:)? ?)(?:[\w.]++ ?\( ?(?=[\w.]*+[\[(])){0,3}'?([\[{(])")
_ELEMENT = re.compile(
    r"(?mi)^[ \t]*+(?:assign )?(\w++) ?[\[(] ?(\d{1,6}) ?[\])] ?<?= ?([^;,\n]++)[;,]?[ \t]*+$"
)
_SIZED = re.compile(r"(?i)(-?)(\d{1,2})'s?([bodh])(\w+)")
_C_TYPE = re.compile(r"\b(?:u?int(8|16|32|64)(?:_t)?|q(7|15|31)_t|(short))\b", re.IGNORECASE)
_WRAPPERS = (
    (r"(?i)\b(?:to_signed|conv_std_logic_vector) ?\( ?(-?\d++) ?, ?\w++ ?\)", r"\1"),
    (r"\bnp\.(?:float|int)\d++\(([^()]*+)\)", r"\1"),
    (r"\((?:const |unsigned |signed )?(?:\w+_[tT]|int|short|long|float|double)\) ?", ""),
    (r"\b\d++ ?=> ?", ""),
    (r'(?i)\bx"([0-9a-f]++)"', r"0x\1"),
    (r'"([01]{2,64})"', lambda bits: f"{len(bits[1])}'b{bits[1]}"),
    (r"(?m)(?:\.\.\.|\\) ?$", "\x01"),
    (r" ?([+-]) ?(?=[\d.][\d.e+-]{0,40}+[ij]\b)", r"\1"),
)


def read(text: str, hints: Hints) -> Contents | None:
    if not re.search(r"[\[{(]", text):
        return None
    # Left in as a word, so that a list with alternatives is refused and not read as both.
    code = re.sub(r"(?m)^[ \t]*+#[ \t]*+(?:else|elif)\b.*", "preprocessor_else", text)
    code = numbers.without_comments(code, "//", "#", "%", "--")
    check_nesting(code)
    variables = _lists(code, hints) + _elements(code, hints)
    if not variables:
        return None
    bits, fraction_bits = numbers.stated_format(text)
    if precision := re.search(r"fixed point precision: (\d{1,2}) bits", text):  # TFilter
        bits = int(precision[1])
    for variable in variables:
        variable.bits = bits or variable.bits
        variable.fraction_bits = variable.fraction_bits if fraction_bits is None else fraction_bits
    name = "C array" if re.search(r"\][^=\n]{0,80}=\s*+\{", code) else "list in source code"
    if padding := re.search(
        r"last tap first\. Zeros of padding: (\d{1,5}) in front.*\n.{0,9}?(\d) behind", text
    ):
        stored = variables[0].values
        name, variables[0].rows = (
            "CMSIS-DSP header",
            [stored[int(padding[1]) : len(stored) - int(padding[2])][::-1]],
        )
    recursive = re.search(r"(?i)discrete-time iir", text) is not None
    return Contents(name, variables, recursive=recursive)


def _lists(code: str, hints: Hints) -> list[Variable]:
    variables: list[Variable] = []
    position, line, counted, total = 0, 1, 0, 0
    while opening := _OPENING.search(code, position):
        start = opening.start(2)
        line, counted = line + code.count("\n", counted, start), start
        end = _closing(code, start)
        position = end or len(code)
        body = code[start + 1 : position - bool(end)]
        assigned = opening[1].startswith("=")
        declaration = re.split(r"[;}]|\n\n", code[max(opening.start() - 300, 0) : opening.start()])[-1]
        after = code[position : position + 80]
        if opening[2] == "(" and "," not in body and "=>" not in body:  # an expression
            continue
        if not _is_numeric(body) or (
            not assigned and re.match(r"[ \t,;]*+[-\w(]", after) and "dtype" not in after
        ):
            continue
        if not end:
            raise InputError(
                f"line {line}: the list is never closed; the file is cut short, or lacks a bracket"
            )
        variable = _variable(declaration if assigned else "", opening[2], body, line, hints)
        total += len(variable.values)
        check_count(total)
        check_variables(len(variables))
        if scaling := re.match(r"[)' ]*+\.?([*/]) ?([^;\n]*+)", after):
            _scale(variable, scaling[1], scaling[2].strip(), line)
        if any(variable.values):
            variables.append(variable)
    names = Counter(variable.name for variable in variables)
    for index, variable in enumerate(variables):
        if names[variable.name] > 1:
            variable.name += f"_{index}" if variable.name else str(index)
    return variables


def _closing(code: str, start: int) -> int | None:
    depth = 0
    for count, bracket in enumerate(re.compile(r"[\[\]{}()]").finditer(code, start)):
        check_count(count // 2)
        depth += 1 if bracket[0] in "[{(" else -1
        if depth == 0:
            return bracket.end()
    return None


def _is_numeric(body: str) -> bool:
    """Whether this is meant as a list of numbers, even if one of them is mistyped."""
    words = re.findall(r"[^\s,;\[\]{}()=>]++", body[:2000])
    figures = sum(re.match(r"""[-+]?\.?\d|[xX]?"[\da-fA-F]""", word) is not None for word in words)
    return 2 * figures >= len(words) > 0 and not re.search(r"(?i) (?:down)?to |<<|[*&|?]", body[:2000])


def _variable(declaration: str, bracket: str, body: str, line: int, hints: Hints) -> Variable:
    if re.fullmatch(r"(?:[\s;]*+[-+]?\d++,\d++(?:[eE][-+]?\d++)?){2,}[\s;]*+", body) and re.search(
        r"\b0,", body
    ):
        body = body.replace(",", ".")
    for pattern, replacement in _WRAPPERS:
        body = re.sub(pattern, replacement, body)  # type: ignore[call-overload]
    head = re.sub(r"__attribute__ ?\(\(.*\)\)|\b(?:PROGMEM|__ALIGNED\(\d+\))", "", declaration.strip())
    head = head.rpartition("\n")[2]
    names = re.findall(r"[A-Za-z_][\w.]*+", re.sub(r"\[[^\]]*+\]|(?<!:):(?!:).*", " ", head))
    c_type = _C_TYPE.search(head)
    type_bits = c_type and (int(c_type[1] or 0) or int(c_type[2] or 15) + 1)
    variable = Variable(names[-1] if names else "", [])
    if c_type and c_type[2]:
        variable.fraction_bits = int(c_type[2])

    if re.search(r"[\[{]", body):
        pieces = re.split(r"(?<=[\]}])", body)
    elif ";" in body or (names and bracket == "[" and _is_matrix(body)):
        pieces = re.split(r"(?<=;)" if ";" in body else r"(?<=\n)", body)
    else:
        pieces = [body]
    rows = []
    for piece in pieces:
        if words := numbers.tokens(re.sub(r"[\[\]{}\x01]", " ", piece), line):
            rows.append(_values(words, variable, type_bits, hints, octal=bracket == "{"))
        line += piece.count("\n")
    variable.rows = rows
    if (
        bracket == "{"
        and len(rows) == 1
        and len(rows[0]) > 1
        and (size := re.search(r"\w ?\[(\d{1,9})\] ?$", head))
    ):
        check_stated_count(int(size[1]), len(rows[0]), f"the declaration of {variable.name}")
    return variable


def _is_matrix(body: str) -> bool:
    """MATLAB starts a new row at each line's end, unless the line is continued."""
    widths = {len(line.replace(",", " ").split()) for line in body.split("\n") if line.strip()}
    return len(widths) == 1 and not re.search(r"[,\x01] ?\n", body)


def _values(
    words: Sequence[tuple[str, int]], variable: Variable, type_bits: int | None, hints: Hints, octal: bool
) -> list[Number]:
    values: list[Number] = []
    for token, line in words:
        token = token.strip('()"') if token.count("'") == 1 else token.strip("()\"'")
        if sized := _SIZED.fullmatch(token):
            radix = {"b": 2, "o": 8, "d": 10, "h": 16}[sized[3].lower()]
            variable.bits = int(sized[2])
            values += numbers.signed_words([(sized[1] + sized[4], line)], radix, variable.bits)
        elif re.match(r"-?0[xX]", token):
            if variable.bits is None:
                hexadecimal = [(t.strip("()").rstrip("uUlL"), at) for t, at in words if "x" in t.lower()]
                variable.bits = hints.file_bits or numbers.word_bits(hexadecimal, 16, type_bits, hints)
            values += numbers.signed_words([(token.rstrip("uUlL"), line)], 16, variable.bits)
        elif octal and re.fullmatch(r"-?0+[1-9]\d+", token):
            raise InputError(f"line {line}: C reads {token[:20]} as octal; remove the zeros in front")
        else:
            values.append(numbers.required_number(re.sub(r"(?<=[\d.])[fFuUlL]{1,3}$", "", token), line))
    return values


def _scale(variable: Variable, operator: str, written: str, line: int) -> None:
    power = re.fullmatch(r"2 ?(?:\^|\*\*) ?(-?\d{1,2})", written)
    factor = 2.0 ** int(power[1]) if power else numbers.number(written)
    if not factor:
        raise InputError(f"line {line}: the list is scaled by an expression; print its values and save those")
    variable.rows = [
        [value * 1.0 * factor if operator == "*" else value / factor for value in row if value is not None]
        for row in variable.rows
    ]


def _elements(code: str, hints: Hints) -> list[Variable]:
    """Lists that are set one element a line: h[0] = 12; or h(1) = 0.5."""
    found: dict[str, dict[int, tuple[str, int]]] = {}
    line, counted = 1, 0
    for element in _ELEMENT.finditer(code):
        line, counted = line + code.count("\n", counted, element.start()), element.start()
        found.setdefault(element[1], {})[int(element[2])] = (element[3].strip(), line)
        check_variables(len(found))
    variables = []
    for name, words in found.items():
        if len(words) < 2 or not _is_numeric(" ".join(token for token, _ in words.values())):
            continue
        for index in range(min(*words, 1), max(words)):
            if index not in words:
                raise InputError(
                    f"{name}[{index}] is never set before line {line_at(code, counted)}; set every tap"
                )
        variable = Variable(name, [])
        variable.rows = [_values([words[index] for index in sorted(words)], variable, None, hints, False)]
        variables += [variable] if any(variable.values) else []
    return variables
