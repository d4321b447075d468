"""One script of offers, stalls, control writes and resets, played to a module in Verilog and in Amaranth."""

import subprocess
from typing import NamedTuple

import amaranth
from amaranth.sim import Simulator

from fir2hw.hardware.printers.amaranth import print_amaranth
from tests.support import need


class Clock(NamedTuple):
    """What is driven on one clock. A beat is offered if `offers`, or if it was offered and not taken."""

    offers: bool
    ready: bool = True
    writes: tuple = ()  # for each control, a word or None
    reset: bool = False


class Trace(NamedTuple):
    taken: list  # the clocks on which input beats were taken
    given: list  # (clock, data, last) of each output beat


def _levels(ports, clock):
    levels = {"rst": clock.reset} | ({"m_axis_tready": clock.ready} if ports.backpressure else {})
    controls = [register for register in ports.registers if register.is_control]
    for control, word in zip(controls, clock.writes or [None] * len(controls), strict=True):
        # A word that is not written must be ignored.
        levels |= {
            control.name: (word or -1) % (1 << control.bits) * (word != 0),
            f"{control.name}_write": word is not None,
        }
    return levels


def verilog_trace(folder, source, ports, beats, script):
    """The script starts with a reset."""
    widths = {name: bits or 1 for _, name, bits in ports.listed()}
    driven = list(_levels(ports, script[0]))
    rows = []
    for clock in script:
        word = int(clock.offers)
        for name, level in _levels(ports, clock).items():
            word = word << widths[name] | level
        rows.append(word)
    for name, words in (("script", rows), ("beats", [*beats, 0])):
        (folder / f"{name}.hex").write_text("".join(f"{word:x}\n" for word in words))
    ready = " && s_axis_tready", " && m_axis_tready"
    s_ready, m_ready = ready if ports.backpressure else ("", "")
    (folder / "trace.v").write_text(f"""
    module trace;
      {" ".join(f"wire [{bits - 1}:0] {name};" for name, bits in widths.items() if name != "clk")}
      reg [{sum(widths[name] for name in driven)}:0] script[0:{len(rows) - 1}];
      reg [{widths["s_axis_tdata"] - 1}:0] beats[0:{len(beats)}];
      reg clk = 0, holds = 0;
      integer now = 0, next = 0;
      wire offers;
      assign {{offers, {", ".join(driven)}}} = script[now];
      assign s_axis_tvalid = (offers || holds) && next < {len(beats)};
      assign s_axis_tdata = beats[next];
      {source.stem} core({", ".join(f".{name}({name})" for name in widths)});
      initial begin $readmemh("script.hex", script); $readmemh("beats.hex", beats); end
      always #1 clk = !clk;
      always @(posedge clk) begin
        holds <= s_axis_tvalid && !(1{s_ready});
        if (s_axis_tvalid{s_ready}) begin $display("taken %0d", now); next <= next + 1; end
        if (!rst && m_axis_tvalid{m_ready})
          $display("given %0d %0d %0d", now, m_axis_tdata, {"m_axis_tlast" if ports.last_every else "0"});
        now <= now + 1;
        if (now == {len(rows) - 1}) #1 $finish;
      end
    endmodule""")
    subprocess.run([need("iverilog"), "-g2005", "-o", "trace", "trace.v", source], cwd=folder, check=True)
    ran = subprocess.run([need("vvp"), "-n", "trace"], cwd=folder, capture_output=True, text=True, check=True)
    lines = [line.split() for line in ran.stdout.splitlines()]
    return Trace(
        [int(line[1]) for line in lines if line[0] == "taken"],
        [tuple(map(int, line[1:])) for line in lines if line[0] == "given"],
    )


def amaranth_trace(circuit, ports, beats, script):
    wires = {name: amaranth.Signal(bits or 1, name=name) for _, name, bits in ports.listed()}
    top = amaranth.Module()
    top.domains.sync = domain = amaranth.ClockDomain()
    top.submodules.core = print_amaranth(circuit, wires)
    wires["rst"], trace = domain.rst, Trace([], [])

    async def play(ctx):
        def level(name, default):
            return ctx.get(wires[name]) if name in wires else default

        holds = False
        for now, clock in enumerate(script):
            is_valid = (clock.offers or holds) and len(trace.taken) < len(beats)
            offer = {"s_axis_tvalid": is_valid, "s_axis_tdata": beats[len(trace.taken)] if is_valid else 0}
            for name, value in (_levels(ports, clock) | offer).items():
                ctx.set(wires[name], value)
            holds = is_valid and not level("s_axis_tready", 1)
            trace.taken.extend([now] * (is_valid and not holds))
            if not clock.reset and level("m_axis_tvalid", 0) and level("m_axis_tready", 1):
                trace.given.append((now, level("m_axis_tdata", 0), level("m_axis_tlast", 0)))
            await ctx.tick()

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(play)
    simulator.run()
    return trace
