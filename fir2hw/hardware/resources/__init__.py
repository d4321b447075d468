"""What a circuit will take of an FPGA, and how fast it will run, estimated without synthesis.

The steps follow those of Yosys: fold and share single bits, drop what no output needs, choose a kind of memory, move
registers and adders into DSP blocks, and gather the gates that remain into LUTs.
"""

from dataclasses import dataclass

from fir2hw.families import Family
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.resources.fabrics import FABRICS
from fir2hw.hardware.resources.longest_path import longest_path
from fir2hw.hardware.resources.lowering import netlist_of
from fir2hw.hardware.resources.luts import gather_gates, lut_count
from fir2hw.hardware.resources.netlist import Netlist
from fir2hw.hardware.resources.packing import DspPacking, pack_shift_registers
from fir2hw.hardware.resources.storage import place_ram


@dataclass(frozen=True)
class Resources:
    """The figures that `synth` would give. `fmax_mhz` is None for a family that nextpnr does not place."""

    dsps: int
    flip_flops: int
    luts: int
    brams: int
    fmax_mhz: float | None


def _mapped(circuit: Circuit, family: Family) -> Netlist:
    fabric = FABRICS[family.name]
    net = netlist_of(circuit, family, fabric)
    readers = net.readers()
    for store in net.stores:
        if store.cell in readers:
            place_ram(net, fabric, store, readers)
    if fabric.operand_registers:
        packing = DspPacking(net, family, fabric, readers)
        for cell, product in net.multipliers.items():
            if cell in readers:
                packing.pack(cell, product)
    readers = net.readers()
    if fabric.has_shift_registers:
        pack_shift_registers(net, readers)
    return net


def estimate(circuit: Circuit, family: Family) -> Resources:
    """The circuit must be fitted to its family, as it is printed."""
    net, fabric = _mapped(circuit, family), FABRICS[family.name]
    readers = net.readers()
    fmax = round(1000 / longest_path(net, fabric.delays, readers)) if fabric.delays else None
    gather_gates(net, fabric, readers)
    readers = net.readers()
    return Resources(
        dsps=sum(net.kinds[node] in ("dsp", "clocked dsp") for node in readers),
        flip_flops=sum(net.flip_flops.get(node, net.kinds[node] == "flop") for node in readers),
        luts=lut_count(net, fabric, readers),
        brams=sum(net.blocks.get(node, 0) for node in readers),
        fmax_mhz=fmax,
    )
