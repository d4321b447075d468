"""The mixer as a circuit: a phase accumulator, sine tables, and the products."""

from collections.abc import Sequence
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Signal,
    both,
    cat,
    like,
    mux,
    number,
    repeat,
    unpacked,
)
from fir2hw.errors import InputError
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site
from fir2hw.kinds.mixer.block import MixerBlock
from fir2hw.kinds.mixer.oscillator import GUARD_BITS, PHASE_BITS, QUARTER, Oscillator
from fir2hw.spec.bands import show_frequency

Product = tuple[int, str]  # a part of the sample (0 for re), and "cos" or "sin"
_PARTS = ("re", "im")


def to_circuit(block: MixerBlock, site: Site) -> Core:
    oscillator = block.oscillator
    if site.options.multipliers == "shift-add" and not oscillator.is_exact:
        raise InputError(
            f'verilog.multipliers = "shift-add" wires constants in, but the mixer {block.name} multiplies by a sine '
            'that changes; use "dsp", or a fixed frequency of a half or a quarter of the rate'
        )
    products = [] if oscillator.is_exact else _products(block)
    steps = max(count for count in (1, 2, 4) if count <= max(min(len(products), site.pace.clocks), 1))
    sequencer = Sequencer(site, block.channels, Rhythm(steps, (*[False] * (steps - 1), True)))
    circuit, lanes, parts = site.circuit, site.pace.samples_in, block.input.parts
    labels = [str(lane) * (lanes > 1) for lane in range(lanes)]
    values = unpacked(sequencer.sample, lanes * parts)
    samples = [
        [
            circuit.wire(number(f"x{label}_{part}", sequencer.sample.low, sequencer.sample.high, 1), value)
            for part, value in zip(_PARTS, values[lane * parts : (lane + 1) * parts], strict=False)
        ]
        for lane, label in enumerate(labels)
    ]
    sums: list[Signal] = []
    for label, sample, phase in zip(labels, samples, _phases(block, sequencer, labels), strict=True):
        if oscillator.is_exact:
            sums += _quarter_turns(block, circuit, sample, phase, label)
        else:
            sums += _turned(block, sequencer, sample, phase, label)
    how = "no multiplier" if oscillator.is_exact else "fully parallel" if steps == 1 else f"in {steps} steps"
    boxes = [
        Part(("Oscillator", f"{PHASE_BITS}-bit phase", f"{oscillator.bits}-bit sines"), oscillator.bits),
        Part(("Product", how), block.accumulator_bits),
    ]
    return finish(
        Datapath(how, sequencer, sums, boxes),
        block.requantizer,
        title=f"{'tunable ' * bool(block.control)}mixer at {show_frequency(block.frequency, block.sample_rate)}",
        sums=f"{oscillator.describe()}, exact products",
        multiplies=Fraction(len(products)),
    )


def _products(block: MixerBlock) -> list[Product]:
    """In the order of their steps, if they share multipliers."""
    if block.gives_real:
        return [(0, "cos"), (1, "sin")][: block.input.parts]
    return [(part, wave) for wave in ("cos", "sin") for part in range(block.input.parts)]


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
    phase = Signal("phase", bits, time)
    circuit.register(phase, phase + ahead[-1], when=advances, reset=RESET)
    if lanes == 1:
        return [phase]
    return [
        circuit.register(Signal(f"phase{label}", bits, time + 1), phase + ahead[lane - 1] if lane else phase)
        for lane, label in enumerate(labels)
    ]


def _quarter_turns(
    block: MixerBlock, circuit: Circuit, sample: Sequence[Signal], phase: Signal, label: str
) -> list[Signal]:
    time = phase.time + 1
    circuit.section(f"Stages {time} and {time + 1}: a quarter turn only swaps and negates the parts.")
    plus = [circuit.at(part, time) for part in sample]
    minus = [
        circuit.register(number(f"minus_{part}", -part.high, -part.low, time), -circuit.at(part, time - 1))
        for part in sample[: 1 if block.word % (2 * QUARTER) == 0 and block.gives_real else 2]
    ]
    quadrant = circuit.at(phase, time)
    im, minus_im = (plus[1], minus[-1]) if block.is_complex else (0, 0)
    turns: list[list[Expr | int]] = [[plus[0], minus_im, minus[0], im], [im, plus[0], minus_im, minus[0]]]
    if block.word % (2 * QUARTER) == 0:
        turns = [[turn[0], turn[0], turn[2], turn[2]] for turn in turns]
    return [
        circuit.select(
            number(f"sum{label}_{part}", *block.sum_range, time + 1),
            quadrant,
            {(place,): value for place, value in enumerate(turn[:3])},
            turn[3],
        )
        for part, turn in zip(_PARTS, turns[: block.output.parts], strict=False)
    ]


