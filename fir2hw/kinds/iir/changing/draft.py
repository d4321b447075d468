"""An [iir] that is reloadable or has sets: widths that hold every setting, and the account of what a change does."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Envelope, Link, noise_gain
from fir2hw.analysis.passage import Linear, Passage
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Stream
from fir2hw.errors import InputError
from fir2hw.families import Family
from fir2hw.kinds.iir import report
from fir2hw.kinds.iir.block import MOST_STATE_BITS, IirBlock
from fir2hw.kinds.iir.changing import settings
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.changing.choices import ReloadableChoices, SetsChoices
from fir2hw.kinds.iir.changing.transient import Transient, transient
from fir2hw.kinds.iir.draft import IirDraft
from fir2hw.kinds.iir.look_ahead import looking_ahead
from fir2hw.kinds.iir.network import RecursiveLink, network_of
from fir2hw.kinds.iir.noise import as_linear, state_step
from fir2hw.kinds.iir.quantizer import within_multipliers
from fir2hw.kinds.iir.table import Iir
from fir2hw.kinds.interface import Account, Task
from fir2hw.kinds.results import Request, all_meet
from fir2hw.quantize.widths import Width, Wire
from fir2hw.report.change import change_plot
from fir2hw.report.document import Plot, Section, Table, Text
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.ramp import ramp_samples
from fir2hw.spec.values import refuse

_GUARD_BITS = 8  # below the output's last, as far as the state has them
_SWITCH_ROOM = 2  # the state's room for what a change of set adds, over that for the worst input
_MOST_PLOTTED = 8
_LONGEST_SETTLING = 2**14  # samples before the change in a plot


def changing_linear(block: ChangingIirBlock) -> Linear:
    """That of the built words, with a bound on all the others."""
    built = as_linear(block)
    if block.range:
        loudest = Envelope.flat(10 ** (block.range.max_gain_db / 20), 2.0 ** settings.room_bits(block.range))
        return replace(built, loudest=loudest.scaled(math.ldexp(state_step(block), block.input_shift)))
    each = [as_linear(one) for one in block.every_set]
    noisiest = max(each, key=lambda one: sum(power * noise_gain([path]) for power, path in one.inner_noise))
    return replace(
        built,
        loudest=Envelope.over([one.link for one in each]),
        noisiest=noisiest.inner_noise,
        largest_inner_error=max(one.largest_inner_error for one in each),
    )


def _worst_gain(block: IirBlock) -> float:
    return max(gain for gain, _ in network_of(block).node_gains())


class _ChangingDraft(IirDraft):
    _block: ChangingIirBlock

    def __init__(self, task: Task[Iir]) -> None:
        super().__init__(task)
        table = task.table
        self._block = replace(
            self._block,
            stage_name="" if task.verilog.reloadable else task.control_prefix.removesuffix("_"),
            ramp=ramp_samples(table.ramp, table.where, task.input_rate, has_rate=task.has_rate),
        )
        self._block = self._with_its_changes(self._block)
        self.blocks = [self._block]

    @abstractmethod
    def _with_its_changes(self, block: ChangingIirBlock) -> ChangingIirBlock: ...

    @abstractmethod
    def _room_bits(self) -> int:
        """The state's bits above the input's."""

    def _fitted(self, given: Wire, width: Width, family: Family | None) -> tuple[IirBlock, Wire]:
        """An inner word has all the range of the state."""
        block, room = self._block.with_input(given.format), self._room_bits()
        bits, headroom, finest = width.bits, 0, MOST_STATE_BITS - 1 - room
        if not width.is_final:
            needed = block.input_headroom + room
            bits, headroom = width.inner(finest - block.input_headroom, lambda _, own: own >= needed)
        last_bit = (
            bits - 1 - headroom + block.input_headroom if isinstance(bits, int) else block.input_bits - 1
        )
        fraction = min(max(last_bit + _GUARD_BITS, block.input_bits - 1), finest)
        block = replace(
            block,
            state_bits=1 + room + fraction,
            state_fraction_bits=fraction,
            output_bits=bits if isinstance(bits, int) else 1 + room + fraction,
            shift=fraction - last_bit if isinstance(bits, int) else 0,
        )
        # One bit adds at most 6 dB of noise, whatever the words are.
        fitted = within_multipliers(block, family, lambda cut: cut.state_fraction_bits == fraction - 1)
        return fitted, Wire.whole(fitted.output)

    def _change_plot(self, block: ChangingIirBlock, words: Sequence[int], what: str) -> Plot:
        """The tone is where the built words and these differ most."""
        block, task = replace(block, channels=1, is_complex=False), self._task
        old, new = network_of(block), network_of(block.reloaded(words))
        grid = np.clip(np.union1d(old.grid, new.grid), 2e-3, 0.9)
        tone = float(grid[np.abs(np.abs(old.response(grid)) - np.abs(new.response(grid))).argmax()])

        def change(stream: Stream) -> None:
            stream.write(block.registers[0], [1] if block.sets else words)

        rate, settling = task.input_rate, min(max(old.settling, new.settling) // 2, _LONGEST_SETTLING)
        title = f"{what}, at {show_frequency(float(f'{tone * rate / 2:.3g}'), rate)}"
        return change_plot(block, change, title, tone / 2, rate if task.has_rate else 0.0, settling)

    def _fade_row(self, block: ChangingIirBlock) -> tuple[str, str]:
        if not block.fade:
            return "Fade", f"none; {self._task.table.where}.ramp gives a change one"
        time = (
            f", or {1000 * block.fade.length / self._task.input_rate:.3g} ms" if self._task.has_rate else ""
        )
        longer = "; longer for a band that moves far" if block.widens else ""
        return "Fade", f"{block.fade.length:,} samples{time}{longer}"


class SetsDraft(_ChangingDraft):
    """The report describes set 0 in full. Each set must meet its bands, if it has any."""

    choices_class = SetsChoices
    _choices: SetsChoices

    def _with_its_changes(self, block: ChangingIirBlock) -> ChangingIirBlock:
        """Shorter sets end in sections that pass the signal."""
        if self._task.table.reloadable or self._task.verilog.reloadable:
            where = self._task.table.where
            key = f"{where if self._task.table.reloadable else 'verilog'}.reloadable"
            refuse(key, True, f"{where}.sets are fixed when the core is built; keep one of the two")
        self._sets = [self._chosen, *self._choices.later_sets(block.coefficient_bits)]
        self.meets = all_meet([one.meets for one in self._sets])
        count, idle = max(len(one.block.sections) for one in self._sets), tuple(block.idle_words)
        sets = tuple(
            tuple(ChangingIirBlock.of(one.block).words) + idle * (count - len(one.block.sections))
            for one in self._sets
        )
        block = replace(block.reloaded(sets[0]), sets=sets)
        self._worst = max(map(_worst_gain, block.every_set)) * _SWITCH_ROOM * (1 + block.starts_steady)
        return block

    def _room_bits(self) -> int:
        return max(math.ceil(math.log2(self._worst)), 1)

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link | None]:
        pairs = [(RecursiveLink.of(network_of(one.block)), RecursiveLink.of(one.ideal)) for one in self._sets]
        return [Envelope.over([quantized.minus(ideal) for quantized, ideal in pairs])]

    def account(
        self, blocks: Sequence[Any], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        account, (block,), table = super().account(blocks, request, signal), blocks, self._task.table
        account.lead.append(
            Text(
                f"It has {len(block.sets)} sets, which `{block.controls[0].name}` chooses. The response is set 0's."
            )
        )
        if missed := [str(place) for place, one in enumerate(self._sets) if place and not one.will_do]:
            account.warnings.append(
                f"These sets miss their bands or their ideal response: {', '.join(missed[:12])}; "
                f"widen {self._choices.width_key}, or raise their order."
            )
        if self.meets is False and account.meets is not False:
            account.verdict = Text("A later set misses its bands.", "bad")
        account.meets = self.meets
        networks = {f"set {k}": network_of(one) for k, one in enumerate(block.every_set[:_MOST_PLOTTED])}
        change = transient(networks["set 0"].branches[0], networks["set 1"].branches[0], block)
        rows = [self._fade_row(block), ("Transient, set 0 to set 1", change.shown(table.rate))]
        plots = [
            report.sets_plot(table.rate, networks),
            self._change_plot(block, block.sets[1], "the change from set 0 to set 1"),
        ]
        account.sections.insert(0, Section("The sets", [Table((), rows), *plots], brief=True))
        return account


class ReloadableDraft(_ChangingDraft):
    choices_class = ReloadableChoices
    _choices: ReloadableChoices

    def _with_its_changes(self, block: ChangingIirBlock) -> ChangingIirBlock:
        table, reach = self._task.table, self._choices.range
        if (worst := _worst_gain(block)) > (room := 2 ** self._room_bits()):
            raise InputError(
                f"the worst input gains {worst:.3g} times inside this filter, and the reloadable filter's range leaves "
                f"room for {room}; scale the filter down, or build with a larger reload_range.max_gain_db"
            )
        if table.biquads and table.ramp is None:
            block = replace(block, ramp=settings.default_ramp(table, reach, len(block.sections)))
            block = replace(block, widens=block.can_widen)
        return replace(block, range=reach, rate=table.rate, is_equalizer=bool(table.biquads))

    def _room_bits(self) -> int:
        return settings.room_bits(self._choices.range)

    def account(
        self, blocks: Sequence[Any], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        account, (block,), choices = super().account(blocks, request, signal), blocks, self._choices
        table, reach, built = choices.table, choices.range, network_of(block).branches[0]
        errors = [
            one.fidelity.passband_error if one else math.inf for one in choices.others(block.coefficient_bits)
        ]
        if max(errors) > 0.5:
            effect = "is unstable" if math.isinf(max(errors)) else f"is off by up to {max(errors):.2g} dB"
            account.warnings.append(
                f"At the ends of the reloadable range a band {effect}; widen {choices.width_key}, or narrow "
                f"{table.where}.reload_range."
            )
        flat = [word for section in block.sections for word in settings.flat_words(block, section)]
        changes = {"from flat": transient(network_of(block.reloaded(flat)).branches[0], built, block)}
        raised = [looking_ahead(rows, block.stride) for rows in settings.one_db_steps(table, reach)]
        if steps := [transient(built, rows, block) for rows in raised]:
            changes["1 dB on a band"] = Transient(*map(max, zip(*steps, strict=True)))
        rows = [
            ("Words", f"{len(block.words)}: {block.listed_words} of each section"),
            (
                "Range",
                f"from {show_frequency(reach.lowest or 0, table.rate)}, Q up to {reach.max_q:g}, and "
                f"{reach.max_gain_db:g} dB in one band or in all together",
            ),
            ("At its ends", f"a band is within {max(errors):.2g} dB of the ideal"),
            self._fade_row(block),
            *((f"Transient, {name}", found.shown(table.rate)) for name, found in changes.items()),
        ]
        plots = [] if request.quick else [self._change_plot(block, flat, "a reload that makes it flat")]
        account.sections.insert(
            0, Section("Reloading", [Table((), rows), *plots], brief=not request.for_reload)
        )
        account.figures["transients"] = [{"change": name, **one._asdict()} for name, one in changes.items()]
        return account
