"""Encodes signed samples as a converter's words. It adds no latency, and needs at most an inverter."""

from fir2hw.arithmetic.expressions import Signal, packed, unpacked
from fir2hw.blocks.encoder import encoded
from fir2hw.blocks.format import Format
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.stages import Stages

_COMMENTS = {
    "unsigned": "The output is offset binary, which is two's complement with the top bit inverted.",
    "left-justified": "The output's sample goes at the top of its word, with zeros below it.",
}


def encode(circuit: Circuit, given: Format, beat: Signal) -> Signal:
    """Drive a beat of words. Returns the beat of signed samples that they are made from."""
    circuit.section(_COMMENTS[given.encoding])
    lanes = beat.bits // given.port_bits
    samples = circuit.net(Signal("out_samples", lanes * given.bits))
    words = [Stages(circuit).logic(encoded(sample, given))[0] for sample in unpacked(samples, lanes)]
    circuit.assign(beat, packed([word.resized(given.port_bits) for word in words]))
    return samples
