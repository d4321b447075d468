"""The circuit of any block of sums over a row. Its lanes step through the terms, as `row_plan` deals them out."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import Signal, like, mux, number
from fir2hw.blocks.rows import RowBlock
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.arithmetic import Addend, adder_trees, capped, settled, sum_of
from fir2hw.hardware.parts.changing_words import STEP_WORD_CLOCKS, ChangingWords, by_step, words_of
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.held_row import HeldRow
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.row_plan import Lane, Plan, in_signed_digits, needs_multiplier, plan_for
from fir2hw.hardware.site import Site


def rows_circuit(block: RowBlock, site: Site) -> Core:
    beat_in, beat_out = site.source.data.bits // block.input_bits, site.sink.data.bits // block.output_bits
    words, rule = max(block.taken_together, beat_in), block.requantizer
    beats, is_shift_add = words // beat_in, site.options.multipliers == "shift-add"
    exact = block.sums_of_rows(words // block.taken_together)
    sums = [in_signed_digits(terms) for terms in exact] if is_shift_add else exact
    plan = plan_for(sums, beats * site.pace.clocks, beat_in, beat_out, words)
    row = HeldRow(site, plan, words)
    sequencer = row.sequencer
    source, own = None, sequencer.site
    if block.changing:
        source = words_of(own, block.registers[0], block.changing.sets, own.source.moves)
    totals = _totals(row, plan, rule.sum_bits, source)
    due = None
    if plan.follows_input:
        time = totals[0].time
        due = site.circuit.strobe(Signal("due", 1, time), sequencer.on_steps("ends", plan.ends, time))
    elif len(totals) < beat_out:
        totals = _in_turn(sequencer, plan, totals[0], beat_out)
    terms = [term for lane in plan.lanes for term in lane if term]
    how = (
        "summed as it comes"
        if plan.follows_input
        else "time-shared"
        if len(plan.ends) > 1
        else "fully parallel"
    )
    parts = [
        Part(("Row", f"{words} words, in {'RAM' if row.is_in_ram else 'registers'}"), block.input_bits),
        Part(("Sums", f"{len(plan.lanes)} terms at once", f"{len(plan.ends)} steps"), rule.sum_bits),
    ]
    core = finish(
        Datapath(how, sequencer, totals, parts[plan.follows_input :], due),
        rule,
        title=block.title,
        sums="exact",
        multiplies=Fraction(sum(map(needs_multiplier, terms)) * block.input.parts, words),
    )
    row.close()
    emitting = sequencer.rhythm.emitting_steps(0)
    return replace(
        core,
        # Where there are more outputs than whole clocks for the inputs, the pacing has left room for them.
        clocks_per_input=min(-(-sequencer.rhythm.steps // beats), site.pace.clocks),
        burst_clocks=1 if beats > 1 else 0,
        row_clocks=sequencer.rhythm.steps,
        output_times=tuple(step - emitting[0] for step in emitting),
        notes=(("Outputs", block.arithmetic), *core.notes),
    )


def _totals(row: HeldRow, plan: Plan, bits: int, source: ChangingWords | None) -> list[Signal]:
    """Each group's sum, which is whole a clock after the step that ends it."""
    sequencer, circuit = row.sequencer, row.sequencer.circuit
    labels = [""] if len(plan.groups) == 1 else [f"_{index}" for index in range(len(plan.groups))]
    addends = {
        label: [_term(row, f"lane{index}{label}", lane, source) for index, lane in enumerate(group)]
        for label, group in zip(labels, plan.groups, strict=True)
        if group
    }
    steps = adder_trees(circuit, list(addends.values()), [f"tree{label}_" for label in addends], bits)
    time, starts = steps[0].signal.time, plan.ends[-1:] + plan.ends[:-1]
    totals = {}
    circuit.section(
        "The sums."
        if all(starts)
        else f"Cycle {time + 1}: add each step's terms up, and start anew after a whole sum."
    )
    for label, step in zip(addends, steps, strict=True):
        if all(starts):
            totals[label] = settled(circuit, f"sum{label}", step, bits)
        else:
            total = capped(f"sum{label}", -(1 << bits), 1 << bits, time + 1, bits)
            kept = mux(sequencer.flag("starts", starts, time), 0, total)
            totals[label] = circuit.register(
                total, sum_of([step], kept), when=circuit.at(sequencer.valid, time)
            )
    time = max(total.time for total in totals.values())
    return [
        circuit.at(totals[label], time)
        if label in totals
        else circuit.wire(number(f"zero{label}", -1, 0, time), 0)
        for label in labels
    ]


def _term(row: HeldRow, name: str, lane: Lane, source: ChangingWords | None) -> Addend:
    sequencer, circuit = row.sequencer, row.sequencer.circuit
    weights = [term.weight if term else 0 for term in lane]
    others = [term.other if term else None for term in lane]
    is_weighted = set(others) == {None}
    work = (
        "shifts it"
        if not any(map(needs_multiplier, lane))
        else "weights it"
        if is_weighted
        else "multiplies it by another"
    )
    circuit.section(f"From cycle 2: {name} picks a word of the row on each step, and {work}.")
    places = [term.place if term else None for term in lane]
    word = row.operand(f"{name}_word", places)
    if not is_weighted:
        other = word if others == places else row.operand(f"{name}_other", others)
        return _shifted(sequencer, name, pipelined_product(circuit, f"{name}_product", word, other), weights)
    if not any(map(needs_multiplier, lane)):
        return _shifted(sequencer, name, word, weights)
    if source:
        time = max(word.time, STEP_WORD_CLOCKS if lane[1:] else 0)
        weight = by_step(
            sequencer, source, f"{name}_weight", [term.word if term else None for term in lane], time
        )
        word = circuit.at(word, time)
    elif len(set(weights)) == 1:
        weight = circuit.constant(f"{name.upper()}_WEIGHT", weights[0])
    else:
        weight = sequencer.table(number(f"{name}_weight", min(weights), max(weights), 3), weights)
        word, weight = circuit.aligned([word, weight])
    return Addend(pipelined_product(circuit, f"{name}_product", word, weight, is_summed=True))


def _shifted(sequencer: Sequencer, name: str, value: Signal, weights: Sequence[int]) -> Addend:
    """The value times each step's weight, which is 0 or a power of two of either sign."""
    least, is_negative = min(abs(weight) for weight in weights if weight), max(weights) <= 0
    scales = [weight // (-least if is_negative else least) for weight in weights]
    if len(set(scales)) > 1:
        choices = {one: Addend(value, abs(one).bit_length() - 1, one < 0) for one in set(scales) - {0}}
        ends = [0, *(end for choice in choices.values() for end in choice.range)]
        term = number(f"{name}_term", min(ends), max(ends), value.time + 1)
        value = sequencer.select(term, [sum_of([choices[one]]) if one else 0 for one in scales])
    return Addend(value, least.bit_length() - 1, is_negative)


def _in_turn(sequencer: Sequencer, plan: Plan, total: Signal, count: int) -> list[Signal]:
    circuit, totals = sequencer.circuit, [total]
    circuit.section("The words of an output beat are summed in turn, and the earlier ones wait for the last.")
    is_whole = sequencer.on_steps("ends", plan.ends, total.time)
    for age in range(1, count):
        totals.insert(0, circuit.register(like(total, f"earlier_sum{age}"), totals[0], when=is_whole))
    return totals
