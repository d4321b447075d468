"""The circuit of any block that is an expression."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from fir2hw.arithmetic.expressions import Expr, Signal, like, number, unpacked
from fir2hw.blocks.pointwise import Pointwise
from fir2hw.blocks.ramp import Ramp
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.faded_word import faded_words, fading_steps
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.parts.stages import Stages
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site


def pointwise_circuit(block: Pointwise, site: Site) -> Core:
    """The sources of a block that has several lie side by side in its input beat, the first in the lowest bits."""
    if len(block.operands) > 1 or block.taken_together > 1:
        return _core(block, site)
    return real_or_complex(block, site, _core)


def exact_values(
    circuit: Circuit,
    stem: str,
    block: Pointwise,
    beats: Sequence[Expr],
    time: int,
    controls: Mapping[str, Sequence[Expr]],
    *,
    shift_add: bool = False,
) -> tuple[list[Signal], list[str]]:
    """The values of an output beat, from the sources' `beats` at this `time`, and how each product is made.

    A control has one word for the whole beat, or one for each of its samples.
    """
    count, together = beats[0].bits // block.operands[0].bits, block.taken_together
    words = [
        [beat]
        if isinstance(beat, Signal) and beat.signed and count == 1
        else [
            circuit.wire(
                number(f"{stem}in{index}{_label(place, count)}", source.low, source.high, time), word
            )
            for place, word in enumerate(unpacked(beat, count))
        ]
        for index, (source, beat) in enumerate(zip(block.operands, beats, strict=True))
    ]
    values, products = list[Signal](), list[str]()
    for first in range(0, count, together):
        stages = Stages(
            circuit, f"{stem}{{}}{_label(first // together, count // together)}", shift_add=shift_add
        )
        settings = {name: own[first % len(own)] for name, own in controls.items()}
        values += map(stages.signal, block.exact([own[first : first + together] for own in words], settings))
        products += stages.products
    return circuit.aligned(values), products


def _core(block: Pointwise, site: Site) -> Core:
    circuit, lanes = site.circuit, site.pace.samples_in
    row = -(-(block.input.frame or 1) // lanes) * block.channels
    rows = 1 if block.input.frame else lanes
    steps = fading_steps(site, block.controls[0], row) if block.ramp else 1
    sequencer = Sequencer(site, block.channels, Rhythm(steps, (True, *[False] * (steps - 1))))
    beat, beats, lowest = sequencer.sample, list[Expr](), 0
    for source in block.operands:
        bits = lanes * block.input.parts * source.bits
        beats.append(beat if bits == beat.bits else beat.cut(lowest + bits - 1, lowest))
        lowest += bits
    controls = {
        one.name: [circuit.register(like(word, f"held_{one.name}", 1), word)]
        for one in block.controls
        for word in [site.controls[one.name]]
    }
    for one in block.controls if block.ramp else ():
        controls[one.name] = faded_words(sequencer, one, controls[one.name][0], Ramp(block.ramp), row, rows)
    start = max((words[0].time for words in controls.values()), default=1) + 1
    circuit.section(f"From cycle {start}: {block.arithmetic}.")
    is_shift_add = site.options.multipliers == "shift-add"
    values, products = exact_values(circuit, "", block, beats, 1, controls, shift_add=is_shift_add)
    how = " and ".join(dict.fromkeys(products)) or "adders"
    return finish(
        Datapath(how, sequencer, values, [Part((block.kind.capitalize(), how), block.requantizer.sum_bits)]),
        block.requantizer,
        title=block.title,
        sums=block.arithmetic,
        multiplies=Fraction(len(products) - products.count("a shift"), lanes),
    )


def _label(place: int, count: int) -> str:
    return f"_{place}" if count > 1 else ""
