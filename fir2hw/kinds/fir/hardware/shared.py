"""The scheduled FIR: lanes of multipliers that each serve many taps, an adder tree and an accumulator.

It covers polyphase and time-shared filters and, with a schedule of one step, reloadable ones and those that
take several samples a clock.
"""

from collections.abc import Callable

from fir2hw.arithmetic.expressions import Signal, both, counter, like, mux, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.core import Part
from fir2hw.hardware.pacing import Pace
from fir2hw.hardware.parts.arithmetic import Addend, adder_trees, settled, sum_and_difference, sum_of
from fir2hw.hardware.parts.changing_words import STEP_WORD_CLOCKS
from fir2hw.hardware.parts.channels import drive_per_channel
from fir2hw.hardware.parts.finish import Datapath
from fir2hw.hardware.parts.history import Read, in_ram, read_history
from fir2hw.hardware.parts.multiplier import read_clocks
from fir2hw.hardware.parts.products import (
    Product,
    multiply_all,
    operand_time,
    pre_add,
    product_parts,
    sign_by_step,
    widest,
)
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.parts.steady_history import read_steady_history
from fir2hw.hardware.runs import as_runs
from fir2hw.hardware.schedule import Lane, Rhythm, Schedule
from fir2hw.hardware.site import Site
from fir2hw.kinds.fir.hardware.cascade import cascades
from fir2hw.kinds.fir.hardware.changes import changing_taps, lane_taps
from fir2hw.kinds.fir.hardware.mirrored import unmirror
from fir2hw.kinds.fir.hardware.scheduler import port_positions, schedule

_BITS_WORTH_SHARING = 2048


def build(block: FirBlock, site: Site, plan: Schedule | None = None) -> Datapath:
    pace = site.pace
    plan = plan or schedule(block, pace.clocks, pace.samples_in, pace.samples_out)
    sequencer = Sequencer(site, block.channels, plan.rhythm)
    circuit, cap = sequencer.circuit, block.accumulator_bits + bool(plan.completes)
    prefixes = [f"{index}_" if len(plan.sums) > 1 else "" for index in range(len(plan.sums))]
    groups = [
        {f"{prefix}{index}": lane for index, lane in enumerate(total.lanes)}
        | ({f"{prefix[:-1]}_centre": total.centre} if total.centre else {})
        for prefix, total in zip(prefixes, plan.sums, strict=True)
    ]
    lanes = {label: lane for group in groups for label, lane in group.items()}
    constants = {label: _constant_tap(block, label, lane) for label, lane in lanes.items()}
    mirrored = {label: _mirrored_taps(block, lane, plan.rhythm) for label, lane in lanes.items()}
    # On an idle step, a tap from a table of the steps is 0. Any other tap needs its samples to be 0 instead. A pair's
    # centre tap is used only on a step that gives an output.
    rests = {
        label: bool(constants[label] or mirrored[label])
        and not (block.complement and label.endswith("_centre"))
        for label in lanes
    }
    reads = [read for label, lane in lanes.items() for read in _reads(label, lane, rests[label])]
    history = read_steady_history if block.fills_history else read_history
    samples = history(sequencer, reads, pace.samples_in)

    changing = changing_taps(site, block) if block.registers and None in constants.values() else None

    def tap_source(label: str) -> Callable[[int], Signal]:
        lane, name = lanes[label], f"tap{label}"
        taps = [term.coefficient if term else 0 for term in lane]
        if changing:
            return lambda time: lane_taps(sequencer, block, changing, name, lane, time)
        if shared := mirrored[label]:
            return lambda time: _from_distinct_taps(
                sequencer, number(name, min(taps), max(taps), time), *shared
            )
        return lambda time: sequencer.table(number(name, min(taps), max(taps), time), taps)

    steps = len(plan.rhythm.emits)
    products = [
        Product(
            label,
            samples[f"near{label}"],
            samples.get(f"far{label}"),
            sign_by_step(
                sequencer, f"subtract{label}", [t.sign < 0 if t and t.far is not None else None for t in lane]
            ),
            constants[label] or tap_source(label),
            is_apart=label.endswith("_centre") and (block.complement or steps > 1),
        )
        for label, lane in lanes.items()
    ]
    # A fixed tap takes three stages to come out of a ROM.
    earliest = STEP_WORD_CLOCKS if changing and steps > 1 else 3
    earliest += bool(circuit.family and circuit.family.registers_memory)
    earliest += 2 * any(mirrored.values())
    time = operand_time(products, earliest)
    apart = [label for label in lanes if block.complement and label.endswith("_centre")]
    members = [[label for label in group if label not in apart] for group in groups]
    if has_cascade := bool(circuit.family and circuit.family.sum_bits):
        by_label = dict(zip(lanes, products, strict=True))
        trees = [cascades(circuit, [by_label[label] for label in each], time, cap) for each in members]
        centres = [cascades(circuit, [by_label[label]], time, cap)[0] for label in apart]
    else:
        made = multiply_all(circuit, products, pre_add(circuit, products, earliest), cap)
        addends = dict(zip(lanes, made, strict=True))
        trees, centres = (
            [[addends[label] for label in each] for each in members],
            [addends[label] for label in apart],
        )
    terms = [*centres, *(addend for tree in trees for addend in tree)]
    stems = [f"partial{prefix}" for prefix in prefixes]
    totals = _totals(sequencer, plan, trees, stems, terms[0].signal.time, cap)
    due = None
    if plan.completes:
        total, due = unmirror(sequencer, block, plan, totals[0])
        sums = [total]
    elif block.complement:
        sums = sum_and_difference(circuit, centres, totals, cap)
    else:
        if any(total.shift or total.negative for total in totals):
            circuit.section(f"Cycle {totals[0].signal.time + 1}: the sum, shifted into place.")
        sums = circuit.aligned(
            [settled(circuit, f"sum{index}", total, cap) for index, total in enumerate(totals)]
        )

    length = max(position or 0 for read in reads for position in read.positions) + 1
    storage = "RAM" if in_ram(reads, pace.samples_in) else "registers"
    summing = ["accumulated"] if not all(plan.rhythm.emits) else []
    summing += ["mirrored phases parted"] if plan.completes else []
    summing += ["centre ± branch"] if block.complement else []
    parts = [
        Part(("Delay line", f"{length} samples, in {storage}"), block.input_bits),
        *product_parts(circuit, products, block.input_bits + 1, widest(terms)),
        Part(
            ("Sum", *(["cascade" if has_cascade else "adder tree"] if len(members[0]) > 1 else []), *summing),
            cap,
            changes_rate=True,
        ),
    ]
    order = [phase for phases in plan.completes for phase in phases]
    return Datapath(_architecture(block, plan, pace, products), sequencer, sums, parts, due, order)


