"""The matrix's C: a small one is written out, and a large one is a table of the runs of weights that are not 0."""

from collections.abc import Sequence
from itertools import pairwise

from fir2hw.blocks.terms import is_power_of_two
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.registers import held_word, setters, writer
from fir2hw.emit.c.rows import Held, lower_rows, written_out
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Statement, constant_table, for_loop, if_else
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.errors import InputError
from fir2hw.kinds.matrix.block import MatrixBlock

_MOST_PRODUCTS, _MOST_TERMS = 64, 256  # that are written out
_LONGEST_GAP = 2  # zeros within a run, which cost less than another run would
_WIDEST_SUM = 95


def lower_matrix(block: MatrixBlock, context: Context) -> CUnit:
    if block.accumulator_bits > _WIDEST_SUM:
        raise InputError(
            f"{block.name} has sums of {block.accumulator_bits} bits, and C holds {_WIDEST_SUM}; lower its "
            "coefficient_bits, or build with --target verilog"
        )
    sums = choose_sums(block.requantizer, block.input_bits, None)
    weights = [term.weight for terms in block.sums for term in terms]
    products = len(weights) - sum(map(is_power_of_two, weights))
    most_products = _MOST_PRODUCTS if context.for_speed else _MOST_PRODUCTS // 4
    if not (sums.carries or block.changing) and products <= most_products and len(weights) <= _MOST_TERMS:
        return lower_rows(block, context, sums, written_out(block, context, sums))
    return _RunTable(block, context, sums).unit()


def _runs_of(row: Sequence[int]) -> list[range]:
    """The stretches that hold the row's weights. A row of zeros has one that is empty."""
    used = [column for column, weight in enumerate(row) if weight]
    gaps = [pair for pair in pairwise(used) if pair[1] - pair[0] > _LONGEST_GAP + 1]
    firsts, lasts = used[:1] + [after for _, after in gaps], [before for before, _ in gaps] + used[-1:]
    return [range(first, last + 1) for first, last in zip(firsts, lasts, strict=True)] or [range(0)]


class _RunTable:
    def __init__(self, block: MatrixBlock, context: Context, sums: Sums) -> None:
        self._block, self._context, self._sums = block, context, sums
        self._runs = [_runs_of(row) for row in block.in_use]
        self._is_split = any(runs[1:] for runs in self._runs)
        # The low half of a word has 32 bits, so weights that add up to 2^31 could overflow its sum.
        self._must_carry = (
            sums.carries and max(sum(map(abs, row)) for one in block.loudest for row in one) >= 1 << 31
        )

    def unit(self) -> CUnit:
        block, n = self._block, self._context.names
        sets = [
            [row[column] for row, runs in zip(one, self._runs, strict=True) for run in runs for column in run]
            for one in block.every_set
        ]
        title = "For each set, the" if block.controls else "After a reset, the" if block.reloads else "The"
        entries = [
            [run.start * block.input.parts, len(run), *([int(run is runs[-1])] if self._is_split else [])]
            for runs in self._runs
            for run in runs
        ]
        entry_bits = 16 if max(map(max, entries)) < 1 << 16 else 32
        meaning = (
            "For each run of weights: its first input, its length, and 1 if it is the last of an output."
            if self._is_split
            else "For each output: the first input that it weights, and how many."
        )
        tables = code_of(
            constant_table(
                sample_type(block.coefficient_bits),
                n["weights"],
                sets if sets[1:] else sets[0],
                f"{title} weights, run after run.",
            ),
            constant_table(f"uint{entry_bits}_t", n["runs"], entries, meaning),
            needs=[helpers.CARRY64] if self._must_carry else [],
        )
        bits = (
            len(sets) * len(sets[0]) * storage_bits(block.coefficient_bits)
            + len(entries) * len(entries[0]) * entry_bits
        )
        return lower_rows(
            block, self._context, self._sums, self._loop(), [(tables,)], bits // 8, self._held()
        )

    def _held(self) -> Held | None:
        block, context, word = self._block, self._context, sample_type(self._block.coefficient_bits)
        table, (rows, columns) = context.names["weights"], (len(block.weights), len(block.weights[0]))
        if block.controls:
            chosen = setters(block.controls, context, "set", "size_t")
            return Held(
                [Member("size_t", "set")],
                [],
                chosen,
                f"const IN_FLASH {word} *weights",
                f"{table}[state->set]",
            )
        if not block.reloads:
            return None
        place = f"((i % {columns}u) * {rows}u) + (i / {columns}u)" if block.is_listed_by_column else "i"
        (reload,) = block.reloads
        copy = f"state->weights[i] = {held_word(reload, f'words[{place}]')};"
        return Held(
            [Member(word, "weights", [reload.words], "row after row")],
            for_loop("i", reload.words, f"state->weights[i] = {table}[i];"),
            [writer(reload, context, for_loop("i", reload.words, copy))],
            f"const {word} *weights",
            "state->weights",
        )

    def _loop(self) -> Statement:
        n, sums, parts = self._context.names, self._sums, self._block.input.parts
        labels = ["_re", "_im"] if parts > 1 else [""]
        starts = {"whole": 0, "sum": sums.start} if sums.carries else {"sum": sums.start}
        fresh = [f"{name}{label} = {start};" for label in labels for name, start in starts.items()]
        declared = [f"{sums.type} {line}" for line in fresh]

        def element(index: str, part: int) -> str:
            return index if parts == 1 else f"(2u * {index}) + 1u" if part else f"2u * {index}"

        output = "output" if self._is_split else "run"
        results = [
            f"outputs[{element(output, part)}] = {n['round']}({', '.join(name + label for name in starts)});"
            for part, label in enumerate(labels)
        ]
        adding = [
            f"const {self._context.input_type} *const x = &inputs[{n['runs']}[run][0]];",
            f"const size_t length = {n['runs']}[run][1];",
            for_loop(
                "k",
                "length",
                [self._product(f"x[{element('k', part)}]", labels[part]) for part in range(parts)],
            ),
            "weights = &weights[length];",
        ]
        table = f"const IN_FLASH {sample_type(self._block.coefficient_bits)} *weights = {n['weights']};"
        first, count = [] if self._block.changing else [table], sum(map(len, self._runs))
        if not self._is_split:
            return [first, for_loop("run", count, declared, adding, results)]
        ending = if_else(f"{n['runs']}[run][2] != 0u", results, fresh, "output++;")
        return [first, "size_t output = 0u;", declared, for_loop("run", count, adding, ending)]

    def _product(self, word: str, label: str) -> Statement:
        weight = f"({self._sums.type})weights[k]"
        if not self._sums.carries:
            return f"sum{label} += {weight} * {word};"
        if self._block.input_bits <= 32:
            return [f"sum{label} += {weight} * {word};", self._carry(label)]
        return [
            f"whole{label} += {weight} * (int32_t)({word} >> 32);",
            f"sum{label} += {weight} * (int64_t)(uint32_t){word};",
            self._carry(label),
        ]

    def _carry(self, label: str) -> Statement:
        return f"CARRY64(whole{label}, sum{label});" if self._must_carry else []
