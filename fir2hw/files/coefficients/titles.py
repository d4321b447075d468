"""Which lines of plain text may be skipped. A title may be, but never code or anything that may be a tap."""

import re
from collections.abc import Sequence

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, may_be_grouped, number
from fir2hw.files.coefficients.contents import Variable, is_name_of_taps, mirror_sign
from fir2hw.files.text import quoted

_CODE = re.compile(
    r"[{}]|:=|<=|=>|</?\w[^<>]*+>|\w\(.*\);|[\[(][^\])]*+$|\[[^\]]*?\d[ ,;]++[-+.\d]|= ?\S++ ?;$"
)
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_RUN = re.compile(rf"(?<![\w.:/-]){_NUMBER}(?:[,;|\s]++{_NUMBER}(?![\w:/-]))*+")
_DATED = re.compile(r"(?i)date|time|created|generated")
_HEXADECIMAL = re.compile(r"(?:0x)?(?:(?=[a-fA-F]*+\d)[\da-fA-F]{3,}+|[A-F]{4,}+|f{2}[a-f]++)[,;]?")
# A number that follows one of these words is a setting, not a tap.
_SETTING = re.compile(
    r"(?i)(fs|fc|rate|freq\w*|cut.?off|band|edge|hz\W*|db\W*|rev\w*|version|order|bits|width|length|size|count"
    r"|gain|scale|shift|factor|beta|alpha|roll.?off|ripple|atten\w*|date|year|\bn|no\.?|number|define \w+"
    r"|filter|stage|set|channel|table|(jan|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|dec)\w*+\.?)$"
)
# A number with such a comment, as in "48000 // sample rate".
_LABELLED_SETTING = re.compile(
    rf"(?im)^\s?{_NUMBER}[,;]?\s?(?://|#|%) ?(?:\w++ )?(?:fs|rate|sampling|interval|bits|width|shift|decimation"
    r"|interpolation|factor|gain|scale|order|peak (?:value|index))\b(?!.*\b(?:tap|coef))"
)


def is_code(line: str) -> bool:
    return _CODE.search(line[:400].strip()) is not None


def check(at: int, line: str) -> None:
    if is_code(line):
        raise InputError(
            f"line {at}: {quoted(line)} is code that fir2hw cannot follow; save the taps alone, or as one array"
        )
    if _HEXADECIMAL.fullmatch(line.strip()[:80]):
        raise InputError(
            f"line {at}: {quoted(line)} is a hexadecimal word; make every line that is not one a comment"
        )
    for run in () if _DATED.match(line) else _RUN.finditer(line[:2000]):
        is_quantity = re.match(r" ?[A-Za-z%]", line[run.end() :]) and len(run[0]) < 14
        if len(re.findall(_NUMBER, run[0])) > 2 and not is_quantity and not may_be_grouped(run[0]):
            raise InputError(
                f"line {at}: {quoted(line)} lists numbers among other text; make it a comment, or if they are "
                "taps, remove the text"
            )


def check_holds_no_tap(at: int, line: str, taps: Sequence[Number], rows: int, distance: int) -> None:
    """The number that ends a title may belong to the list, which starts `distance` lines further down."""
    text = line[:2000].rstrip(",;| ")
    run = next((run for run in _RUN.finditer(text) if run.end() == len(text)), None)
    if run is None or _DATED.match(text):
        return
    label, words = text[: run.start()].strip(" \t,;:="), re.findall(_NUMBER, run[0])
    found = [number(word) or 0 for word in words]
    completes = mirror_sign([*found, *taps] if distance > 0 else [*taps, *found]) and not mirror_sign(taps)
    if all(isinstance(tap, int) for tap in taps):
        is_alike = isinstance(found[-1], int) and not 0 <= found[-1] < 10
    else:
        is_alike = len(words[-1].partition(".")[2]) > 3
    is_first = (
        distance == 1
        and is_alike
        and not _SETTING.search(label[-40:])
        and abs(found[-1]) <= 100 * max(map(abs, taps))
    )
    is_named = is_name_of_taps(label) or re.search(r"(?i)\b(data|values?)$", label)
    if (completes or is_first or is_named) and found not in ([len(taps)], [rows]):
        raise InputError(
            f"line {at}: {quoted(line)} may hold a tap; put that on a line of its own, or make the line a comment"
        )


def check_no_setting_among(text: str, taps_from: int) -> None:
    """A header may give its settings as bare numbers, which only their comments tell from taps."""
    lines = text.split("\n", taps_from + 7)[taps_from - 1 : taps_from + 7]
    for at, line in enumerate(lines, taps_from):
        if _LABELLED_SETTING.match(line[:400]):
            raise InputError(
                f"line {at}: {quoted(line)} looks like a setting among the taps; make the whole line a comment, "
                "or if it is a tap, remove its comment"
            )


def gains_in(text: str) -> list[Variable]:
    """Titles such as `#define GAIN 4`, which may scale the taps."""
    found = re.findall(rf"(?im)^(?:#define )?(\w{{0,40}}gain)[ \t=:,;(]++({_NUMBER})f?\)?[,;]*+$", text)
    return [Variable(name, [[number(value)]], is_scalar=True) for name, value in found[:8]]
