"""The registers and adders that Yosys moves into DSP blocks, and the runs of flip-flops that become LUTs."""

from fir2hw.families import Family
from fir2hw.hardware.resources.fabrics import Fabric
from fir2hw.hardware.resources.netlist import (
    ONE,
    SUM_OF_ZEROS,
    ZERO,
    Bits,
    Netlist,
    Operation,
    Readers,
    trimmed,
)

_FEWEST_TO_SHIFT, _BITS_A_LUT = 3, 32


class DspPacking:
    """A register before a block is copied into it, and stays only if something else reads it."""

    def __init__(self, net: Netlist, family: Family, fabric: Fabric, readers: Readers) -> None:
        self._net, self._fabric, self._readers = net, fabric, readers
        self._is_amd, self._sum_bits = family.sum_bits > 0, family.sum_bits or 33
        # Packing turns flip-flops into pins, and a later block must still see what they were.
        self._flops = {x: net.inputs[x] for x in readers if net.kinds[x] == "flop" and self._fits(x)}
        self._adders = {each[0]: adder for adder in net.adders.values() for each in (adder.a, adder.b)}

    def _fits(self, flop: int) -> bool:
        return self._net.inputs[flop][2] == ZERO or (self._is_amd and flop not in self._net.preset)

    def pack(self, cell: int, product: Operation) -> None:
        net, depth = self._net, self._fabric.operand_registers
        a, summed = self._before(product.a, depth), self._before(product.a, 1)
        if self._is_amd and (adder := net.adders.get(summed[0])) and set(summed) >= set(adder.result):
            a = self._before(adder.a, depth) + self._before(adder.b, 1)
        net.kinds[cell], net.inputs[cell] = "clocked dsp", a + self._before(product.b, depth)
        result = self._after(cell, product.result)
        # An iCE40 has no register with an enable between its multiplier and its adder.
        if not self._is_amd and result != product.result and self._flops[result[0]][1] != ONE:
            return
        if adder := self._adders.get(result[0]):
            own, other = (adder.a, adder.b) if adder.a[0] == result[0] else (adder.b, adder.a)
            is_free = net.kinds[adder.result[0]] == "sum" and not adder.subtracts
            is_alone = set(own) <= {ZERO, *result} and len(self._readers.get(own[0], ())) <= 1 + self._is_amd
            if is_free and is_alone and len(adder.result) <= self._sum_bits:
                net.inputs[cell] += self._before(other, 1)
                net.absorb(cell, result := adder.result)
        self._after(cell, result)

    def _before(self, bits: Bits, depth: int) -> Bits:
        """What feeds these bits, through at most so many registers."""
        for _ in range(depth):
            flops = [self._flops.get(bit, ()) for bit in trimmed(bits, False) if bit != SUM_OF_ZEROS]
            if not all(flops) or len({flop[1:] for flop in flops}) != 1:
                break
            bits = tuple(flop[0] for flop in flops)
        return bits

    def _after(self, cell: int, bits: Bits) -> Bits:
        """The register that takes these bits, if the block can hold it; or else the same bits."""
        used = (bit for bit in bits if bit in self._readers)
        outside = {bit: own for bit in used if (own := [x for x in self._readers[bit] if x not in bits])}
        flops = self._net.register_after(bits, outside)
        if not flops or flops[0] not in self._flops:
            return bits
        self._net.inputs[cell] += self._flops[flops[0]][1:]
        self._net.absorb(cell, flops)
        return flops


def pack_shift_registers(net: Netlist, readers: Readers) -> None:
    plain = {node for node in readers if net.kinds[node] == "flop" and net.inputs[node][2] == ZERO}
    earlier = {
        node: data
        for node in plain
        if (data := net.inputs[node][0]) in plain and readers[data] == [node]
        if net.inputs[data][1] == net.inputs[node][1]
    }
    for end in earlier.keys() - earlier.values():
        run = [end]
        while run[-1] in earlier:
            run.append(earlier[run[-1]])
        if len(run) >= _FEWEST_TO_SHIFT:
            net.kinds[end], net.inputs[end] = "shift register", net.inputs[run[-1]]
            net.luts[end] = -(-len(run) // _BITS_A_LUT)
