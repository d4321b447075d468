"""The fully parallel folded FIR: a pre-adder and a multiplier for each pair of taps, and a chain of sums.

Link j of the chain is j registers from the output, so it taps the delay line j samples earlier. That keeps every path
one adder long, fits DSP blocks' cascades, and needs no further input to flush an output.
"""

from fir2hw.arithmetic.expressions import Signal
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.terms import phase_terms
from fir2hw.hardware.core import Part
from fir2hw.hardware.parts.arithmetic import Addend, add, sum_and_difference
from fir2hw.hardware.parts.finish import Datapath
from fir2hw.hardware.parts.history import register_line
from fir2hw.hardware.parts.products import Product, multiply_all, pre_add, product_parts, widest
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.site import Site


def build(block: FirBlock, site: Site) -> Datapath:
    sequencer = Sequencer(site, block.channels)
    circuit, cap, channels = sequencer.circuit, block.accumulator_bits, block.channels
    terms = phase_terms(block, 0)
    links = len(terms) - block.complement  # a pair's centre tap, the last term, joins after the chain
    places = [
        [
            delay * channels - (link if link < links else 0)
            for delay in (term.near, term.far)
            if delay is not None
        ]
        for link, term in enumerate(terms)
    ]
    line = register_line(sequencer, {place for pair in places for place in pair})
    products = [
        Product(
            str(term.tap),
            line[near],
            line[far[0]] if far else None,
            term.sign,
            term.coefficient,
            link >= links,
        )
        for link, (term, (near, *far)) in enumerate(zip(terms, places, strict=True))
    ]
    operands = pre_add(circuit, products)
    addends = multiply_all(circuit, products, operands, cap)

    time = addends[0].signal.time
    total: Signal | None = None
    if links:
        circuit.section(
            f"Cycle {time + 1}: the chain of sums, which moves with each input. Every link delays those before "
            "it by a sample, so the products above read the delay line that much nearer."
        )
    for term, addend in reversed(list(zip(terms[:links], addends, strict=False))):
        inputs = [addend, Addend(total)] if total else [addend]
        valid = circuit.at(sequencer.valid, time)
        total = add(circuit, f"sum{term.tap}", inputs, cap, when=valid, reset=sequencer.clear)
    sums = [total] if total else []
    if block.complement:
        sums = sum_and_difference(circuit, addends[-1:], [Addend(total) if total else None], cap)

    parts = [
        Part(("Delay line", f"{max(line) + 1} samples, in registers"), block.input_bits),
        *product_parts(circuit, products, max(operand.bits for operand in operands), widest(addends)),
        Part(("Sum", f"a chain of {links}", *(["centre ± branch"] if block.complement else [])), cap),
    ]
    folded = any(product.far for product in products)
    return Datapath(f"{'folded, ' if folded else ''}fully parallel", sequencer, sums, parts)
