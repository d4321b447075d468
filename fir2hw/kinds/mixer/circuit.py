"""The mixer as a circuit: a phase accumulator, sine tables, and the products."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Signal,
    Table,
    both,
    like,
    mux,
    number,
    unpacked,
)
from fir2hw.arithmetic.ranges import named
from fir2hw.hardware.adder_graph import signed_digits
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.arithmetic import Addend, sum_of
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.multiples import multiples_of
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.parts.stages import Stages
from fir2hw.hardware.passes import cost
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site
from fir2hw.kinds.mixer.block import OFFSET_SHIFT, PARTS, MixerBlock
from fir2hw.kinds.mixer.oscillator import PHASE_BITS, QUARTER, Oscillator, Quadrant, quadrants
from fir2hw.spec.bands import show_frequency

_LEAST_PAIRED_BITS = 6  # a second copy of a shorter table takes no more logic than sharing one does
_MOST_LISTED_BEATS = 64  # a longer cycle would take a block RAM for each wave
_Waves = Mapping[str, int]  # the "cosine" and the "sine" at one sample


def to_circuit(block: MixerBlock, site: Site) -> Core:
    oscillator = block.oscillator
    products = block.products
    steps = max(count for count in (1, 2, 4) if count <= max(min(len(products), site.pace.clocks), 1))
    circuit, lanes = site.circuit, site.pace.samples_in
    cycle = _short_cycle(block, lanes)
    emits = (*[False] * (steps - 1), True) * max(len(cycle) // lanes, 1)
    sequencer = Sequencer(site, block.channels, Rhythm(steps, emits))
    labels = [str(lane) if lanes > 1 else "" for lane in range(lanes)]
    intake, is_fixed = circuit.current, len(cycle) == lanes and steps == 1
    sums: list[Signal] = []
    phases = [] if cycle else _phases(block, sequencer, labels)
    if block.offset_control:
        phases = _with_offset(sequencer, site.controls[block.offset_control], phases)
    for lane, label in enumerate(labels):
        if is_fixed:
            sums += _turned_by_constants(block, sequencer, lane, cycle[lane], label)
            continue
        with circuit.within(intake):
            sample = [_part(block, sequencer, lane, part, label) for part in range(block.input.parts)]
        if oscillator.is_exact:
            circuit.section("A quarter turn only swaps and negates the parts.")
            sums += map(Stages(circuit, f"{{}}{label}").signal, block.quarter_turned(sample, phases[lane]))
        elif cycle:
            waves = _listed(block, sequencer, cycle[lane::lanes], label)
            sums += _turned(block, sequencer, sample, waves, label)
        else:
            waves = _waves(block, circuit, phases[lane], sequencer.count, label)
            sums += _turned(block, sequencer, sample, waves, label)
    how = "no multiplier" if oscillator.is_exact else "fully parallel" if steps == 1 else f"in {steps} steps"
    sines = f"{oscillator.bits}-bit sines"
    source = f"a cycle of {len(cycle)}" if cycle else f"{PHASE_BITS}-bit phase"
    boxes = [
        Part(("Oscillator", source, sines), oscillator.bits),
        Part(("Product", how), block.accumulator_bits),
    ]
    return finish(
        Datapath(how, sequencer, circuit.aligned(sums), boxes),
        block.requantizer,
        title=f"{'tunable ' if block.control else ''}mixer at {show_frequency(block.frequency, block.sample_rate)}",
        sums=f"{f'{sines} in {source}' if cycle else oscillator.describe()}, exact products",
        multiplies=Fraction(cost(circuit).multipliers, lanes) if is_fixed else Fraction(len(products)),
    )


def _part(block: MixerBlock, sequencer: Sequencer, lane: int, part: int, label: str) -> Signal:
    beat, parts = sequencer.sample, block.input.parts
    value = unpacked(beat, sequencer.site.pace.samples_in * parts)[lane * parts + part]
    return sequencer.circuit.wire(number(f"x{label}_{PARTS[part]}", beat.low, beat.high, 1), value)


def _short_cycle(block: MixerBlock, lanes: int) -> list[_Waves]:
    """The oscillator's values over a cycle of whole beats, if they are fixed and few enough to stand in for it."""
    beats = 2**PHASE_BITS // math.gcd(block.word * lanes, 2**PHASE_BITS)
    if block.control or block.oscillator.is_exact or beats > _MOST_LISTED_BEATS:
        return []
    waves = block.oscillator.values(block.first_phase + block.word * np.arange(beats * lanes, dtype=np.int64))
    return [{"cosine": int(cosine), "sine": int(sine)} for cosine, sine in zip(*waves, strict=True)]


