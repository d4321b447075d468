"""A frequency-sampling design as a comb and resonators, and what their damping costs its response."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.response import Floats, decibels
from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.errors import InputError
from fir2hw.kinds.fir.design import choices_of
from fir2hw.kinds.fir.structures.draft import response_account
from fir2hw.kinds.fir.structures.resonators.block import DAMPINGS, Resonator, ResonatorBank
from fir2hw.kinds.fir.word_length import measured_sweep, show_sweep
from fir2hw.kinds.interface import Account, Draft, Mismatch, Task, check_samples_in_time
from fir2hw.kinds.results import Request
from fir2hw.quantize.widths import Width, Wire, fit_sum
from fir2hw.report.document import Section, Table, Text
from fir2hw.spec.fir import Filter

_USUAL_BITS = 26  # a pole must land much closer to its zero than both are to the unit circle
_MOST_RESONATORS = 64
_LARGEST_ERROR = 0.45  # of the inner roundings, in output LSBs: too small for a limit cycle to show


def _bank(task: Task[Filter], taps: Floats, bits: int, damping: int) -> ResonatorBank:
    """The taps are a sum of cosines, and each is the ringing of one resonator until the comb cuts it off."""
    length, offset, point, fixed = len(taps), task.table.offset, bits - 2, task.fixed
    radius, one = math.sqrt(1 - 2.0**-damping), 1 << point
    level = radius ** -((length - 1) / 2)  # leaves the centre tap as it was
    bins = np.arange(int(length / 2 - offset) + 1) + offset
    spectrum = np.fft.fft(taps * np.exp(-2j * np.pi * offset * np.arange(length) / length))[: len(bins)]
    resonators = []
    for place, value in zip(bins, spectrum / length, strict=True):
        angle, is_real = 2 * np.pi * place / length, place == 0 or 2 * place == length
        gain = round(level * float(value.real) * (1 if is_real else 2) * one)
        if abs(value) < 1e-9 * np.abs(spectrum).max() / length or not gain:
            continue
        zero = 0 if is_real else -int(np.sign((value * np.exp(-1j * angle)).real / value.real))
        resonators.append(
            Resonator(gain, round((1 if is_real else 2) * radius * math.cos(angle) * one), zero)
        )
    return ResonatorBank(
        name=task.name,
        length=length,
        comb=round((1 if offset else -1) * radius**length * one),
        resonators=tuple(resonators),
        damping=damping,
        point=point,
        guard_bits=0,
        coefficient_bits=max(bits, signed_bits(0, *(each.gain for each in resonators))),
        fraction_bits=0,
        shift=0,
        **fixed.block_fields,
    )


def _errors(block: ResonatorBank, ideal: Floats) -> tuple[float, float]:
    """The largest change of the gain, and of the complex response, against the ideal's peak gain."""
    taps = np.ldexp(block.impulse_response, -block.guard_bits)
    size = 1 << max(2 * len(taps), 32 * len(ideal)).bit_length()
    found, wanted = np.fft.rfft(taps, size), np.fft.rfft(ideal, size)
    peak = float(np.abs(wanted).max())
    return float(np.abs(np.abs(found) - np.abs(wanted)).max()) / peak, float(
        np.abs(found - wanted).max()
    ) / peak


