"""Values that count up or down in runs, made from a counter in two stages."""

from collections.abc import Sequence

from fir2hw.arithmetic.expressions import Expr, Signal, Value, expr, like, mux, repeat
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.runs import Run


def from_runs(circuit: Circuit, signal: Signal, index: Signal, runs: Sequence[Run]) -> Signal:
    """The unsigned `signal`, for the place that `index` counts."""
    early = circuit.at(index, signal.time - 2)

    def by_run(name: str, bits: int, values: Sequence[int]) -> Signal:
        changes = [
            (run.first, value)
            for k, (run, value) in enumerate(zip(runs, values, strict=True))
            if not k or value != values[k - 1]
        ]
        return circuit.register(Signal(f"{signal}_{name}", bits, signal.time - 1), _chosen(early, changes))

    is_mixed, slope = len({run.slope for run in runs}) > 1, runs[0].slope
    # A falling run adds the inverted count, which is one less than the negated count.
    offsets = [(run.offset + (is_mixed and run.slope < 0)) % (1 << signal.bits) for run in runs]
    offset = by_run("offset", signal.bits, offsets)
    if not slope:
        return circuit.register(signal, offset)
    if not is_mixed:
        return counted_from(circuit, signal, offset, index, slope)
    falls = by_run("falls", 1, [run.slope < 0 for run in runs])
    count = _scaled(circuit, signal, index, abs(slope))
    return circuit.register(signal, offset + (count ^ repeat(falls, signal.bits)))


def counted_from(circuit: Circuit, signal: Signal, start: Signal, index: Signal, slope: int) -> Signal:
    """start + slope * index, a clock after `start`."""
    count = _scaled(circuit, signal, index, abs(slope))
    return circuit.register(signal, start + count if slope > 0 else start - count)


def _chosen(index: Signal, changes: Sequence[tuple[int, int]]) -> Value:
    """The value of the last (place, value) whose place the index has reached, from a balanced tree."""
    if len(changes) == 1:
        return changes[0][1]
    half = len(changes) // 2
    return mux(index < changes[half][0], _chosen(index, changes[:half]), _chosen(index, changes[half:]))


def _scaled(circuit: Circuit, signal: Signal, index: Signal, stride: int) -> Expr:
    """stride * index, by shifts and adds, a clock before the signal."""
    if stride.bit_count() == 1:
        return circuit.at(index, signal.time - 1) << stride.bit_length() - 1
    early, digits, place = circuit.at(index, signal.time - 2), list[tuple[int, int]](), 0
    while stride:
        digit = 2 - stride % 4 if stride % 2 else 0
        digits += [(digit, place)] * abs(digit)
        stride, place = (stride - digit) // 2, place + 1
    total = expr(early << digits[-1][1])
    for digit, place in digits[-2::-1]:
        total = total + (early << place) if digit > 0 else total - (early << place)
    return circuit.register(like(signal, f"{signal}_count", signal.time - 1), total)
