"""A CIC with `rates`: its block, and its bands and those of its compensator, judged over the factors."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import Envelope, Link
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import Response
from fir2hw.analysis.target import Target, target_of
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.fir import cic_taps
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.cic.factors import judge_over_factors, judged_factors
from fir2hw.kinds.interface import Account, Draft, Task, check_samples_in_time
from fir2hw.kinds.results import Request
from fir2hw.quantize.widths import Width, Wire, fit_sum
from fir2hw.report.document import Text
from fir2hw.spec.fir import Filter
from fir2hw.spec.values import refuse

_GUARD_BITS = 4  # that the scaled sum keeps below the output's last, so that its floor adds next to nothing


class VariableCicDraft(Draft):
    def __init__(self, task: Task[Filter]) -> None:
        table, fixed, bits = task.table, task.fixed, task.fixed.coefficient_bits
        assert table.order and table.rates
        if task.verilog.reloadable:
            refuse("verilog.reloadable", True, "a CIC has no coefficients to write; remove the key")
        if fixed.fraction_bits is not None or fixed.free_gain:
            key = "free_gain" if fixed.free_gain else "fraction_bits"
            refuse(f"fixed.{key}", getattr(fixed, key), "a CIC with rates has a gain of 1; remove the key")
        bits = max(bits, 4) if isinstance(bits, int) else 16
        self._task = task
        self._block = CicBlock(
            name=task.name,
            order=table.order,
            differential_delay=table.differential_delay,
            decimate=table.decimate,
            interpolate=table.interpolate,
            rates=(table.rates[0], table.rates[1]),
            control=f"{task.control_prefix}rate",
            coefficient_bits=bits,
            fraction_bits=bits - 2,
            shift=bits - 2,
            **fixed.block_fields,
        )
        assert self._block.level
        self._level = self._block.level
        taps = self._taps(self._block.factor) * table.interpolate
        self.blocks, self.ideal_links = [self._block], [Link(taps, *self._block.rate_change)]

    def _taps(self, factor: int) -> np.ndarray:
        taps = cic_taps(factor * self._block.differential_delay, self._block.order)
        return np.array(taps, dtype=float) / sum(taps)

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[CicBlock], Wire]:
        """Fit the block first with every bit of the sum kept, which shows how many of them the output can use."""
        check_samples_in_time(given)

        def fitted(extra_bits: int) -> tuple[CicBlock, Wire]:
            point = self._level.fraction_bits + extra_bits
            return fit_sum(replace(self._block, extra_bits=extra_bits, fraction_bits=point), given, widths[0])

        every = self._level.exponent(self._level.most)
        wanted = fitted(every)[1].format.fraction_bits - given.format.fraction_bits + _GUARD_BITS
        block, wire = fitted(min(max(wanted, 0), every))
        return [block], wire

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link]:
        """Each factor has its own word, which is at most one LSB off."""
        error = 2.0**-self._level.fraction_bits
        return [Envelope.flat(error, error, *self._block.rate_change)]

    def account(
        self,
        blocks: Sequence[CicBlock],
        request: Request,
        signal: Callable[[], Iterator[Samples]] | None,
    ) -> Account:
        block, level, table = blocks[0], self._level, self._task.table
        gains = [
            level.word(factor) * level.gain(factor) / 2 ** (level.fraction_bits + level.exponent(factor))
            for factor in range(level.least, level.most + 1)
        ]
        spread = max(abs(20 * math.log10(gain)) for gain in gains)
        verb = "interpolating" if level.interpolates else "decimating"
        account = Account(
            summary=f"CIC of order {block.order}, {verb} by {block.factor} after a reset and by {level.least} "
            f"to {level.most} at run time; its gain is 1 within {spread:.2g} dB at every factor.",
            figures={"gain": 1.0, "gain_error_db": spread, "bands": []},
        )
        if (rejections := self._alias_rejections(block)) is not None:
            account.figures["alias_rejection_db"] = min(rejections)
            what = (
                "The passband's loudest image"
                if level.interpolates
                else "What this CIC folds onto the passband"
            )
            account.lead.append(
                Text(
                    f"{what} is {rejections[0]:.1f} dB down at a factor of "
                    f"{level.least}, which is the worst, and {rejections[1]:.1f} dB at {level.most}."
                )
            )
        target = target_of(table.bands, table.rate)
        if target.zones:
            found = {
                factor: _stretched(target, block.factor / factor).deviations(Response(self._taps(factor), 16))
                for factor in judged_factors(table)
            }
            judge_over_factors(account, target, table.rate, found)
            account.passbands = target.passbands_in_hertz(table.rate)
        return account

    def _alias_rejections(self, block: CicBlock) -> tuple[float, float] | None:
        """The alias rejection at the edge of the narrowest passband on the slow side, which scales with that rate."""
        slower = self._task.earlier() if block.interpolate > 1 else self._task.later()
        tables = [stage.table for stage in (self._task, *slower)]
        edges = [
            max(max(abs(band.start), band.stop) for band in passbands)
            for table in tables
            if (passbands := [band for band in getattr(table, "bands", ()) if any(band.gains)])
        ]
        share = min(edges, default=math.inf) * block.factor / self._task.table.rate
        if share >= 0.5:
            return None
        least, most = (
            20 * block.order * math.log10(math.sin(math.pi * (1 - share) / r) / math.sin(math.pi * share / r))
            for r in (self._level.least, self._level.most)
        )
        return least, most


def _stretched(target: Target, ratio: float) -> Target:
    """The bands at another factor. One that ran to the Nyquist frequency still does."""
    zones = [
        replace(
            z, start=min(z.start * ratio, 1 - 1e-9), stop=1.0 if z.stop == 1 else min(z.stop * ratio, 1.0)
        )
        for z in target.zones
    ]
    return Target(tuple(zones))