def _turned(
    block: MixerBlock, sequencer: Sequencer, sample: Sequence[Signal], phase: Signal, label: str
) -> list[Signal]:
    circuit, count, steps = sequencer.circuit, sequencer.count, sequencer.rhythm.steps
    products = _products(block)
    units = len(products) // steps
    if count is None:
        waves = {
            wave: _sine(circuit, block.oscillator, phase, Const(int(wave == "cos")), f"{wave}{label}")
            for wave in dict.fromkeys(wave for _, wave in products)
        }
    else:
        # The first half of the steps take the cosine from the one table, and the rest the sine.
        waves = dict.fromkeys(("cos", "sin"), _sine(circuit, block.oscillator, phase, ~count.sign, "wave"))
    operands = list(sample)
    if count is not None and units == 1 and block.is_complex:
        operands[0] = circuit.register(like(sample[0], "x_part", 2), mux(count[0], sample[1], sample[0]))

    time = waves["cos"].time
    circuit.section(
        f"From stage {time + 1}: multiply. Each multiplier has operand registers of its own."
        + " A product of an earlier step waits for the last." * (steps > 1)
    )
    results = []
    for unit, (part, wave) in enumerate(products[:units]):
        stem = f"{_PARTS[part]}_{wave}{label}" if steps == 1 else f"product{unit}"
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
    if not block.is_complex:
        return [like(made[product], made[product].name, time) for product in products]
    circuit.section(f"Stage {time + 1}: add the products.")
    totals = [made[0, "cos"] - made[1, "sin"]]
    totals += [] if block.gives_real else [made[0, "sin"] + made[1, "cos"]]
    return [
        circuit.register(number(f"sum{label}_{part}", *block.sum_range, time + 1), total)
        for part, total in zip(_PARTS, totals, strict=False)
    ]


def _sine(circuit: Circuit, oscillator: Oscillator, phase: Signal, is_cosine: Expr, name: str) -> Signal:
    """The sine of the phase, or where `is_cosine` is set, of a quarter turn more."""
    (starts, rises), line_bits, time = oscillator.table, oscillator.line_bits, phase.time
    place_bits, top = oscillator.table_bits + line_bits, phase.bits - 1
    circuit.section(
        f"Stages {time + 1} to {time + 3}: for {name}, fold the phase into a quarter turn, and look its segment up."
    )
    is_falling, is_negative = phase[top - 1], phase[top]
    if not isinstance(is_cosine, Const):
        is_falling, is_negative = is_falling ^ is_cosine, is_negative ^ (is_falling & is_cosine)
    elif is_cosine.value:
        is_falling, is_negative = ~is_falling, is_negative ^ is_falling
    folded = phase.cut(top - 2, top - 1 - place_bits) ^ repeat(is_falling, place_bits)
    place = circuit.register(Signal(f"{name}_place", place_bits, time + 1), folded)
    negative = circuit.register(Signal(f"{name}_is_negative", 1, time + 1), is_negative)
    start_bits, rise_bits = max(starts).bit_length(), max(rises, default=0).bit_length()
    words = [
        start | rise << start_bits for start, rise in zip(starts, rises or [0] * len(starts), strict=True)
    ]
    entry = circuit.rom(Signal(f"{name}_entry", start_bits + rise_bits, time + 2), place >> line_bits, words)
    # Block RAM is slow to read, so it gets its own pipeline stage.
    size = entry = circuit.register(like(entry, f"{name}_segment", time + 3), entry)
    magnitude: Expr = size
    if line_bits:
        circuit.section(f"From stage {time + 4}: follow the segment's line, which is start + rise * along.")
        along = circuit.at(circuit.register(Signal(f"{name}_along", line_bits, time + 2), place), time + 3)
        start = circuit.register(Signal(f"{name}_start", start_bits, time + 4), entry)
        rise = circuit.register(
            number(f"{name}_rise", 0, (1 << rise_bits) - 1, time + 4), entry >> start_bits
        )
        run = circuit.register(number(f"{name}_run", 0, (1 << line_bits) - 1, time + 4), along)
        climb = pipelined_product(circuit, f"{name}_climb", rise, run)
        size = circuit.register(
            Signal(f"{name}_size", oscillator.fraction_bits + GUARD_BITS, climb.time + 1),
            circuit.at(start, climb.time) + (climb >> line_bits),
        )
        magnitude = size >> GUARD_BITS
    circuit.section(f"Stage {size.time + 1}: give it its sign.")
    negative = circuit.at(negative, size.time)
    flipped = cat(Const(0), magnitude) ^ repeat(negative, magnitude.bits + 1)
    return circuit.register(
        number(name, -oscillator.peak, oscillator.peak, size.time + 1), flipped + negative
    )
