"""The step that shifts a block-scaled frame back by its exponent."""

from fir2hw.arithmetic.expressions import Signal, number, unpacked
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.hardware.core import Core
from fir2hw.hardware.parts.requantize import requantize
from fir2hw.hardware.parts.scoped_queues import counted_way_out, output_room
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.hardware.steps import plain_core


def restored(rule: Requantizer, parts: int, site: Site) -> Core:
    circuit, exponent = site.circuit, site.source.user
    assert exponent
    circuit.section("Clock 1: shift each part left by the frame's exponent.")
    room = output_room(site)
    valid = circuit.strobe(Signal("valid"), site.intake(room or True))
    shifted = [
        circuit.register(number(f"shifted{place}", rule.low, rule.high, 1), part << exponent)
        for place, part in enumerate(unpacked(site.source.data, parts))
    ]
    values, time = requantize(circuit, shifted, rule)
    results = [value.resized(rule.output_bits) for value in values]
    clocks = counted_way_out(site, results, circuit.at(valid, time), room, in_flight=time + 1)
    return plain_core(site, latency=time + clocks)
