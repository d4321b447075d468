"""Decodes a converter's words into signed samples. It adds no latency, and needs at most an inverter or constants."""

from fir2hw.arithmetic.expressions import Const, Expr, Signal, cat, mux, packed
from fir2hw.blocks.decoder import Decoder
from fir2hw.hardware.circuit import Circuit

_COMMENTS = {
    "unsigned": "The input is offset binary, which is two's complement with the top bit inverted.",
    "left-justified": "The sample is at the top of its word, and the bits below it are ignored.",
}


def decode(circuit: Circuit, block: Decoder, beat: Signal) -> Signal:
    taken = block.input
    circuit.section(_COMMENTS.get(taken.encoding, "A PDM bit stands for plus or minus full scale."))
    size = taken.port_bits
    samples = [_sample(block, beat.cut(low + size - 1, low)) for low in range(0, beat.bits, size)]
    return circuit.wire(Signal("decoded", len(samples) * taken.bits), packed(samples))


def _sample(block: Decoder, word: Expr) -> Expr:
    bits = block.output_bits
    if block.input.is_pdm:
        return mux(word, Const(block.level, bits), Const((1 << bits) - block.level, bits))
    if block.encoding == "unsigned":
        return cat(~word.sign, word.cut(bits - 2, 0))
    return word.cut(word.bits - 1, word.bits - bits)
