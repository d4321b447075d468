"""Evaluates expressions exactly over arrays. Only a step that needs more than 64 bits uses Python's integers."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fir2hw.arithmetic.expressions import Const, Expr, Lookup, Named, Op, Signal, Slice, children
from fir2hw.arithmetic.fixed import Samples, sample_dtype, signed_bits, signed_range, wrap
from fir2hw.arithmetic.ranges import in_arithmetic, range_of, wraps

# The signals' arrays by name. Each named value joins them once it has been computed.
_Known = dict[str | Named, Any]
_Step = Callable[[_Known], Any]

# An expression with many named steps takes long arrays a piece at a time, so that its steps stay in the cache.
_MANY_STEPS, _PIECE = 5, 8192
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "negate": operator.neg,
    "*": operator.mul,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "~": operator.invert,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPERATORS: dict[str, Callable[..., Any]] = {**OPERATORS, "mux": np.where}


class Evaluator:
    """Works out each step's type once, so that a call costs no more than numpy's own operations."""

    def __init__(self, *values: Expr) -> None:
        self._named: dict[Named, _Step] = {}
        self._results = [(self._step(value), sample_dtype(_bits(value))) for value in values]

    def __call__(self, signals: Mapping[str, Samples | int]) -> list[Samples]:
        """The values. Arrays broadcast, and each must keep to the range of its signal."""
        shapes = {each.shape for each in signals.values() if isinstance(each, np.ndarray)}
        shape = shapes.pop() if len(shapes) == 1 else ()
        if math.prod(shape) <= _PIECE or len(self._named) < _MANY_STEPS:
            return self._values({**signals})  # type: ignore[dict-item]
        results: list[Samples] = [np.empty(shape, dtype) for _, dtype in self._results]
        rows = max(_PIECE // math.prod(shape[1:]), 1)
        for start in range(0, shape[0], rows):
            piece = slice(start, start + rows)
            known: _Known = {
                name: x[piece] if isinstance(x, np.ndarray) else x for name, x in signals.items()
            }
            for result, value in zip(results, self._values(known), strict=True):
                result[piece] = value
        return results

    def _values(self, known: _Known) -> list[Samples]:
        return [np.asarray(step(known), dtype) for step, dtype in self._results]

    def _step(self, value: Expr) -> _Step:
        match value := in_arithmetic(value):
            case Const(value=number):
                return lambda known: number
            case Signal(name=name):
                return lambda known: known[name]
            case Named():
                if value not in self._named:
                    self._named[value] = _remembered(value, self._step(value.value))
                return self._named[value]
        function, operands = _function(value), [self._step(each) for each in children(value)]
        # Wrapping adds half of the slice's range to its operand, which takes a bit more.
        spare = isinstance(value, Slice) and wraps(value)
        dtype = sample_dtype(max(map(_bits, (value, *children(value)))) + spare)
        if len(operands) == 2:
            left, right = operands
            return lambda known: function(np.asarray(left(known), dtype), np.asarray(right(known), dtype))
        return lambda known: function(*[np.asarray(operand(known), dtype) for operand in operands])


def _bits(value: Expr) -> int:
    return signed_bits(*range_of(value))


def _remembered(value: Named, step: _Step) -> _Step:
    def once(known: _Known) -> Any:
        if value not in known:
            known[value] = step(known)
        return known[value]

    return once


def _function(value: Expr) -> Callable[..., Any]:
    """The value as a function of its operands' arrays."""
    match value:
        case Lookup():
            table: Samples = np.array(value.words, dtype=sample_dtype(_bits(value)))
            return lambda index: table[np.asarray(index, np.int64)]
        case Slice(low=low, bits=bits):
            shifted = (lambda words: words >> low) if low else (lambda words: words)
            if not wraps(value):
                return shifted
            if value.signed and max(_bits(value.value), low + bits) < 64:
                return lambda words: words << 64 - low - bits >> 64 - bits
            if value.signed:
                return lambda words: wrap(shifted(words), bits)
            return lambda words: shifted(words) & (1 << bits) - 1
        case Op(kind="saturate"):
            least, most = signed_range(value.bits)
            return lambda words: np.clip(words, least, most)
        case Op():
            return _OPERATORS[value.kind]
    raise TypeError(f"only a circuit has the value {value}")
