"""Where Yosys puts each table and each RAM: in block RAM, in LUTs or in flip-flops, whichever it prices lowest."""

from collections.abc import Iterable

from fir2hw.hardware.circuit import Rom
from fir2hw.hardware.resources.fabrics import Fabric, Ram
from fir2hw.hardware.resources.netlist import ONE, ZERO, Bits, Netlist, Readers, Store


def _cheapest(shapes: Iterable[Ram], words: int, bits: int, reads: int = 1) -> tuple[float, Ram, int]:
    """The price, the shape and the number of its cells."""

    def priced(shape: Ram) -> tuple[float, Ram, int]:
        banks, copies = -(-words // shape.words), -(-reads // shape.reads)
        cells = banks * -(-bits // shape.bits) * copies
        # Most of a RAM in LUTs is priced by the bit, and banks need a multiplexer and a decoder.
        used = banks * bits / shape.bits * copies if shape.words > 16 and shape.luts else cells
        return shape.price * used + ((banks - 1) * bits * reads + banks * (banks > 1)) / 2, shape, cells

    return min(map(priced, shapes), key=lambda each: each[0], default=(float("inf"), Ram(1, 1, 0), 0))


def _mux_luts(fabric: Fabric, ways: int) -> float:
    """For one bit of a multiplexer."""
    return -(-(ways - 1) // 3) if fabric.lut_inputs == 6 else min(ways - 1, 0.8 * ways)


def table(net: Netlist, fabric: Fabric, rom: Rom, address: Bits, enable: int) -> Bits:
    """A registered table. A bit that is the same in every word is left out."""
    size, width = 1 << len(address), rom.target.bits
    words = [format(value % (1 << width), f"0{width}b") for value in rom.values]
    columns = [int("".join(bits).ljust(size, bits[-1])[::-1], 2) for bits in zip(*words, strict=True)][::-1]
    varies = [0 < column < (1 << size) - 1 for column in columns]
    price, _, cells = _cheapest((shape for shape in fabric.rams if not shape.luts), size, sum(varies))
    if not rom.wants_block and price >= size * sum(varies) * fabric.rom_bit_price:
        return tuple(net.flop(decoded(net, fabric, column, address), enable, ZERO, 0) for column in columns)
    cell = net.add("block", (*address, enable))
    net.blocks[cell] = cells
    pins = zip(net.pins(cell, width), columns, varies, strict=True)
    return tuple(pin if is_stored else column & 1 for pin, column, is_stored in pins)


def decoded(net: Netlist, fabric: Fabric, column: int, address: Bits) -> int:
    """The bit of `column` that the address picks, in logic."""
    if not address:
        return column
    high, low = divmod(column, 1 << (1 << len(address) - 1))
    if low == high:
        return decoded(net, fabric, low, address[:-1])
    if len(address) == 1 or len(address) > fabric.lut_inputs + fabric.free_muxes:
        return net.mux(address[-1], *(decoded(net, fabric, half, address[:-1]) for half in (high, low)))
    if len(address) <= fabric.lut_inputs:
        return net.shared("gate", address, column)
    bit = net.shared("table", address, column)
    net.luts[bit] = 1 << len(address) - fabric.lut_inputs
    return bit


def place_ram(net: Netlist, fabric: Fabric, store: Store, readers: Readers) -> None:
    memory, cell = store.memory, store.cell
    reads = {address: word for address, word in store.reads.items() if any(bit in readers for bit in word)}
    words, bits = memory.depth, len(store.word)
    registers = [net.register_after(word, readers) for word in reads.values()]
    is_clocked = all(flops or net.is_register(at) for flops, at in zip(registers, reads, strict=True))
    shapes = [
        shape
        for shape in fabric.rams
        if (not memory.is_block if shape.luts else is_clocked and not memory.is_in_luts)
        if not shape.is_single_port or list(reads) == [store.address]
    ]
    price, shape, cells = _cheapest(shapes, words, bits, len(reads))
    if price >= words * bits and not (memory.is_block and cells):
        net.flip_flops[cell], net.ways[cell] = words * bits, words
        net.luts[cell] = words + len(reads) * bits * _mux_luts(fabric, words)
        net.luts[cell] += words * bits if fabric.has_logic_cells else 0
        return
    banks = net.ways[cell] = -(-words // shape.words)
    net.luts[cell] = cells * shape.luts + (banks > 1) * banks + len(reads) * bits * _mux_luts(fabric, banks)
    if shape.luts:
        return
    net.kinds[cell], net.blocks[cell] = "block", cells
    for (address, word), flops in zip(reads.items(), registers, strict=True):
        controls = net.inputs[flops[0]][1:] if flops else (ONE, ZERO)
        net.inputs[cell] += address + controls
        net.absorb(cell, flops or word)
        if not flops or (fabric.has_plain_rams and not memory.never_collides):
            # The write waits a clock in registers, and a read of the same word takes it from those.
            net.flip_flops[cell] = (bits if flops else 0) + bits + len(address) + 2
            net.luts[cell] += bits + len(address) + (net.flip_flops[cell] if fabric.has_logic_cells else 0)
        if fabric.has_plain_rams and controls[1] != ZERO:
            net.luts[cell] += bits
