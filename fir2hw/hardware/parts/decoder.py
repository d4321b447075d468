"""Decodes a converter's words into signed samples. It adds no latency, and needs at most an inverter or constants."""

from fir2hw.arithmetic.expressions import Signal, packed
from fir2hw.blocks.decoder import Decoder, decoded
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.stages import Stages

_COMMENTS = {
    "unsigned": "The input is offset binary, which is two's complement with the top bit inverted.",
    "left-justified": "The sample is at the top of its word, and the bits below it are ignored.",
}


def decode(circuit: Circuit, block: Decoder, beat: Signal) -> Signal:
    taken = block.input
    circuit.section(_COMMENTS.get(taken.encoding, "A PDM bit stands for plus or minus full scale."))
    size = taken.port_bits
    words = [beat.cut(low + size - 1, low) for low in range(0, beat.bits, size)]
    samples = [Stages(circuit).logic(decoded(word, taken))[0].resized(taken.bits) for word in words]
    return circuit.wire(Signal("decoded", len(samples) * taken.bits), packed(samples))
