"""A comb and its resonators as a circuit. Each resonator closes its loop in one clock."""

from fractions import Fraction

from fir2hw.arithmetic.expressions import Expr, Signal, like, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.terms import is_power_of_two
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.arithmetic import Addend, adder_trees
from fir2hw.hardware.parts.channels import delayed
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.history import delay_in_ram
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.site import Site
from fir2hw.kinds.fir.structures.resonators.block import Resonator, ResonatorBank


def to_circuit(block: ResonatorBank, site: Site) -> Core:
    return real_or_complex(block, site, _real)


def _word(name: str, bits: int, time: int) -> Signal:
    return number(name, *signed_range(bits), time)


def _times(circuit: Circuit, name: str, value: Signal, word: int) -> Expr:
    if is_power_of_two(word):
        shifted = value << abs(word).bit_length() - 1
        return shifted if word > 0 else -shifted
    return value * circuit.constant(name, word)


def _rounded(circuit: Circuit, name: str, exact: Expr, shift: int, bits: int) -> Expr:
    """Half up, for a result that is known to fit `bits` bits."""
    return circuit.wire(_word(name, bits + shift, 0), exact + (1 << shift - 1)) >> shift


def _real(block: ResonatorBank, site: Site) -> Core:
    sequencer, circuit = Sequencer(site, block.channels), site.circuit
    oldest = delay_in_ram(circuit, "comb", sequencer.sample, sequencer.take, block.length * block.channels)
    circuit.section(
        f"Cycles 3 and 4: the comb, which adds r^{block.length} times that sample to the newest, or subtracts it."
    )
    product = _word("comb_product", block.input_bits + block.point + 1, 3)
    circuit.register(product, _times(circuit, "COMB", oldest, block.comb))
    exact = (circuit.at(sequencer.sample, 3) << block.point) + product
    combed = _word("combed", block.comb_bits, 4)
    circuit.register(
        combed, _rounded(circuit, "comb_sum", exact, block.point - block.guard_bits, block.comb_bits)
    )
    drives = {0: combed}
    if block.zeros:
        circuit.section("Cycle 5: the zero that the resonators share, at a radius of r.")
        last = delayed(sequencer, "last_combed", combed, block.channels, circuit.at(sequencer.valid, 4))
        loss = _rounded(circuit, "loss", last, block.damping + 1, max(block.comb_bits - block.damping, 2))
        damped = circuit.wire(like(last, "damped"), last - loss)
        for zero in block.zeros:
            drive = _word(
                "with_zero" if len(block.zeros) == 1 else f"with_zero{zero + 1}", block.comb_bits + 1, 5
            )
            drives[zero] = circuit.register(drive, combed + damped if zero > 0 else combed - damped)
    time = max(drive.time for drive in drives.values())
    outputs = [
        _resonator(block, sequencer, str(index), one, circuit.at(drives[one.zero], time))
        for index, one in enumerate(block.resonators)
    ]
    total = adder_trees(circuit, [[Addend(one) for one in outputs]], ["partial"], block.accumulator_bits)[
        0
    ].signal
    parts = [
        Part(("Comb", f"{block.length} samples"), block.comb_bits),
        Part(("Resonators", f"{len(outputs)} at once"), block.state_bits),
        Part(("Sum",), block.accumulator_bits),
    ]
    return finish(
        Datapath("comb and resonators", sequencer, [total], parts),
        block.requantizer,
        title=f"{block.length}-tap frequency-sampling filter",
        sums=f"coefficients of {block.coefficient_bits} bits, resonators of {block.state_bits} bits",
        multiplies=Fraction(block.multiplies),
    )


def _resonator(
    block: ResonatorBank, sequencer: Sequencer, label: str, one: Resonator, drive: Signal
) -> Signal:
    circuit, point, bits, time = sequencer.circuit, block.point, block.state_bits, drive.time + 1
    circuit.section(f"Cycles {time} and {time + 1}: resonator {label}.")
    ends = [one.gain * end for end in (drive.low, drive.high)]
    driven = number(f"driven{label}", min(ends), max(ends), time)
    circuit.register(driven, _times(circuit, f"GAIN{label}", drive, one.gain))
    valid, result = circuit.at(sequencer.valid, time), circuit.net(_word(f"next{label}", bits, time))
    last = delayed(sequencer, f"last{label}", result, block.channels, valid)
    exact = driven + _times(circuit, f"FEEDBACK{label}", last, one.feedback) if one.feedback else driven
    if one.zero:
        before = delayed(sequencer, f"before{label}", last, block.channels, valid)
        exact = exact - (before << point) + (before << point - block.damping)
    circuit.assign(result, _rounded(circuit, f"exact{label}", exact, point, bits))
    return circuit.register(like(result, f"resonator{label}", time + 1), result)
