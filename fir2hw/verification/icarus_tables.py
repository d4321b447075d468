"""Makes long tables quick in Icarus, which tests a case's labels one by one from the top.

The compiled program gains the jumps of a binary search. They skip only tests that cannot match, and a program in any
other form is left as it is, so no result can change.
"""

import re
from collections.abc import Iterator, Sequence

_TEST = r"    %dup/vec4;\n    %pushi/vec4 (\d+), 0, (\d+);\n    %cmp/u;\n    %jmp/1 (\S+), 6;\n"
_IN_A_ROW = 8


def with_searched_tables(program: str) -> str:
    return re.sub(f"(?:{_TEST}){{{2 * _IN_A_ROW},}}", _searched, program)


def _searched(case: re.Match[str]) -> str:
    tests = list(re.finditer(_TEST, case[0]))
    labels = [int(test[1]) for test in tests]
    return "".join(_search(tests)) if labels == sorted(set(labels)) else case[0]


def _search(tests: Sequence[re.Match[str]]) -> Iterator[str]:
    if len(tests) <= _IN_A_ROW:
        yield from (test[0] for test in tests)
        return
    middle = len(tests) // 2
    label, bits, arm = tests[middle].groups()
    # Flag 5 is 0 if the index is known not to be less than the label.
    yield f"    %dup/vec4;\n    %pushi/vec4 {label}, 0, {bits};\n    %cmp/u;\n    %jmp/0 {arm}_test, 5;\n"
    yield from _search(tests[:middle])
    yield f"{arm}_test ;\n"
    yield from _search(tests[middle:])