def _listed(
    block: MixerBlock, sequencer: Sequencer, cycle: Sequence[_Waves], label: str
) -> dict[str, Signal]:
    """One lane's waves. Where the products take steps, the waves share a table, and the cosine comes first."""
    sequencer.circuit.section("Cycle 3: the oscillator's values, for each place in their cycle.")
    steps, peak = sequencer.rhythm.steps, block.oscillator.peak
    wanted = list(dict.fromkeys(name for _, name in block.products))

    def table(name: str, in_turn: Sequence[str]) -> Signal:
        values = [waves[wave] for waves in cycle for wave in in_turn for _ in range(steps // len(in_turn))]
        return sequencer.table(number(f"{name}{label}_value", -peak, peak, 3), values)

    if steps > 1:
        return dict.fromkeys(wanted, table("wave", wanted))
    return {name: table(name, [name]) for name in wanted}


def _turned_by_constants(
    block: MixerBlock, sequencer: Sequencer, lane: int, waves: _Waves, label: str
) -> list[Signal]:
    """Waves of equal size share a product, and one that a single adder can make takes no multiplier."""
    circuit, (cosine, sine) = sequencer.circuit, waves.values()
    circuit.section(f"This sample's cosine is always {cosine}, and its sine {sine}.")
    rows: dict[str, list[Addend]] = {name: [] for name in PARTS[: block.output.parts]}
    is_shift_add = sequencer.site.options.multipliers == "shift-add"
    for part, weights in enumerate([(cosine, sine), (-sine, cosine)][: block.input.parts]):
        if not (sizes := set(map(abs, weights[: len(rows)])) - {0}):
            continue
        x, products = _part(block, sequencer, lane, part, label), dict[int, Addend]()
        for size in sorted(size for size in sizes if signed_digits(size) > 2 and not is_shift_add):
            factor = circuit.constant(f"TIMES_{size}", size)
            products[size] = Addend(pipelined_product(circuit, f"{x}_by{size}", x, factor))
        products |= multiples_of(circuit, x, sizes - products.keys(), f"{x}_times")
        for row, weight in zip(rows.values(), weights, strict=False):
            row += [replace(products[abs(weight)], negative=weight < 0)] if weight else []
    time = max((one.signal.time for row in rows.values() for one in row), default=1)
    circuit.section(f"Cycle {time + 1}: the products, each with its sign.")
    totals = {
        f"sum_{name}{label}": sum_of([one.at(circuit, time) for one in row]) for name, row in rows.items()
    }
    return [
        circuit.register(number(name, *block.sum_range, time + 1), total) for name, total in totals.items()
    ]


def _phases(block: MixerBlock, sequencer: Sequencer, labels: Sequence[str]) -> list[Signal]:
    """The phase of each sample of a beat. A fixed word's low zeros are left out, as far as the table allows."""
    circuit, lanes = sequencer.circuit, len(labels)
    zeros = 0 if block.control else (block.word & -block.word or QUARTER).bit_length() - 1
    bits = max(PHASE_BITS - zeros, block.oscillator.used_bits)
    circuit.section(f"The phase, in steps of 2**-{bits} of a turn. It advances after each sample, and wraps.")
    multiples: dict[int, Signal] = {}
    if block.control:
        word = sequencer.site.controls[block.control]
        when = sequencer.site.source.moves if sequencer.count else True
        multiples[1] = circuit.register(Signal("phase_step", bits, 1), word, when=when)

    def multiple(factor: int) -> Signal:
        if factor not in multiples:
            top, name = 1 << factor.bit_length() - 1, f"phase_step_times{factor}"
            if factor == top:
                multiples[factor] = circuit.wire(Signal(name, bits, 1), multiples[1] << top.bit_length() - 1)
            else:
                a, b = circuit.aligned([multiple(top), multiple(factor - top)])
                multiples[factor] = circuit.register(Signal(name, bits, a.time + 1), a + b)
        return multiples[factor]

    time, ahead = 1, list[Expr]()
    if block.control:
        words = circuit.aligned([multiple(factor) for factor in range(1, lanes + 1)])
        time, ahead = words[0].time, list(words)
    else:
        ahead = [Const((k * block.word >> PHASE_BITS - bits) % 2**bits, bits) for k in range(1, lanes + 1)]
    advances = both(
        circuit.at(sequencer.valid, time),
        sequencer.timed(sequencer.last_step, time),
        sequencer.timed(sequencer.last_channel, time),
    )
    phase = Signal("running_phase" if block.offset_control else "phase", bits, time)
    first = 0 if block.offset_control else block.first_phase >> PHASE_BITS - bits
    circuit.register(phase, phase + ahead[-1], when=advances, reset=RESET, to=first)
    if lanes == 1:
        return [phase]
    return [
        circuit.register(Signal(f"phase{label}", bits, time + 1), phase + ahead[lane - 1] if lane else phase)
        for lane, label in enumerate(labels)
    ]


def _with_offset(sequencer: Sequencer, word: Signal, phases: Sequence[Signal]) -> list[Signal]:
    circuit, time = sequencer.circuit, phases[0].time
    circuit.section(f"Cycle {time + 1}: add the offset that came with the sample.")
    when = sequencer.site.source.moves if sequencer.count else True
    offset = circuit.register(Signal("phase_offset", PHASE_BITS - OFFSET_SHIFT, 1), word, when=when)
    return [
        circuit.register(
            like(one, f"moved_{one}", time + 1), one + (circuit.at(offset, time) << OFFSET_SHIFT)
        )
        for one in phases
    ]


def _turned(
    block: MixerBlock, sequencer: Sequencer, sample: Sequence[Signal], waves: Mapping[str, Signal], label: str
) -> list[Signal]:
    circuit, count, steps = sequencer.circuit, sequencer.count, sequencer.rhythm.steps
    products = block.products
    units = len(products) // steps
    operands = list(sample)
    if count is not None and units == 1 and block.is_complex:
        operands[0] = circuit.register(like(sample[0], "x_part", 2), mux(count[0], sample[1], sample[0]))

    time = waves["cosine"].time
    circuit.section(
        f"From cycle {time + 1}: multiply. Each multiplier has operand registers of its own."
        + (" A product of an earlier step waits for the last." if steps > 1 else "")
    )
    results = []
    for unit, (part, wave) in enumerate(products[:units]):
        stem = f"{PARTS[part]}_{wave}{label}" if steps == 1 else f"product{unit}"
        factors = []
        for role, operand in (("x", circuit.at(operands[part], time)), ("w", waves[wave])):
            factors.append(circuit.declare(like(operand, f"{stem}_{role}", time + 1)))
            circuit.drive(factors[-1], operand, is_duplicate=True)
        results.append(pipelined_product(circuit, stem, factors[0], factors[1], is_summed=block.is_complex))
    time = results[0].time
    made = {
        product: circuit.at(results[place % units], time + steps - 1 - place // units)
        for place, product in enumerate(products)
    }
    timed = {product: like(signal, signal.name, time) for product, signal in made.items()}
    if block.is_complex:
        circuit.section(f"Cycle {time + 1}: add the products.")
    return list(map(Stages(circuit, f"{{}}{label}").signal, block.turned(timed)))


def _waves(
    block: MixerBlock, circuit: Circuit, phase: Signal, count: Signal | None, label: str
) -> dict[str, Signal]:
    """The waves that the products need. They share one table, at once or in turn."""
    oscillator, own, shared = block.oscillator, quadrants(phase), Stages(circuit, f"{{}}{label}")

    def wave(name: str, quadrant: Quadrant, row: Sequence[Expr] = ()) -> Signal:
        line = "follow the segment's line, " if oscillator.line_bits else ""
        found = (
            "take its half of the row" if row else "fold the phase into a quarter turn, look its segment up"
        )
        circuit.section(f"From cycle {phase.time + 1}: for {name}, {found}, {line}and give it its sign.")
        masks = Quadrant(shared.logic(quadrant.falls)[0], shared.signal(quadrant.sign))
        value = oscillator.wave("value", masks, oscillator.size_at(phase, masks, row))
        return Stages(circuit, f"{name}_{{}}").signal(value)

    wanted = dict.fromkeys(name for _, name in block.products)
    if count is None:
        is_paired = len(wanted) > 1 and oscillator.table_bits >= _LEAST_PAIRED_BITS
        rows = _paired_rows(oscillator, circuit, shared, phase, own["sine"]) if is_paired else {}
        return {name: wave(f"{name}{label}", own[name], rows.get(name, ())) for name in wanted}
    circuit.section("The first half of the steps take the cosine from the one table, and the rest the sine.")
    is_sine = circuit.wire(Signal("is_sine", 1, phase.time), circuit.at(count, phase.time).sign)
    falls, sign = (mux(is_sine, *pair) for pair in zip(own["sine"], own["cosine"], strict=True))
    return dict.fromkeys(wanted, wave("wave", Quadrant(named("wave_falls", falls), named("wave_sign", sign))))


def _paired_rows(
    oscillator: Oscillator, circuit: Circuit, stages: Stages, phase: Signal, sine: Quadrant
) -> dict[str, list[Expr]]:
    """The words of the sine's segment and of the cosine's, which are equally far from the ends of the quarter."""
    circuit.section(
        f"From cycle {phase.time + 1}: one table serves both waves. A row holds a segment of the first eighth of a "
        "turn, and its mirror image in the second."
    )
    columns, top = oscillator.quarter.columns, phase.bits - 3
    half, count = len(columns[0]) // 2, len(columns)
    halves = (*(words[:half] for words in columns), *(words[::-1][:half] for words in columns))
    table, within = Table("eighths", halves, ""), phase.cut(top - 1, top + 1 - oscillator.table_bits)
    place = named("eighth_place", mux(phase[top], ~within, within), signed=False, is_stage=True)
    is_steep = stages.signal(named("is_steep", phase[top] ^ sine.falls[0], signed=False))
    words = [table.word(place, column) for column in range(2 * count)]

    def picked(name: str, steep: int, flat: int) -> Signal:
        word = mux(is_steep, words[steep], words[flat])
        return stages.signal(named(name, word, signed=False, is_stage=not oscillator.line_bits))

    return {
        "sine": [picked(f"sine_word{k}", count + k, k) for k in range(count)],
        "cosine": [picked(f"cosine_word{k}", k, count + k) for k in range(count)],
    }
