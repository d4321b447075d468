"""Comments that every tool takes for comments."""

import re
import textwrap
from collections.abc import Iterable

# A tool obeys a comment that starts with one of these. Verilator does so even if more letters follow.
_DIRECTIVE = re.compile(
    r"^(\s*)((?:verilator|synopsys|synthesis|pragma|cadence|ambit|surefire)\w*"
    r"|(?:altera|coverage|exemplar|lint_o\w+|psl|rtl_synthesis|spyglass|synplify|translate_o\w+|vcs|xilinx)\b)",
    re.IGNORECASE,
)


def commented(mark: str, lines: Iterable[str]) -> list[str]:
    """The lines behind a comment's mark, with a directive's word in quotes, and in ASCII as VHDL-93 needs."""
    plain = (line.encode("ascii", "backslashreplace").decode() for line in lines)
    parts = (part for line in plain for part in line.splitlines() or [""])
    return [f"{mark} " + _DIRECTIVE.sub(r'\1"\2"', part) for part in parts]


def paragraphs(mark: str, text: str) -> list[str]:
    wrapped = (textwrap.wrap(paragraph, 93, break_on_hyphens=False) for paragraph in text.splitlines())
    return commented(mark, (line for lines in wrapped for line in lines))
