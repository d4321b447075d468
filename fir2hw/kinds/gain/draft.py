"""The [gain] table, and the way from it to a block."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.passage import Linear, Passage, sum_as_linear, sum_link
from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.errors import InputError
from fir2hw.kinds.gain.block import GainBlock
from fir2hw.kinds.interface import Account, Draft, Task
from fir2hw.kinds.results import Design, Request
from fir2hw.quantize.formats import most_fraction_bits, q_format
from fir2hw.quantize.widths import MOST_BITS, WIDEST_BITS, Width, Wire, fit_sum
from fir2hw.report.change import change_plot
from fir2hw.report.document import Plot, Section, Text
from fir2hw.report.signal_path import show_gain
from fir2hw.spec.ramp import check_ramp, ramp_key, ramp_samples
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Boolean, Number, Time, refuse

_COARSE = (
    0.002  # a gain that is off by more than this share gets a wider word, or a warning if its width is given
)
_FINE = 0.0005


@dataclass(frozen=True, kw_only=True)
class Gain(SpecTable):
    """Checking turns `gain_db` into `gain`, so later steps read only that."""

    gain: float = key(Number(-1e9, 1e9), "The factor.", 1.0)
    gain_db: float | None = key(Number(-180, 180, unit="dB"), "Instead, the gain in dB.", None)
    tunable: bool = key(Boolean(), "Make the gain a control, to be changed at run time.", False)
    max_gain: float | None = key(
        Number(1e-9, 1e9, positive=True), "The largest factor that the control must reach.", None
    )
    ramp: Time | None = ramp_key()


def checked_gain(table: Gain, input_rate: float, rate_given: bool) -> Gain:
    where = table.where
    if {"gain", "gain_db"} <= table.given:
        raise InputError(f"{where} has both gain and gain_db; keep one")
    if not ({"gain", "gain_db"} & table.given or table.tunable):
        raise InputError(f"{where}.gain is missing; add it, or gain_db, as gain_db = -6")
    gain = table.gain if table.gain_db is None else 10 ** (table.gain_db / 20)
    if abs(gain) < 1e-9 and (gain or not table.tunable):
        refuse(f"{where}.gain", gain, "every output would be 0; use another, or 0 with tunable = true")
    if table.max_gain is not None and not table.tunable:
        refuse(f"{where}.max_gain", table.max_gain, "only a tunable gain has a range; add tunable = true")
    if table.max_gain is not None and table.max_gain < abs(gain):
        refuse(
            f"{where}.max_gain",
            table.max_gain,
            f"is below the gain itself; use {abs(gain) * 1.001:.4g} or more",
        )
    check_ramp(table.ramp, where, rate_given, way_out="" if table.tunable else "add tunable = true")
    return replace(table, gain=gain)


def design(task: Task[Gain], compare: bool) -> Design:
    taps = np.array([task.table.gain])
    figures = {
        "name": task.name,
        "kind": "gain",
        "meets_spec": None,
        "coefficients": taps.tolist(),
        "bands": [],
    }
    return Design(
        name=task.name,
        meets_spec=None,
        figures=figures,
        sections=[Section("Design", [Text(f"A gain of {show_gain(task.table.gain)}.")], brief=True)],
        coefficients=taps,
        links=[Link(taps)],
        multiplies_per_input=1,
    )


def _bits_that_hold(gain: float, largest: float, usual: int) -> int:
    """The usual width, unless a wide range would leave the built gain too few of its bits."""

    def error(bits: int) -> float:
        steps = math.ldexp(gain, most_fraction_bits(np.array([largest]), bits))
        return abs(round(steps) / steps - 1) if steps else 0.0

    if error(usual) <= _COARSE:
        return usual
    return next((bits for bits in range(usual, MOST_BITS) if error(bits) <= _FINE), MOST_BITS)


class GainDraft(Draft):
    def __init__(self, task: Task[Gain]) -> None:
        table, fixed, bits = task.table, task.fixed, task.fixed.coefficient_bits
        self._task, self._gain = task, table.gain
        self._width_key = task.width_key
        if isinstance(bits, str):
            # With no bands to meet, there is nothing to find the fewest bits by.
            if "coefficient_bits" in fixed.given:
                refuse(
                    self._width_key, bits, "a gain has no bands to find a width by; give a number, such as 16"
                )
            bits = 16
        largest = (table.max_gain or 2 * max(abs(table.gain), 1)) if table.tunable else table.gain
        if fixed.has_open_width:
            bits = _bits_that_hold(table.gain, largest, bits)
        fraction_bits = fixed.fraction_bits
        if fraction_bits is None:
            fraction_bits = most_fraction_bits(np.array([largest]), bits)
        word = round(math.ldexp(table.gain, fraction_bits))
        if signed_bits(word) > bits or (table.gain and not word):
            raise InputError(
                f"a gain of {table.gain:g} cannot be held in {bits} bits with {fraction_bits} fraction bits; "
                f"raise {self._width_key}"
                + (", or remove fixed.fraction_bits" if fixed.fraction_bits is not None else "")
            )
        self._block = GainBlock(
            name=task.name,
            word=word,
            control=f"{task.control_prefix}gain" if table.tunable else None,
            coefficient_bits=bits,
            fraction_bits=fraction_bits,
            input_bits=16,
            output_bits=16,
            shift=fraction_bits,
            rounding=fixed.rounding,
            overflow=fixed.overflow,
        )
        self.most_power_bits = WIDEST_BITS - bits
        self.blocks, self.ideal_links = [self._block], [Link(np.array([table.gain]))]

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[GainBlock], Wire]:
        table, self._rate = self._task.table, given.rate / (given.format.frame or 1)
        ramp = ramp_samples(table.ramp, table.where, self._rate, has_rate=self._task.has_rate)
        block, wire = fit_sum(replace(self._block, ramp=ramp), given, widths[0])
        return [block], wire

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link]:
        """A gain that is asked for at run time can lie halfway between two words."""
        block = self._block
        error = 2.0**-block.coefficient_fraction_bits / 2 if block.control else block.gain - self._gain
        return [Link(np.array([error]))]

    def account(
        self, blocks: Sequence[GainBlock], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        block = blocks[0]
        built = block.gain
        point = q_format(block.coefficient_bits, block.coefficient_fraction_bits)
        account = Account(
            summary=f"A {'tunable ' if block.control else ''}gain of {show_gain(built)}, as {block.word} in {point}.",
            figures={"ideal_gain": self._gain, "quantized_gain": built, "gain": 1.0, "bands": []},
        )
        if abs(built - self._gain) > _COARSE * abs(self._gain):
            account.warnings.append(
                f"The gain of {self._gain:.6g} became {built:.6g}; raise {self._width_key}."
            )
        if block.ramp:
            rows = "frames" if block.frame else "samples"
            account.lead.append(Text(f"A new gain fades in over {block.ramp:,} {rows}."))
            account.sections.append(Section("A change", [self._change(block)]))
        return account

    def _change(self, block: GainBlock) -> Plot:
        """On frames, the tone is what one bin does from frame to frame."""
        word, name = block.word // 2 or block.word_range[1] // 2, block.controls[0].name
        return change_plot(
            replace(block, frame=0, channels=1),
            lambda stream: stream.set(name, word),
            f"a change of the gain to {replace(block, word=word).gain:.4g}",
            min(12 / block.ramp, 0.11),
            self._rate if self._task.has_rate else 0,
            1,
        )


def as_linear(block: GainBlock) -> Linear:
    """The linear model.

    A control that starts at 0 is modelled at its largest word, where there is a signal to measure.
    """
    block = replace(block, word=block.word or block.word_range[1], frame=0, ramp=0)
    if not block.control:
        return sum_as_linear(block, [block.word])
    loudest = sum_link(block, [-block.word_range[0]])
    return replace(sum_as_linear(block, [block.word], loudest), faintest=1 / abs(block.word))
