"""A window's hardware: a table of weights, and a multiplier for each part of each sample in a beat."""

from dataclasses import replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Signal,
    Value,
    counter,
    like,
    mux,
    packed,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.multiplier import pipelined_product, product_clocks
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.hardware.round_to_odd import OddRounding, round_to_odd
from fir2hw.kinds.fft.hardware.steps import plain_core
from fir2hw.kinds.fft.window import WindowBlock

_OPERAND_CLOCKS = 3


def weighted(block: WindowBlock, site: Site) -> Core:
    """Build the window. The transform after it already has a queue, so the window stalls instead of adding another."""
    circuit, sink, lanes = site.circuit, site.sink, site.pace.samples_in
    rule = OddRounding(block.shift, block.output_bits, block.saturates)
    multiplied = _OPERAND_CLOCKS + product_clocks(circuit.family, block.input_bits, block.fraction_bits + 2)
    clocks, mirrors = multiplied + rule.clocks, block.is_mirrored and lanes == 1
    circuit.section(
        "Clocks 1 to 3: take a sample, and look up its weight."
        + (" The window mirrors about its middle, so half of it is stored." if mirrors else "")
        + (" Every register waits while the next step refuses a result." if sink.ready else "")
    )
    valids = [circuit.declare(Signal(f"valid{time}", 1, time)) for time in range(1, clocks + 1)]
    advance: Value = circuit.wire(Signal("advance"), sink.ready | ~valids[-1]) if sink.ready else True
    accepted = site.intake(advance)
    for valid, before in zip(valids, [accepted, *valids], strict=False):
        circuit.drive(valid, before, when=advance, reset=RESET)

    def delayed(name: str, value: Expr) -> Signal:
        signal = circuit.register(Signal(f"{name}1", value.bits, 1, True), value, when=advance)
        for time in (2, 3):
            signal = circuit.register(like(signal, f"{name}{time}", time), signal, when=advance)
        return signal

    index = counter("index", block.size // lanes, 0)
    circuit.register(index, successor(index), when=accepted, reset=RESET)
    table = block.window[:-1] if mirrors else block.whole_window.tolist()
    place = mux(index.sign, -index, index) if mirrors else index
    address = counter("address", len(table) // lanes, 1)
    circuit.register(address, place.resized(address.bits), when=advance)
    # The middle weight stays out of the table. As its default, Yosys 0.71 lets it overrule a stall on an iCE40.
    is_middle: Expr = index.eq(block.size // 2)
    for time in (1, 2) if mirrors else ():
        is_middle = circuit.register(Signal(f"is_middle{time}", 1, time), is_middle, when=advance)
    is_signed = min(block.window) < 0
    stored_bits = max(signed_bits(*table), 2) - (not is_signed)
    values, operands = iter(unpacked(site.source.data, lanes * block.input.parts)), {}
    for lane in range(lanes):
        stem = f"lane{lane}_" if lanes > 1 else ""
        stored = Signal(f"{stem}weight2", stored_bits, 2, is_signed)
        circuit.rom(stored, address, table[lane::lanes], when=advance)
        weight = Signal(f"{stem}weight3", block.fraction_bits + 2, 3, True)
        circuit.register(
            weight, mux(is_middle, block.window[-1], stored) if mirrors else stored, when=advance
        )
        for name in ("re", "im") if block.is_complex else ("real",):
            operands[stem + name] = delayed(stem + name, next(values)), weight

    circuit.section(f"From clock {_OPERAND_CLOCKS + 1}: multiply. A weight's size is at most 1.")
    bits = block.input_bits + block.fraction_bits + is_signed
    products = {
        name: pipelined_product(circuit, f"product_{name}", sample, weight, bits, when=advance)
        for name, (sample, weight) in operands.items()
    }
    circuit.assign(sink.data, packed(round_to_odd(circuit, products, rule, when=advance)))
    circuit.assign(sink.valid, valids[-1])
    multipliers = f"{len(products)} multiplier{'s' if len(products) > 1 else ''}"
    core = plain_core(site, latency=clocks, multiplies=Fraction(block.input.parts))
    return replace(core, parts=(Part(("Window", multipliers), block.output_bits),))
