"""A [filter] quantized, and the account of what that cost."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import Link, folding_ranges
from fir2hw.analysis.target import Target, Zone
from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.sums import SumBlock
from fir2hw.errors import InputError
from fir2hw.kinds.fir import word_length
from fir2hw.kinds.fir.block_of import block_of
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.cic.factors import judge_over_factors
from fir2hw.kinds.fir.cic.linear import as_linear as cic_as_linear
from fir2hw.kinds.fir.design import choices_of, stray_gain, taps_needed, targets_over_factors
from fir2hw.kinds.fir.linear import as_linear
from fir2hw.kinds.fir.proof import prove
from fir2hw.kinds.interface import Account, Draft, Task, check_samples_in_time
from fir2hw.kinds.results import Request
from fir2hw.quantize.choices import Choices
from fir2hw.quantize.multipliers import multipliers_of
from fir2hw.quantize.widths import Width, Wire, fit_sum
from fir2hw.report.bands import Figures, band_name
from fir2hw.report.document import Item, Section, Text
from fir2hw.report.fir_quantization import FirAccount, loosening_text, remedy_text, verdict
from fir2hw.spec.fir import Filter
from fir2hw.spec.fixed import width_key
from fir2hw.spec.ramp import check_ramp, ramp_samples

_MOST_TAPS_FOR_HINT = 160  # beyond this, the search for a narrower format to suggest would slow every build
_MOST_TAPS_FOR_TRADE = 600

FilterBlock = FirBlock | CicBlock


class FilterDraft(Draft):
    def __init__(self, task: Task[Filter]) -> None:
        self._task, self._choices = task, choices_of(task, is_quantized=True)
        quantized = self._choices.chosen
        self._block = block_of(
            quantized, task.fixed, task.name, task.verilog.reloadable or task.table.reloadable
        )
        if task.table.reloadable and isinstance(self._block, FirBlock):
            self._block = replace(self._block, reload_name=task.control_prefix.removesuffix("_"))
        self._block = replace(self._block, crossfade=crossfade_of(task))
        self.blocks, self.meets = [self._block], quantized.meets
        ideal = quantized.ideal.taps * task.table.interpolate * quantized.gain
        self.ideal_links = [Link(ideal, *self._block.rate_change)]

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[FilterBlock], Wire]:
        check_samples_in_time(given)
        block, wire = fit_filter(self._block, given, widths[0])
        return [block], wire

    def account(
        self, blocks: Sequence[FilterBlock], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        task, choices = self._task, self._choices
        quantized, job = choices.chosen, choices.job
        facts = FirAccount(quantized, request.quick)
        account = filter_account(facts, blocks[0], task.notes)
        account.meets = quantized.meets
        account.verdict = verdict(job.target, job.table.rate, quantized.deviations)
        account.gain = stray_gain(task) if task.table.method == "cic" else quantized.gain
        account.warnings, account.stop_levels = facts.warnings(), job.target.stop_levels
        targets = targets_over_factors(task, is_quantized=True)
        if (request.in_depth or not facts.is_inferred) and not targets:
            account.lead[:0] = facts.band_items()
        account.lead += _core_note(choices, task.c.cpu) + reload_notes(blocks[0], task.table)
        if request.with_aliases:
            account.warnings += alias_warnings(job.target, job.table.rate, *blocks[0].rate_change, job.where)
        zones = facts.target.passbands_in_hertz(job.table.rate)
        # A CIC's droop, or one of many humps in a given response, is no passband that the user means.
        is_guess = facts.is_inferred and (len(zones) > 1 or job.table.method == "cic")
        (account.guessed_passbands if is_guess else account.passbands).extend(zones)
        if quantized.meets is False:
            account.remedies = [] if request.quick else [self._own_keys(one) for one in choices.remedies()]
            account.advice = remedy_text(account.remedies)
            account.advice += loosening_text(job.target, job.table.rate, quantized.deviations)
        if targets:
            found = {factor: target.deviations(quantized.response) for factor, target in targets.items()}
            judge_over_factors(account, next(iter(targets.values())), job.table.rate, found)
        if request.prove:
            if choices.exact:
                raise InputError("these coefficients are integers already, so there is no search to prove")
            account.figures["proof"] = prove(choices.quantizer(len(quantized.integers)), quantized)
            account.lead.append(word_length.proof_text(account.figures["proof"]))
        if not request.in_depth:
            add_sweep(account, choices, facts, blocks[0], request.bits)
        elif not request.quick:
            account.lead += _narrower_hint(choices, account.figures)
            _add_word_lengths(account, choices, facts, blocks[0], request.bits)
        return account

    def _own_keys(self, remedy: dict[str, int | str]) -> dict[str, int | str]:
        """The remedy in terms of this stage's keys, since a stage of a pipeline sets its own coefficient width."""
        own = self._task.width_key
        return {own if key == "fixed.coefficient_bits" else key: value for key, value in remedy.items()}


def crossfade_of(task: Task[Filter]) -> int:
    table = task.table
    can_change = table.sets or table.reloadable or task.verilog.reloadable
    check_ramp(
        table.ramp, table.where, task.has_rate, way_out="" if can_change else "add sets or reloadable = true"
    )
    return ramp_samples(table.ramp, table.where, task.input_rate, has_rate=task.has_rate)