class BankDraft(Draft):
    def __init__(self, task: Task[Filter]) -> None:
        table, fixed = task.table, task.fixed
        keys = {
            f"{table.where}.decimate": table.decimate > 1,
            f"{table.where}.interpolate": table.interpolate > 1,
            "fixed.fraction_bits": fixed.fraction_bits is not None,
            "fixed.free_gain": fixed.free_gain,
            "fixed.quantizer": fixed.quantizer == "adders",
            "verilog.reloadable": task.verilog.reloadable,
            f"{table.where}.reloadable": table.reloadable,
        }
        if key := next((key for key, is_set in keys.items() if is_set), None):
            raise InputError(f"it cannot honour {key}")
        if table.method != "frequency-sampling":
            raise InputError('it needs method = "frequency-sampling"')
        choices = choices_of(task, is_quantized=False)
        self._task, self._target, self._ideal = task, choices.job.target, choices.ideal.taps * task.makeup
        if fixed.coefficient_bits == "fewest":
            if not self._target.has_tolerances:
                raise InputError('coefficient_bits = "fewest" needs bands with tolerances')
            widths = range(10, 33)
        else:
            bits = _USUAL_BITS if fixed.has_open_width else int(fixed.coefficient_bits)
            widths = range(bits, bits + 1)
        for bits in widths:
            self._block = self._least_damaged(bits)
            self.meets = self._target.meets(
                self._target.deviations(self._block.impulse_response / task.makeup)
            )
            if self.meets:
                break
        self.blocks, self.ideal_links = [self._block], [Link(self._ideal)]

    def _least_damaged(self, bits: int) -> ResonatorBank:
        """The bank whose damping changes the response least.

        More damping tilts the taps, and less lets a pole that misses its zero ring for longer.
        """
        banks = [_bank(self._task, self._ideal, bits, damping) for damping in DAMPINGS if damping <= bits - 2]
        if len(self._ideal) < 2 or any(len(bank.resonators) > _MOST_RESONATORS for bank in banks):
            raise InputError(
                f"it takes 2 taps or more, and at most {_MOST_RESONATORS} samples that are not 0"
            )
        banks = [bank for bank in banks if bank.resonators and bank.is_stable and bank.coefficient_bits <= 32]
        if not banks:
            raise InputError(f"its resonators cannot be held stable in coefficient_bits = {bits}")
        return min(banks, key=lambda bank: _errors(bank, self._ideal)[1])

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[ResonatorBank], Wire]:
        check_samples_in_time(given)
        block, width = self._block, widths[0]
        wanted = width.bits - 1 if isinstance(width.bits, int) else min(width.fraction_bits, 24)
        needed = (
            wanted - given.format.fraction_bits + math.ceil(math.log2(block.largest_error / _LARGEST_ERROR))
        )
        for guard in range(min(max(needed, 0), block.point - 1), -1, -1):
            fitted, wire = fit_sum(block.with_guard(guard), given, width)
            # A steady start filters the difference of two inputs, which takes one more bit.
            if fitted.product_bits <= 63 - self._task.is_steady:
                return [fitted], wire
        raise Mismatch(
            f"its words have {given.format.bits} bits, too many for resonators whose sums must fit 64"
        )

    def account(
        self,
        blocks: Sequence[ResonatorBank],
        request: Request,
        signal: Callable[[], Iterator[Samples]] | None,
    ) -> Account:
        (block,), task, rate = blocks, self._task, self._task.table.rate
        if request.prove:
            raise InputError('--prove takes a filter in direct form; drop it, or set structure = "direct"')
        account = response_account(
            self._target, rate, {"ideal": self._ideal, "quantized": self._block.impulse_response}, task.makeup
        )
        gain_error, error = _errors(self._block, self._ideal)
        radius, bound = math.sqrt(1 - 2.0**-block.damping), math.ldexp(block.largest_error, -block.shift)
        account.summary = (
            f"{block.length} taps as a comb and {len(block.resonators)} resonators, with {block.multiplies} "
            f"multiplies a sample; {block.coefficient_bits}-bit coefficients and {block.state_bits}-bit states."
        )
        account.lead += [
            Text(
                f"The poles are damped to a radius of {radius:.6f}, and are stable on the integers. That and "
                f"quantization move the gain by at most {float(decibels(gain_error)):.1f} dB against its peak, and "
                f"the response with its phase by {float(decibels(error)):.1f} dB."
            )
        ]
        if bound >= 0.5 and block.shift > 0 and task.is_last:
            account.warnings.append(
                f"The resonators' sums must fit 64 bits, so their roundings can move the output by {bound:.2g} LSB "
                "at worst, even after the input has stopped. Narrower coefficients leave more bits for the states."
            )
        account.figures |= {
            "multiplies_per_input": block.multiplies,
            "pole_radius": radius,
            "gain_error": gain_error,
            "response_error": error,
            "largest_inner_error_lsb": bound,
        }
        rows = [
            [str(index), *map(str, (one.gain, one.feedback))] for index, one in enumerate(block.resonators)
        ]
        account.sections.append(Section("The resonators", [Table(["resonator", "gain", "feedback"], rows)]))
        if request.bits:
            sweep = measured_sweep(
                self._target, request.bits, self._deviations_at, block.state_bits, can_search=False
            )
            show_sweep(account, sweep, self._target, rate)
        return account

    def _deviations_at(self, bits: int, searches: bool) -> list[float]:
        return self._target.deviations(self._least_damaged(bits).impulse_response / self._task.makeup)
