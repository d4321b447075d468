# amaranth: UnusedElaboratable=no
import random

import pytest
from amaranth import Value
from amaranth.back import rtlil
from amaranth.sim import Simulator

import fir2hw
from fir2hw.emit.amaranth.component import BlockComponent
from fir2hw.pipeline.lowering import module_of
from fir2hw.spec.targets import VerilogOptions
from hdl_tests.random_cores import ARCHITECTURES, random_core
from tests.support import fir_block, plain_fir


def simulate(component, beats, outputs, *, spacing=None, words=()):
    """With a `spacing`, beats are offered that far apart, whether or not the component is ready."""
    rng, got = random.Random(0), []

    async def source(ctx):
        for address, word in enumerate(words):
            for port, value in (
                (component.coef_write, 1),
                (component.coef_address, address),
                (component.coef_data, word),
            ):
                ctx.set(port, value)
            await ctx.tick()
        if words:
            ctx.set(component.coef_write, 0)
            ctx.set(component.coef_commit, 1)
            await ctx.tick()
            ctx.set(component.coef_commit, 0)
        for beat in beats:
            ctx.set(Value.cast(component.i.payload), beat)
            ctx.set(component.i.valid, 1)
            while not (await ctx.tick().sample(component.i.ready))[-1]:
                pass
            ctx.set(component.i.valid, 0)
            for _ in range(spacing - 1 if spacing else rng.randrange(2)):
                await ctx.tick()

    async def sink(ctx):
        for _ in range(100 * (len(beats) + outputs)):
            if not spacing:
                ctx.set(component.o.ready, rng.random() < 0.7)
            _, _, valid, ready, beat = await ctx.tick().sample(
                component.o.valid, component.o.ready, Value.cast(component.o.payload)
            )
            got.extend([beat] * (valid and ready))
            if len(got) == outputs:
                return

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source, background=True)
    simulator.add_testbench(sink)
    simulator.run()
    return got


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("seed", range(3))
def test_amaranths_simulator_computes_the_plain_integers(architecture, seed):
    block, settings = random_core(architecture, seed)
    options = VerilogOptions(channels=block.channels, **settings)
    component = BlockComponent(module_of(block, options), "", None)
    ports, rng = component._ports, random.Random(seed)
    words = [rng.randint(-2, 1) for reload in block.reloads for _ in range(reload.words)]
    half = 2 ** (block.input_bits - 1)
    wanted = signal = [rng.randrange(-half, half) for _ in range(24 * block.channels * ports.input_lanes)]
    for stage in getattr(
        block, "stages", [block.reloaded(words) if words else block] if block.kind == "fir" else ()
    ):
        wanted = plain_fir(stage, wanted)
    lanes = ports.input_lanes
    beats = [
        sum(signal[start + lane] % (2 * half) << lane * block.input_bits for lane in range(lanes))
        for start in range(0, len(signal), lanes)
    ]
    spacing = None if ports.backpressure else module_of(block, options).core.clocks_per_input
    got = simulate(component, beats, len(wanted) // ports.output_lanes, spacing=spacing, words=words)
    size = 2**block.output_bits
    samples = [
        (beat >> lane * block.output_bits) % size for beat in got for lane in range(ports.output_lanes)
    ]
    assert samples == [value % size for value in wanted]


def test_a_platform_gets_the_tuned_verilog():
    class Platform:
        def add_file(self, name, text):
            self.added = name, text

    platform, component = Platform(), fir2hw.to_amaranth(fir_block([100, 300, 100], name="smooth"))
    assert "cell \\smooth \\core" in rtlil.convert(component, platform=platform)
    assert platform.added == ("smooth.v", component.verilog)


def test_the_simulator_never_meets_a_silent_instance():
    component = fir2hw.to_amaranth(fir_block([16384, 16384]), instance=True)
    assert simulate(component, [100, 300], 2) == [50, 200]
    assert (
        "cell \\dut \\core" in (text := rtlil.convert(component))
        and "$mul" not in text
        and "$dff" not in text
    )
