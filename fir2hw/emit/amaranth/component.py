"""A module as a `wiring.Component`: its Verilog for a platform, and otherwise the same circuit in Amaranth."""

from typing import Any

from amaranth import ClockSignal, Fragment, Instance, ResetSignal, Shape, Value, signed
from amaranth import Module as AmaranthModule
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fir2hw.hardware.module import Module
from fir2hw.hardware.printers.amaranth import print_amaranth


def _samples(bits: int, lanes: int, is_signed: bool) -> Any:
    shape = Shape(bits, is_signed)
    return shape if lanes == 1 else data.ArrayLayout(shape, lanes)


class BlockComponent(wiring.Component):
    """Streams `i` and `o` in the `sync` domain, and the Verilog's other ports, such as `ce` and the controls.

    A payload is a sample, or an array of a beat's samples. Where the Verilog has m_axis_tlast, `o` carries a
    struct of `data`, `last` and, for block scaling, `exponent`. `verilog` is the text of NAME.v.
    """

    def __init__(self, module: Module, verilog: str, instance: bool | None) -> None:
        self._circuit, self._instance, self.verilog = module.circuit, instance, verilog
        self._ports = ports = module.core.ports
        output = _samples(ports.output_bits, ports.output_lanes, ports.is_output_signed)
        if ports.last_every:
            exponent = {"exponent": ports.user_bits} if ports.user_bits else {}
            output = data.StructLayout({"data": output, "last": 1, **exponent})
        always_ready = not ports.backpressure
        members = {
            "i": In(
                stream.Signature(
                    _samples(ports.input_bits, ports.input_lanes, ports.is_input_signed),
                    always_ready=always_ready,
                )
            ),
            "o": Out(stream.Signature(output, always_ready=always_ready)),
        }
        if ports.has_enable:
            members["ce"] = In(1)
        if ports.bus:
            for direction, port, width in ports.bus.ports:
                members[port] = (In if direction == "input" else Out)(width or 1)
        else:
            for register in ports.registers:
                members |= {port: In(width or 1) for port, width in register.ports.items()}
                members[register.data_port] = In(signed(register.bits))
        super().__init__(members)

    def elaborate(self, platform: Any) -> Any:
        wires, name = self._wires(), self._circuit.name
        if not (platform is not None if self._instance is None else self._instance):
            return print_amaranth(self._circuit, wires)
        clocking = {"clk": ClockSignal(), "rst": ResetSignal(allow_reset_less=False)}
        connections = [
            (direction[0], port, Value.cast((wires | clocking)[port]).as_unsigned())
            for direction, port, _ in self._ports.listed()
        ]
        module = AmaranthModule()
        module.submodules.core = core = Instance(name, *connections)
        if platform is not None:
            platform.add_file(f"{name}.v", self.verilog)
        else:
            # The simulator ignores an instance but runs what is inside it, and a conversion does the opposite.
            core.add_subfragment(Fragment.get(print_amaranth(self._circuit, wires), None), "circuit")
        return module

    def _wires(self) -> dict[str, Any]:
        """The Amaranth value for each of the Verilog's ports, except the clock and the reset."""
        output = self.o.payload
        wires = {
            "s_axis_tdata": self.i.payload,
            "s_axis_tvalid": self.i.valid,
            "s_axis_tready": self.i.ready,
            "m_axis_tdata": output.data if self._ports.last_every else output,
            "m_axis_tvalid": self.o.valid,
            "m_axis_tready": self.o.ready,
        }
        wires |= {"m_axis_tlast": output.last} if self._ports.last_every else {}
        wires |= {"m_axis_tuser": output.exponent} if self._ports.user_bits else {}
        names = [name for _, name, _ in self._ports.listed() if name not in ("clk", "rst")]
        return {name: wires[name] if name in wires else getattr(self, name) for name in names}
