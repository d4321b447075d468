"""From a datapath's exact sums to a stream: rounding, then the output queue if one is needed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import RESET, Signal, packed
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.queue import Reordering, count_phases, mark_last, output_queue
from fir2hw.hardware.parts.requantize import requantize
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Rhythm


@dataclass(frozen=True)
class Datapath:
    """What an engine builds. `sums` hold an output beat's exact values after the rhythm's emitting steps.

    If phases come out of order, `order` lists them in the order in which they come, and `due` marks their clocks
    instead. `due` alone marks the outputs of a block whose rate is set at run time.
    """

    architecture: str
    sequencer: Sequencer
    sums: Sequence[Signal]
    parts: Sequence[Part]
    due: Signal | None = None
    order: Sequence[int] = ()


def finish(datapath: Datapath, rule: Requantizer, *, title: str, sums: str, multiplies: Fraction) -> Core:
    """Round the sums and hand them to the sink. `sums` describes them, for the file's header."""
    latency = _hand_over(datapath, rule)
    mark_last(datapath.sequencer.site)
    core = figures(datapath, rule, latency, title=title, sums=sums, multiplies=multiplies)
    return replace(core, output_times=_output_times(datapath))


def _output_times(datapath: Datapath) -> tuple[int, ...]:
    """An interpolator's phases may take unequal numbers of steps. Outputs that are reordered leave together."""
    rhythm, steps = datapath.sequencer.rhythm, datapath.sequencer.rhythm.emitting_steps(0)
    is_direct = rhythm.inputs == datapath.sequencer.channels == 1 and not datapath.due
    return tuple(step - steps[0] for step in steps) if is_direct and steps[1:] else ()


def figures(
    datapath: Datapath, rule: Requantizer, latency: int, *, title: str, sums: str, multiplies: Fraction
) -> Core:
    handling = [rule.rounding] if rule.shift > 0 else []
    handling.append(rule.overflow if rule.can_overflow else "cannot overflow")
    return datapath.sequencer.site.core(
        architecture=datapath.architecture,
        title=title,
        latency=latency,
        clocks_per_input=datapath.sequencer.rhythm.steps,
        multiplies_per_input=multiplies,
        parts=(*datapath.parts, Part(("Round", *handling), rule.output_bits)),
        notes={"Sums": f"{sums}, {rule.description}"},
    )


def _hand_over(datapath: Datapath, rule: Requantizer) -> int:
    """Round the sums and pass them to the sink. Returns the latency."""
    sequencer = datapath.sequencer
    site, circuit, rhythm, channels = sequencer.site, sequencer.circuit, sequencer.rhythm, sequencer.channels
    outputs, time = requantize(circuit, datapath.sums, rule)
    due = circuit.at(datapath.due, time) if datapath.due else sequencer.on_steps("emits", rhythm.emits, time)
    valid = circuit.register(Signal("result_valid", 1, time + 1), due, reset=RESET)
    reorders = bool(datapath.order) or (channels > 1 and rhythm.most_outputs > 1)
    queues = bool(site.sink.ready) or reorders
    names = ["result"] if len(outputs) == 1 else [f"result{lane}" for lane in range(len(outputs))]
    results = [Signal(name, rule.output_bits, time + 1) for name in names]
    for result, value in zip(results, outputs, strict=True):
        # With no queue after them, these registers drive the port, which must never be X.
        circuit.register(result, value, when=queues or due, reset=False if queues else RESET)
    first_steps = rhythm.emitting_steps(rhythm.first_input)
    if not queues:
        circuit.assign(site.sink.data, packed(results))
        circuit.assign(site.sink.valid, valid)
        return valid.time + first_steps[0]

    beat = results[0]
    if len(results) > 1:
        beat = circuit.wire(Signal("results", rule.output_bits * len(results)), packed(results))
    reordering, most = None, sequencer.most_steps or rhythm.most_outputs
    if datapath.due and datapath.order:
        reordering = count_phases(circuit, circuit.at(datapath.due, time), datapath.order, channels)
    elif reorders:
        if sequencer.most_steps:
            ends = sequencer.timed(sequencer.last_step, valid.time)
        else:
            ends = sequencer.flag("ends_channel", _last_emits(rhythm), valid.time)
        last_channel = sequencer.timed(sequencer.last_channel, valid.time)
        reordering = Reordering(channels, most, ends, last_channel)
    written = valid.time + bool(datapath.order)  # the later of a mirrored pair takes a clock more
    apart = min(rhythm.length(beat) for beat in range(rhythm.inputs) if rhythm.emitting_steps(beat))
    in_flight = written + 1 if sequencer.pauses else -(-(written + 1) // apart) + 1
    backlog = site.backlog or (channels * most + 1 if reorders else 1)
    if site.pace.may_wait:
        # A burst then waits where it is made. The queue feeds the sink until work that has paused gives results again.
        backlog = min(backlog, channels * (most if reorders else 1) + in_flight + 2)
    output_queue(
        site,
        beat,
        valid,
        backlog=backlog,
        in_flight=in_flight if site.options.backpressure else None,
        reordering=reordering,
    )
    if site.options.backpressure and not reorders and not sequencer.pauses:
        # An input is taken only while the queue has a place for its result, and one place always stays empty.
        site.owed = site.queued - 1
    return written + first_steps[-1 if reorders else 0] + 2


def _last_emits(rhythm: Rhythm) -> Sequence[bool | None]:
    """For each step that emits an output, whether that is the last output of its input."""
    lasts = {beat * rhythm.steps + rhythm.emitting_steps(beat)[-1] for beat in range(rhythm.inputs)}
    return [step in lasts if emits else None for step, emits in enumerate(rhythm.emits)]
