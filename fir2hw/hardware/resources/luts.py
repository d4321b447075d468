"""Gates gathered into LUTs, and the number of LUTs in all."""

from collections import Counter

from fir2hw.hardware.resources.fabrics import Fabric
from fir2hw.hardware.resources.netlist import GATES, ONE, ZERO, Netlist, Readers


def gather_gates(net: Netlist, fabric: Fabric, readers: Readers) -> None:
    """Make each gate a LUT that takes in as many of the gates before it as fit. A busy gate stays on its own."""
    for node in sorted(node for node in readers if net.kinds[node] in GATES):
        leaves = set(net.inputs[node]) - {ZERO, ONE}
        gates = [leaf for leaf in leaves if net.kinds[leaf] in GATES]
        for gate in sorted(gates, key=lambda gate: (len(readers[gate]), len(net.inputs[gate]))):
            wider = leaves - {gate} | set(net.inputs[gate])
            is_worth = len(readers[gate]) <= 2 or len(wider) <= len(leaves)
            if is_worth and len(wider) <= fabric.lut_inputs:
                leaves = wider
        net.inputs[node] = tuple(leaves)


def lut_count(net: Netlist, fabric: Fabric, readers: Readers) -> int:
    kinds = Counter(net.kinds[node] for node in readers)
    chains = sum(net.kinds[node] == "sum" and net.kinds[net.inputs[node][0]] != "sum" for node in readers)
    luts = (kinds["gate"] + kinds["not"]) * fabric.logic_scale + chains * fabric.chain_luts
    luts += sum(net.luts.get(node, 0) for node in readers) + (0 if fabric.sums_in_luts else kinds["sum"])
    if fabric.has_logic_cells:
        luts += sum(not _shares_a_cell(net, node, readers) for node in readers if net.kinds[node] == "flop")
    return round(luts)


def _shares_a_cell(net: Netlist, flop: int, readers: Readers) -> bool:
    """True if the flip-flop alone reads a LUT. The next bit of a chain reads the carry, which is another output."""
    data = net.inputs[flop][0]
    others = [x for x in readers.get(data, ()) if net.kinds[x] != "sum" or net.inputs[x][0] != data]
    return net.kinds[data] in (*GATES, "sum") and others == [flop]