def _architecture(block: FirBlock, plan: Schedule, pace: Pace, products: list[Product]) -> str:
    words = ["folded"] if any(product.far for product in products) else []
    words += ["polyphase"] if block.rate_change != (1, 1) else []
    words += ["time-shared"] if pace.clocks > 1 and plan.rhythm.steps > plan.rhythm.most_outputs else []
    words += [f"{pace.samples_in} samples a clock"] if pace.samples_in > 1 else []
    words += ["reloadable"] if block.reload else []
    return ", ".join(words) or "direct form"


def _constant_tap(block: FirBlock, label: str, lane: Lane) -> int | None:
    """The lane's tap, if it only ever has one."""
    taps = {
        taps[term.tap] if block.sets else term.coefficient
        for term in lane
        if term
        for taps in block.every_set
    }
    return taps.pop() if len(taps) == 1 and (not block.reload or label.endswith("_centre")) else None


def _mirrored_taps(block: FirBlock, lane: Lane, rhythm: Rhythm) -> tuple[list[int | None], list[int]] | None:
    """For a lane that uses many taps and also their mirror images: each step's address, and the distinct taps."""
    if block.symmetry != "even" or block.reload or block.sets:
        return None
    places: dict[tuple[int, int], int] = {}
    last = len(block.coefficients) - 1
    addresses = [
        places.setdefault((min(term.tap, last - term.tap), term.coefficient), len(places)) if term else None
        for term in lane
    ]
    saved = rhythm.total_steps - len(places)
    if 3 * saved < len(places) or saved * block.coefficient_bits < _BITS_WORTH_SHARING or len(places) < 2:
        return None
    has_runs = as_runs([address for step, address in enumerate(addresses) if rhythm.is_taken(step)])
    return (addresses, [tap for _, tap in places]) if has_runs else None


def _from_distinct_taps(
    sequencer: Sequencer, tap: Signal, addresses: list[int | None], taps: list[int]
) -> Signal:
    time = tap.time - 1 - read_clocks(sequencer.circuit.family, len(taps), tap.bits)
    return sequencer.from_rom(tap, sequencer.table(counter(f"{tap}_index", len(taps), time), addresses), taps)


def _reads(label: str, lane: Lane, rests: bool) -> list[Read]:
    zero_on = tuple(rests or term is not None for term in lane)
    near, far = port_positions(lane)
    reads = [Read(f"near{label}", near, zero_on)]
    return reads + (
        [Read(f"far{label}", far, zero_on)] if any(position is not None for position in far) else []
    )


def _totals(
    sequencer: Sequencer, plan: Schedule, trees: list[list[Addend]], stems: list[str], time: int, cap: int
) -> list[Addend]:
    circuit = sequencer.circuit
    if not all(trees):
        zero = Addend(circuit.wire(Signal("no_taps", 2, time, True), 0))
        trees = [tree or [zero] for tree in trees]
    totals = adder_trees(circuit, trees, stems, cap)
    lanes = plan.sums[0].lanes
    if not any(any(step) and not emits for *step, emits in zip(*lanes, plan.rhythm.emits, strict=True)):
        return totals
    partial, time = totals[0], totals[0].signal.time
    circuit.section(f"Cycle {time + 1}: add up an output's steps, and start again from 0 once it is done.")
    running = circuit.declare(number("accumulator", *signed_range(cap), time))
    total = circuit.wire(like(running, "total"), sum_of([Addend(running), partial]))
    valid, emits = circuit.at(sequencer.valid, time), sequencer.flag("emits", plan.rhythm.emits, time)
    if plan.spread and sequencer.channels > 1:
        drive_per_channel(sequencer, running, mux(emits, 0, total), valid, time)
    else:
        circuit.drive(running, total, when=valid, reset=sequencer.clear | both(valid, emits))
    return [Addend(circuit.register(like(total, "sum", time + 1), total))]
