"""The gain as a circuit: one multiplier, or a shift, between the shared input and output parts."""

from fractions import Fraction

from fir2hw.arithmetic.expressions import like
from fir2hw.blocks.terms import is_power_of_two
from fir2hw.errors import InputError
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.arithmetic import add
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.parts.shift_add import multiples_of
from fir2hw.hardware.site import Site
from fir2hw.kinds.gain.block import GainBlock


def to_circuit(block: GainBlock, site: Site) -> Core:
    if block.control and site.options.multipliers == "shift-add":
        raise InputError(
            f'verilog.multipliers = "shift-add" wires the gain in, so {block.name} cannot be tunable'
        )
    return real_or_complex(block, site, _real)


def _real(block: GainBlock, site: Site) -> Core:
    sequencer = Sequencer(site, block.channels)
    circuit, samples = site.circuit, sequencer.samples()
    is_shift = not block.control and is_power_of_two(block.word)
    if is_shift or (site.options.multipliers == "shift-add" and block.word):
        how, products = "a shift" if is_shift else "shift-add", []
        for label, sample in samples.items():
            multiple = multiples_of(circuit, sample, [block.word], f"times{label}")[block.word]
            circuit.section(f"Stage {multiple.signal.time + 1}: shift the product into place.")
            products.append(add(circuit, f"product{label}", [multiple]))
    else:
        if block.control:
            word = site.controls[block.control]
            factor = circuit.register(like(word, "factor", 1), word)
        else:
            factor = circuit.constant("FACTOR", block.word)
        circuit.section("From stage 2: multiply.")
        how, products = (
            "a multiplier",
            [pipelined_product(circuit, f"product{k}", x, factor) for k, x in samples.items()],
        )
    return finish(
        Datapath(how, sequencer, products, [Part(("Gain", how), block.accumulator_bits)]),
        block.requantizer,
        title="tunable gain" if block.control else "gain",
        sums=f"a word of {block.coefficient_bits} bits ({block.coefficient_fraction_bits} fraction), an exact product",
        multiplies=Fraction(not is_shift),
    )
