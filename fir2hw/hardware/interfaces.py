"""The attributes from which Vivado's block design learns a module's interfaces and its reset's polarity."""

from collections.abc import Mapping

from fir2hw.hardware.circuit import Circuit


def port_attributes(circuit: Circuit) -> Mapping[str, Mapping[str, str]]:
    """The attributes of each port, by name.

    Other tools ignore them, and a core for another vendor's family has none. Nor has the VHDL, since an attribute on
    an input stops GHDL's synthesis.
    """
    names = [port.signal.name for port in circuit.ports]
    if (circuit.family and not circuit.family.sum_bits) or "s_axis_tdata" not in names or circuit.parent:
        return {}
    clock, reset = names[:2]
    polarity = "ACTIVE_LOW" if reset == "aresetn" else "ACTIVE_HIGH"
    buses = "s_axis:m_axis:s_axil" if "s_axil_awaddr" in names else "s_axis:m_axis"
    attributes = {
        clock: {
            "X_INTERFACE_INFO": f"xilinx.com:signal:clock:1.0 {clock} CLK",
            "X_INTERFACE_PARAMETER": f"ASSOCIATED_BUSIF {buses}, ASSOCIATED_RESET {reset}",
        },
        reset: {
            "X_INTERFACE_INFO": f"xilinx.com:signal:reset:1.0 {reset} RST",
            "X_INTERFACE_PARAMETER": f"POLARITY {polarity}",
        },
    }
    for name in names:
        bus, _, wire = name.rpartition("_")
        if bus in ("s_axis", "m_axis") and wire in ("tdata", "tvalid", "tready", "tlast", "tuser"):
            attributes[name] = {"X_INTERFACE_INFO": f"xilinx.com:interface:axis:1.0 {bus} {wire.upper()}"}
        elif bus == "s_axil":
            attributes[name] = {"X_INTERFACE_INFO": f"xilinx.com:interface:aximm:1.0 {bus} {wire.upper()}"}
            attributes[name] |= {"X_INTERFACE_PARAMETER": "PROTOCOL AXI4LITE"} if wire == "awaddr" else {}
    return attributes
