"""A steady start around any filter's circuit: the first sample is subtracted before it, and added back after."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
    Value,
    both,
    counter,
    like,
    mux,
    number,
    packed,
    signed_sum,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.blocks.steady import Centred
from fir2hw.blocks.terms import is_power_of_two
from fir2hw.hardware.adder_graph import digits_of
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.queue import mark_last
from fir2hw.hardware.parts.stages import Stages
from fir2hw.hardware.site import Link, Site

_STAGES = 4
_Lowering = Callable[[Block, Site], Core]


def with_steady_starts(pipeline: Pipeline, lower: _Lowering) -> _Lowering:
    """A lowering of the pipeline's stages that starts some of them steady."""
    names = {pipeline.stages[number - 1].name for number in pipeline.steady_stages}

    def lowered(block: Block, site: Site) -> Core:
        form = block.steady_form() if block.name in names else None
        if form is None:
            return lower(block, site)
        core = _centred(block, form, site, lower) if isinstance(form, Centred) else lower(form.inner, site)
        start = "steady, as if each channel's first sample after a reset had always been there"
        return replace(core, notes=(*core.notes, ("Start", start)))

    return lowered


def _centred(block: Block, centred: Centred, site: Site, lower: _Lowering) -> Core:
    circuit, source, outer, inner_block = site.circuit, site.source, site.ports, centred.inner
    # Channels that come abreast count as the parts of one.
    parts, channels = block.input.parts * site.pace.abreast_in, block.channels // site.pace.abreast_in
    front = circuit.section(
        "A steady start: each channel's first sample is kept, and subtracted from all of its own."
    )
    samples = unpacked(source.data, source.data.bits // block.input_bits)
    word, is_first = (
        Signal("steady_first", parts * block.input_bits),
        circuit.declare(Signal("steady_starts")),
    )
    channel = circuit.declare(counter("steady_channel", channels, 0)) if channels > 1 else None
    store = circuit.memory(Memory("steady_firsts", word, channels)) if channel else None
    kept = store[channel] if store and channel else circuit.declare(word)
    origin = unpacked(
        circuit.wire(like(word, "steady_origin"), mux(is_first, packed(samples[:parts]), kept)), parts
    )
    differences = [(x - origin[k % parts]).resized(inner_block.input_bits) for k, x in enumerate(samples)]
    data = circuit.wire(
        Signal("steady_difference", len(samples) * inner_block.input_bits), packed(differences)
    )
    answers = Link(
        circuit.net(
            Signal("steady_answer", site.sink.data.bits // block.output_bits * inner_block.output_bits)
        ),
        circuit.net(Signal("steady_answer_valid")),
        circuit.net(Signal("steady_advance")) if site.sink.ready else None,
    )
    ports = replace(outer, input_bits=inner_block.input_bits, output_bits=inner_block.output_bits)
    inner = replace(site, source=replace(source, data=data), sink=answers, ports=ports)
    core = lower(inner_block, inner)
    site.source, site.queued = replace(inner.source, data=source.data), inner.queued + _STAGES
    with circuit.within(front):
        moves = site.source.moves
        circuit.drive(kept, packed(samples[:parts]), when=both(moves, is_first))
        ends_row = both(moves, channel.eq(channel.high) if channel else True)
        circuit.drive(is_first, 0, when=ends_row, reset=RESET, to=1)
        if channel:
            circuit.drive(channel, successor(channel), when=moves, reset=RESET)
    _add_back(site, block, centred, answers, store or word)
    mark_last(site)
    return site.core(
        architecture=core.architecture,
        title=core.title,
        latency=core.latency + _STAGES,
        clocks_per_input=core.clocks_per_input,
        multiplies_per_input=core.multiplies_per_input,
        parts=(*core.parts, Part(("Steady start", "add back, round"), block.output_bits)),
        notes=dict(core.notes),
    )


def _add_back(site: Site, block: Block, centred: Centred, answers: Link, firsts: Memory | Signal) -> None:
    circuit, sink, rule, lanes = (
        site.circuit,
        site.sink,
        centred.rule,
        site.sink.data.bits // block.output_bits,
    )
    circuit.section(
        "Add back the first sample at the gain that DC has, and round. These stages stall together."
    )
    advance: Value = answers.ready or True
    valids = [answers.valid]
    for stage in range(1, _STAGES + 1):
        valids.append(circuit.register(Signal(f"steady_valid{stage}"), valids[-1], when=advance, reset=RESET))
    if answers.ready and sink.ready:
        circuit.assign(answers.ready, ~valids[-1] | sink.ready)

    def held(signal: Signal, value: Value) -> Signal:
        return circuit.register(signal, value, when=advance)

    ends_row = answers.moves
    first: Expr
    if isinstance(firsts, Memory):
        channel = counter("steady_out_channel", firsts.depth, 0)
        circuit.register(channel, successor(channel), when=answers.moves, reset=RESET)
        ends_row &= channel.eq(channel.high)
        first = (
            held(like(firsts.word, "steady_level"), firsts[channel])
            if any(map(any, centred.gains))
            else firsts.word
        )
    else:
        first = firsts
    levels, pair = unpacked(first, first.bits // block.input_bits), len(centred.gains[0])
    gains = _gains(circuit, centred, lanes // block.output.parts, ends_row, advance)
    results = []
    for lane, answer in enumerate(unpacked(answers.data, lanes)):
        stages = Stages(circuit, f"steady_{{}}{lane}")
        early = held(Signal(f"steady_early{lane}", answer.bits, signed=True), answer)
        value: Expr = held(like(early, f"steady_late{lane}"), early)
        gain, level = gains[lane // block.output.parts][lane % pair], levels[lane // pair % len(levels)]
        if isinstance(gain, Expr) or gain:
            scaled = _scaled(level, gain, site)
            product = held(Signal(f"steady_product{lane}", scaled.bits, signed=True), scaled)
            value = stages.logic(value + centred.offset(product))[0]
        bits = max(signed_bits(rule.low, rule.high + rule.bias), rule.dropped_bits + 2)
        total = held(
            Signal(f"steady_total{lane}", bits, signed=True), value + rule.bias if rule.bias else value
        )
        fitted, _ = stages.logic(rule.fitted(rule.rounded(total, is_biased=True, is_stage=False)))
        result = Signal(f"steady_result{lane}", rule.output_bits)
        results.append(circuit.register(result, fitted, when=both(advance, valids[-2]), reset=RESET))
    circuit.assign(sink.data, packed(results))
    circuit.assign(sink.valid, valids[-1])


def _scaled(level: Expr, gain: Value, site: Site) -> Expr:
    if isinstance(gain, int) and gain > 0 and is_power_of_two(gain):
        return level << gain.bit_length() - 1
    if isinstance(gain, int) and site.options.multipliers == "shift-add":
        return signed_sum([(level << shift, negative) for shift, negative in digits_of(gain)])
    return level * gain


def _gains(
    circuit: Circuit, centred: Centred, samples: int, ends_row: Expr, advance: Value
) -> list[Sequence[Value]]:
    """For each sample of a beat, the gains of the beat that is in the first stage."""
    rows = centred.gains
    beats = len(rows) // math.gcd(len(rows), samples)
    if beats == 1:
        return [rows[place % len(rows)] for place in range(samples)]
    phase = counter("steady_phase", beats, 0)
    circuit.register(phase, successor(phase), when=ends_row, reset=RESET)
    address: Expr = phase
    if isinstance(advance, Expr) and not isinstance(advance, Const):
        address = mux(advance, phase, circuit.register(like(phase, "steady_phase_held"), phase, when=advance))
    tables = [
        [rows[(beat * samples + place) % len(rows)][0] for beat in range(beats)] for place in range(samples)
    ]
    return [
        [circuit.rom(number(f"steady_gain{place}", min(table), max(table), 0), address, table)]
        for place, table in enumerate(tables)
    ]
