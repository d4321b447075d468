"""From a [matrix] to its block, and that block's gain and errors."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import Envelope, Link
from fir2hw.analysis.ideal import Rows, Signal
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import Floats
from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.blocks.changing import Changing
from fir2hw.blocks.terms import is_power_of_two
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Account, Draft, Mixing, Task
from fir2hw.kinds.matrix.block import FrameMatrix, MatrixBlock, class_for
from fir2hw.kinds.matrix.table import Matrix
from fir2hw.kinds.matrix.weights import weights_for
from fir2hw.kinds.results import Design, Request, plain_design
from fir2hw.quantize.formats import most_fraction_bits, nearest, q_format
from fir2hw.quantize.widths import MOST_BITS, MOST_POWER_BITS, Width, Wire, fit_sum
from fir2hw.report.change import change_plot
from fir2hw.report.document import Plot, Section, Table, Text
from fir2hw.spec.ramp import ramp_samples
from fir2hw.spec.values import refuse

_USUAL_BITS = 16
_COARSE = 0.002  # the share by which a row may be off, and among powers each weight
_FAINT = 2.0**-14  # of the largest weight; a smaller one counts as this large when its error is judged
_MOST_LISTED = 8  # rows and columns that the report shows


def design(task: Task[Matrix], compare: bool) -> Design:
    weights = task.table.weights
    if isinstance(weights, str):
        return plain_design(task.name, "matrix", f'The weights of "{weights}" follow from the input.')
    made = plain_design(task.name, "matrix", f"A matrix of {len(weights)} x {len(weights[0])} weights.")
    return replace(made, figures=made.figures | {"weights": [list(row) for row in weights]})


def real_weights(block: MatrixBlock) -> Floats:
    return np.ldexp(np.array(block.weights, dtype=float), -block.coefficient_fraction_bits)


def _every_set(block: MatrixBlock) -> Floats:
    return np.ldexp(np.array(block.every_set, dtype=float), -block.coefficient_fraction_bits)


def mixing(block: MatrixBlock) -> Mixing:
    return Mixing(real_weights(block), np.zeros(len(block.weights), dtype=int))


def _bounding(block: MatrixBlock, weights: Floats) -> Link:
    """The channels may all hold one signal, and then one error too, so the sizes of a row's weights add."""
    gain = float(np.abs(weights).sum(axis=-1).max())
    return Envelope.flat(gain, gain, *block.sample_ratio.as_integer_ratio())


def passage(block: MatrixBlock) -> Passage:
    # Zeros at the end of all the weights of a row are not dropped by its rounding.
    commons = [math.gcd(*row) for row in block.weights if any(row)]
    dropped = max(block.shift - (common & -common).bit_length() + 1 for common in commons)
    sizes = np.abs(real_weights(block))
    loudest = np.ldexp(np.array(block.loudest, dtype=float), -block.shift)
    return Passage(
        block=block,
        loudest=_bounding(block, loudest) if block.changing else None,
        # Unrelated noise adds as a power, which in a mean of many inputs leaves far less than the link's bound.
        faintest=float(np.linalg.norm(sizes[sizes.any(axis=1)], axis=1).min() / sizes.sum(axis=1).max()),
        link=_bounding(block, np.ldexp(np.array(block.weights, dtype=float), -block.shift)),
        requantizer=block.requantizer,
        dropped_bits=[max(dropped, 0)],
        can_run=False,
    )


def _rounded(weights: Floats, bits: int, reloads: bool) -> tuple[Floats, int]:
    """The integers and their fraction bits. Fixed ones have no zero at the end of them all, and others can reach 1."""
    point = most_fraction_bits(np.append(weights, float(reloads)), bits)
    integers = nearest(np.ldexp(weights, point))
    while not (reloads or (integers % 2).any()):
        integers, point = integers / 2, point - 1
    return integers, point


def _relative_error(weights: Floats, built: Floats, *, of_powers: bool) -> float:
    """One power can exceed all its neighbours by far, so there each weight counts by itself."""
    sizes, errors = np.abs(weights), np.abs(built - weights)
    if of_powers:
        return float((errors / np.maximum(sizes, _FAINT * sizes.max())).max())
    return float((errors.sum(axis=1) / np.maximum(sizes.sum(axis=1), 1e-9 * sizes.max())).max())


def _bits_that_hold(weights: Floats, given: Wire, width: Width, reloads: bool) -> int:
    """The usual width, or the least above it at which the weights' error is about an output's step at most."""
    of_powers = given.format.level == "power"
    largest = math.ldexp(max(map(abs, given.reach)), -given.format.fraction_bits)
    # A word that keeps every bit is still no finer than its input.
    step = 2.0 ** -(
        width.point if isinstance(width.bits, int) else min(width.point, given.format.fraction_bits)
    )
    for bits in range(_USUAL_BITS, MOST_BITS):
        integers, point = _rounded(weights, bits, reloads)
        built = np.ldexp(integers, -point)
        is_quiet = of_powers or largest * np.linalg.norm(built - weights, axis=1).max() <= step
        if is_quiet and _relative_error(weights, built, of_powers=of_powers) <= _COARSE:
            return bits
    return MOST_BITS


class _IdealMatrix:
    def __init__(self, block: MatrixBlock, weights: Floats) -> None:
        self._weights, self._channels = weights, block.output.channels

    def push(self, *signals: Signal) -> Signal:
        rows = signals[0].reshape(-1, self._weights.shape[1])
        return (rows @ self._weights.T).reshape(-1, self._channels)


