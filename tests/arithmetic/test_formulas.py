"""Ranges, the evaluator and the C printer, against plain integers."""

import random
import subprocess
from fractions import Fraction

import numpy as np
import pytest

from fir2hw.arithmetic.evaluation import Evaluator
from fir2hw.arithmetic.expressions import Signal, Table
from fir2hw.arithmetic.ranges import named, range_of, shape_range
from fir2hw.arithmetic.rounding import ROUNDINGS, TO_ODD, round_shift, saturated
from fir2hw.emit.c.common import literal
from fir2hw.emit.c.expressions import Printer, table_definition, working_type
from fir2hw.emit.c.source import SourceFile
from fir2hw.emit.c.syntax import Function
from fir2hw.emit.c.unit import Names, code_of
from fir2hw.errors import InputError
from tests.c_support import WARNINGS
from tests.expression_support import ROUNDS, random_expression
from tests.support import need

# The first is a condition, and the second a shift's amount.
SHAPES = [(1, False), (2, False), (8, False), (16, False), (32, False), (1, True)]
SHAPES += [(bits, True) for bits in (8, 16, 24, 31, 32, 48, 64)]
TABLE = Table("table", ((5, -40000, 7, 0), (1, 2, 3, 2**31)), "Two columns.")


def nearest(value, shift, rounding):
    exact = Fraction(value, 2**shift)
    below = exact.__floor__()
    if rounding == "floor" or exact - below != Fraction(1, 2):
        return below if rounding == "floor" else round(exact)
    return below + {"half-up": 1, "half-even": below % 2, TO_ODD: 1 - below % 2}[rounding]


def random_formulas(count):
    """The words of each signal in each round, and expressions of them with their values."""
    rng, leaves, formulas = random.Random(2), [], []
    for number, (bits, signed) in enumerate(SHAPES):
        low, high = shape_range(bits, signed)
        words = [
            rng.choice([low, high, rng.randint(low, high), rng.randint(low, high)]) for _ in range(ROUNDS)
        ]
        leaves.append((Signal(f"x{number}", bits, signed=signed), words))
    words = {signal: own for signal, own in leaves}
    leaves += [(TABLE.word(leaves[1][0], k), [TABLE.columns[k][n] for n in leaves[1][1]]) for k in range(2)]
    while len(formulas) < count:
        value, numbers = random_expression(rng, leaves, 3)
        shift, rounding = rng.choice([1, 2, 15, 31, 33]), rng.choice([*ROUNDINGS, TO_ODD])
        low, high = shape_range(bits := rng.choice([2, 12, 16, 32, 40]), True)
        if rng.random() < 0.4:
            value, numbers = (
                round_shift(value, shift, rounding),
                [nearest(x, shift, rounding) for x in numbers],
            )
        if rng.random() < 0.4:
            value, numbers = saturated(value, bits), [min(max(x, low), high) for x in numbers]
        formulas.append((value, numbers))
        if value.bits < 40 and len(leaves) < 30:
            leaves.append((named("step", value), numbers))
    return words, formulas


def test_the_evaluator_is_exact_at_any_width_and_every_value_keeps_to_its_range():
    words, formulas = random_formulas(2000)
    signals = {signal.name: np.array(own, dtype=np.int64) for signal, own in words.items()}
    assert sum(max(map(abs, numbers)) > 2**64 for _, numbers in formulas) > 5
    for value, numbers in formulas:
        low, high = range_of(value)
        assert low <= min(numbers) and max(numbers) <= high, value
        assert np.broadcast_to(Evaluator(value)(signals)[0], ROUNDS).tolist() == numbers, value


def test_only_a_step_beyond_64_bits_leaves_int64():
    word = Signal("x", 32, signed=True)
    square, cube, top = Evaluator(word * word, word * word * word, word * word * word >> 40)(
        {"x": np.array([-(2**31)])}
    )
    assert [each.dtype for each in (square, cube, top)] == [np.int64, object, np.int64]
    assert [each.tolist() for each in (square, cube, top)] == [[2**62], [-(2**93)], [-(2**53)]]


@pytest.mark.parametrize("rounding", [*ROUNDINGS, TO_ODD])
def test_integers_and_arrays_round_as_expressions_do(rounding):
    values = range(-40, 41)
    for shift in (1, 2, 3):
        wanted = [nearest(value, shift, rounding) for value in values]
        assert [round_shift(value, shift, rounding) for value in values] == wanted
        assert round_shift(np.array(values), shift, rounding).tolist() == wanted


def test_c_gives_the_same_values_with_no_warning_and_no_undefined_behaviour(tmp_path):
    (words, formulas), names = random_formulas(500), Names("dut")
    types = {
        x.name: f"{'' if x.signed else 'u'}int{next(n for n in (8, 16, 32, 64) if n >= x.bits)}_t"
        for x in words
    }
    file, calls, wanted = SourceFile(Names("dut"), (), False), [], []
    file.add((code_of(table_definition(names, TABLE)),))
    for number, (value, numbers) in enumerate(formulas):
        printer = Printer(names)
        for name, type_name in types.items():
            printer.variable(name, type_name)
        try:
            result = working_type(range_of(value))
            text = printer.text(value, result)
        except InputError:
            continue  # a step needs more than 64 bits
        parameters = [f"{type_name} {name}" for name, type_name in types.items()]
        function = Function(f"static {result} f{number}", parameters, [printer.lines, f"return {text};"])
        file.add((code_of(function, needs=printer.needs),))
        arguments = ", ".join(f"{name}s[i]" for name in types)
        calls.append(
            f'for (int i = 0; i < {ROUNDS}; i++) printf("%llu\\n", (unsigned long long)f{number}({arguments}));'
        )
        wanted += [(x % 2**64, str(function)) for x in numbers]
    assert len(calls) > 400
    arrays = [
        f"static const {types[x.name]} {x}s[] = {{{', '.join(map(literal, own))}}};"
        for x, own in words.items()
    ]
    (tmp_path / "all.c").write_text(
        "\n".join([file.text(), *arrays, "int main(void) {", *calls, "return 0; }"])
    )
    (tmp_path / "dut.h").write_text("#include <stdint.h>\n#include <stdio.h>\n")
    # A random expression may well compare a value with itself.
    flags = [*WARNINGS, "-Wno-tautological-compare", "-fsanitize=undefined", "-fno-sanitize-recover=all"]
    subprocess.run([need("gcc"), "-std=c99", *flags, "all.c"], cwd=tmp_path, check=True)
    got = subprocess.run([tmp_path / "a.out"], stdout=subprocess.PIPE, text=True, check=True).stdout.split()
    assert [text for (number, text), given in zip(wanted, got, strict=True) if number != int(given)][:1] == []