def reload_notes(block: SumBlock, table: Filter) -> list[Item]:
    """What the built taps rule out for later ones."""
    shape, notes = getattr(block, "reload", None), []
    if shape in ("even", "odd", "conjugate") and "symmetry" not in table.given:
        notes.append(
            f"It is folded, so every reload must have {shape} symmetry too; set {table.where}.symmetry = "
            '"none" to reload any taps.'
        )
    if shape and block.coefficient_fraction_bits >= block.coefficient_bits:
        held = 2.0 ** (block.coefficient_bits - 1 - block.coefficient_fraction_bits)
        key = width_key(table.where, "fraction_bits")
        notes.append(
            f"Reloaded taps must lie within ±{held:g}; set {key} = {block.coefficient_bits - 1} for ±1."
        )
    if shape and table.has_words and block.coefficient_fraction_bits < 7:
        notes.append(
            f"Reloaded taps have {block.coefficient_bits} bits, in steps of {2.0**-block.coefficient_fraction_bits:g}; "
            "for finer ones, write the built taps as fractions."
        )
    return list(map(Text, notes))


def fit_filter(block: FilterBlock, given: Wire, width: Width) -> tuple[FilterBlock, Wire]:
    if isinstance(block, FirBlock):
        return fit_sum(block, given, width, as_linear)
    cic, wire = fit_sum(block, given, width, cic_as_linear)
    return cic.with_pruning() if width.may_prune else cic, wire


def filter_account(facts: FirAccount, block: FilterBlock, notes: Sequence[str] = ()) -> Account:
    """The account of any quantized FIR, whether it comes from the spec or from a plan."""
    # The manifest's `fraction_bits` includes the headroom that a stage adds or removes, so its `gain` does too.
    gain = math.ldexp(facts.quantized.gain, block.input_headroom - block.output_headroom)
    return Account(
        summary=facts.summary(),
        lead=facts.design.notes(),
        figures=facts.figures | {"gain": gain},
        sections=[
            Section("Response", facts.response_plots()),
            Section("The filter", [*map(Text, notes), facts.design.facts(), *facts.design.plots()]),
        ],
    )


def alias_warnings(target: Target, rate: float, up: int, down: int, where: str) -> list[str]:
    """Warn if the bands, even when all are met, let an alias or an image of the passband through."""
    ranges = folding_ranges(target, up, down)
    if not ranges:
        return []
    named = " and ".join(band_name(Zone(start, stop, (0, 0)), rate) for start, stop in ranges[:3])
    effect = "aliases into the passband" if down > 1 else "holds an image of the passband"
    return [
        f"No stopband covers {named}{' and more' if len(ranges) > 3 else ''}, which {effect} at the new rate. "
        f"Unless the signal has nothing there, extend the stopband of {where}.bands over it, or narrow the passband."
    ]


def add_sweep(
    account: Account, choices: Choices, facts: FirAccount, block: FilterBlock, widths: Sequence[int]
) -> None:
    table = choices.job.table
    if not widths or table.method == "cic":
        return
    # A sweep moves the binary point with the width.
    free = choices if choices.fixed.fraction_bits is None else choices.with_fixed(fraction_bits=None)
    quantizer = free.quantizer(len(facts.quantized.integers))
    rows = word_length.sweep_figures(quantizer, facts.target, widths, _operand_bits(block, facts))
    word_length.show_sweep(account, rows, facts.target, table.rate)


def _operand_bits(block: FilterBlock, facts: FirAccount) -> int:
    """The width of a multiplier's sample operand. In a folded filter that is the sum of two samples."""
    return block.input_bits + bool(facts.quantized.response.symmetry)


def _core_note(choices: Choices, cpu: str | None) -> list[Item]:
    chosen = choices.chosen
    spare = chosen.bits - signed_bits(*chosen.integers)
    if not choices.cost or choices.exact or choices.fixed.fraction_bits is not None or not spare:
        return []
    return [
        Text(
            f"The taps have {chosen.fraction_bits} fraction bits, though {chosen.fraction_bits + spare} would fit, "
            f"because that takes fewer instructions on the {cpu}. Set fixed.fraction_bits to choose otherwise."
        )
    ]


def _narrower_hint(choices: Choices, figures: Figures) -> list[Item]:
    quantized, fixed = choices.chosen, choices.fixed
    length = len(quantized.integers)
    is_free = not (choices.exact or fixed.free_gain or fixed.fraction_bits is not None)
    if not quantized.meets or not is_free or length > _MOST_TAPS_FOR_HINT:
        return []
    narrowest = choices.fewest_bits(length)
    figures["fewest_bits"] = min(narrowest.bits, quantized.bits) if narrowest else quantized.bits
    if figures["fewest_bits"] == quantized.bits:
        return []
    return [Text(f"At this length, {figures['fewest_bits']}-bit coefficients would meet the spec too.")]


def _add_word_lengths(
    account: Account, choices: Choices, facts: FirAccount, block: FilterBlock, asked: Sequence[int]
) -> None:
    """Add the width sweep and the trade of length against width, if asked for or if the width is left open."""
    quantized, widths = choices.chosen, list(asked)
    if widths and choices.job.table.method == "cic":
        raise InputError("a CIC's taps are exact, so it has no coefficient width to sweep")
    is_open = choices.fixed.coefficient_bits == "fewest" and not choices.exact
    if not widths and is_open and len(quantized.integers) <= 200:
        widths = list(range(max(quantized.bits - 3, 2), min(quantized.bits + 3, 32) + 1))
    if not widths:
        return
    add_sweep(account, choices, facts, block, widths)
    account.sections[1] = replace(account.sections[1], brief=bool(asked))
    free = choices if choices.fixed.fraction_bits is None else choices.with_fixed(fraction_bits=None)
    if (taps_needed(free) or np.inf) <= _MOST_TAPS_FOR_TRADE and free.trade:
        counts = [multipliers_of(point) for point in free.trade]
        account.figures["trade"] = word_length.trade_figures(free.trade, counts, _operand_bits(block, facts))
        account.sections.insert(2, word_length.trade_section(account.figures["trade"]))