class MatrixDraft(Draft):
    is_shaped_by_input = True
    most_power_bits = MOST_POWER_BITS

    def __init__(self, task: Task[Matrix]) -> None:
        self._task, fixed = task, task.fixed
        if isinstance(fixed.coefficient_bits, str) and "coefficient_bits" in fixed.given:
            why = "a matrix has no bands to find a width by; give a number, or remove the key"
            refuse(task.width_key, fixed.coefficient_bits, why)
        self._reloads = task.table.reloadable or (task.verilog.reloadable and not task.table.sets)
        self._sets: Floats = np.ones((1, 1, 1))
        self.blocks = [self._block(MatrixBlock, _USUAL_BITS)]

    def _block(self, made: type[MatrixBlock], bits: int) -> MatrixBlock:
        integers, point = _rounded(self._sets, bits, self._reloads)
        sets = integers.astype(np.int64).tolist()
        if not integers[0].any():
            refuse(self._task.width_key, bits, "every weight of the first matrix would be 0; raise it")
        block = made(
            name=self._task.name,
            weights=tuple(map(tuple, sets[0])),
            coefficient_bits=bits
            if self._reloads
            else signed_bits(int(integers.min()), int(integers.max()), 1),
            fraction_bits=point,
            input_bits=16,
            output_bits=16,
            shift=point,
            rounding=self._task.fixed.rounding,
            overflow=self._task.fixed.overflow,
        )
        changing = Changing.of(
            self._task.control_prefix, tuple(map(block.listed, sets)), reloads=self._reloads
        )
        return replace(block, changing=changing)

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[MatrixBlock], Wire]:
        table, fixed, taken = self._task.table, self._task.fixed, given.format
        sets = [weights_for(one, given) for one in table.sets or [table]]
        for index, one in enumerate(sets):
            if len(one) != len(sets[0]):
                raise InputError(
                    f"{table.where}.sets[{index}] has {len(one)} rows, and the first set has {len(sets[0])}; "
                    "make them equally many"
                )
        self._sets, self._rate = np.array(sets), given.rate / (taken.frame or 1)
        bits = fixed.coefficient_bits
        if fixed.has_open_width or isinstance(bits, str):
            bits = _bits_that_hold(np.vstack(sets), given, widths[0], self._reloads)
        block = replace(
            self._block(class_for(taken.frame, taken.channels), bits),
            crossfade=ramp_samples(table.ramp, table.where, self._rate, has_rate=self._task.has_rate),
            bin_width=given.bin_width if self._reloads else 0.0,
        )
        block, wire = fit_sum(block, given, widths[0])
        return [block], wire

    def ideal(self, block: MatrixBlock, link: Link) -> Rows:
        return _IdealMatrix(block, self._sets[0])

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link | None]:
        block = passages[0].block
        assert isinstance(block, MatrixBlock)
        errors = _every_set(block) - self._sets
        return [_bounding(block, errors) if errors.any() else None]

    def account(
        self, blocks: Sequence[MatrixBlock], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        block, built = blocks[0], real_weights(blocks[0])
        used = [term.weight for terms in block.sums[:: block.input.parts] for term in terms]
        shifts = 0 if block.changing else sum(map(is_power_of_two, used))
        error = _relative_error(
            np.vstack(list(self._sets)), np.vstack(list(_every_set(block))), of_powers=block.level == "power"
        )
        point = q_format(block.coefficient_bits, block.coefficient_fraction_bits)
        facts = [
            ("Weights", f"{block.coefficient_bits} bits, {point}"),
            ("Their work", f"{len(used) - shifts} products, {shifts} shifts, {built.size - len(used)} zeros"),
            ("Their error", f"at most {error:.2g} of {'a weight' if block.level == 'power' else 'a row'}"),
            ("Sums", f"{block.accumulator_bits} bits, {block.requantizer.description}"),
        ]
        tables = [Table((), facts)]
        if max(built.shape) <= _MOST_LISTED and not isinstance(block, FrameMatrix):
            heads = ["Output", *(f"Input {column}" for column in range(built.shape[1]))]
            tables.append(
                Table(heads, [[str(k), *(f"{one:.6g}" for one in row)] for k, row in enumerate(built)])
            )
        account = Account(
            summary=f"A {block.title}.",
            figures={"gain": 1.0, "bands": [], "weight_error": error},
            sections=[Section("Matrix", tables)],
        )
        if block.controls:
            chooser = f"`{block.controls[0].name}` chooses. The figures are set 0's"
            account.lead.append(Text(f"It has {len(self._sets)} sets of weights, which {chooser}."))
        if block.changing and not block.frame:
            account.sections.append(Section("A change", [self._change(block)]))
        if error > _COARSE:
            account.warnings.append(
                f"Rounding changes the weights by up to {error:.2%}; raise {self._task.width_key}."
            )
        return account

    def _change(self, block: MatrixBlock) -> Plot:
        (register,) = block.registers
        words = [1] if register.is_control else [word // 2 for word in register.built]
        return change_plot(
            block,
            lambda stream: stream.write(register, words),
            "the change from set 0 to set 1" if register.is_control else "a reload of half the weights' size",
            min(12 / max(block.crossfade, 1), 0.11),
            self._rate if self._task.has_rate else 0,
            1,
        )
