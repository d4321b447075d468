"""What the tests of generated C share: blocks of every form, and their files."""

import random
from dataclasses import replace

import numpy as np

from fir2hw.blocks.pipeline import Pipeline
from fir2hw.cores import RVV, cpu_named
from fir2hw.errors import ToolError
from fir2hw.pipeline.lowering import emit_c
from fir2hw.spec.targets import COptions
from fir2hw.verification.emulator import cross_compiler, vector_clang
from fir2hw.verification.simavr import monitor_program
from tests.support import cic_block, fir_block, missing, need, random_fir

WARNINGS = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]


def write_c(block, folder, optimize="speed", cpu=None):
    files = emit_c(block, COptions(optimize=optimize, cpu=cpu))
    (folder / "c").mkdir(parents=True, exist_ok=True)
    (folder / "c" / f"{block.name}.h").write_text(files.header)
    (folder / "c" / f"{block.name}.c").write_text(files.source)
    return folder


def need_cpu(name):
    core = cpu_named(name)
    if core.emulator.startswith("qemu"):
        need(core.emulator)
    try:
        if RVV in core.paths:
            vector_clang()
        if core.emulator == "simavr":
            monitor_program()
        return cross_compiler(core)
    except ToolError:
        return missing(f"the compiler or the emulator for {name}")


def lowpass(length, cutoff=0.25, fraction_bits=15, gain=1, **fields):
    """A windowed sinc; with a cutoff of 0.5 and 4k + 3 taps, a half-band."""
    time = np.arange(length) - (length - 1) / 2
    taps = gain * cutoff * np.sinc(cutoff * time) * np.hamming(length)
    return fir_block([round(tap * 2**fraction_bits) for tap in taps], fraction_bits=fraction_bits, **fields)


def chain_of(*stages):
    named = (replace(stage, name=f"dut_stage{k}") for k, stage in enumerate(stages, 1))
    return Pipeline(name="dut", stages=tuple(named))


def any_block(seed):
    """A seeded FIR block of any rate, shape, length and width, or a CIC, or a chain."""
    rng = random.Random(seed)
    up, down = rng.choice(
        [
            (1, 1),
            (1, 1),
            (1, 2),
            (2, 1),
            (1, rng.randint(3, 9)),
            (rng.randint(3, 6), 1),
            (rng.randint(2, 7), rng.randint(2, 7)),
        ]
    )
    fields = {"channels": rng.choice([1, 1, 2, 3]), "interpolate": up, "decimate": down}
    kind = rng.random()
    if kind < 0.1:
        return cic_block(
            rng.randint(1, 5),
            **{rng.choice(["decimate", "interpolate"]): rng.randint(2, 20)},
            channels=fields["channels"],
            input_bits=rng.choice([2, 16, 32]),
            output_bits=rng.choice([8, 16, 32, "full"]),
        )
    if kind < 0.2:
        first = random_fir(seed, output_bits=rng.choice([16, 20]), **fields)
        fields |= {"decimate": rng.randint(1, 3), "interpolate": rng.randint(1, 2)}
        second = random_fir(seed + 1, input_bits=first.output_bits, output_bits=16, **fields)
        third = random_fir(seed + 2, input_bits=16, output_bits=16, channels=first.channels)
        return chain_of(*(first, second, third)[: rng.randint(1, 3)])
    shape = rng.choice(["even", "odd", "any", "half-band"])
    fields["complement"] = shape == "half-band" and rng.random() < 0.5
    fields["reload"] = shape if rng.random() < 0.2 else None
    if rng.random() < 0.5:
        fields |= {"input_bits": rng.choice([16, 16, 12]), "coefficient_bits": rng.choice([16, 16, 12])}
    if rng.random() < 0.15:
        fields["fraction_bits"] = rng.randint(-20, 70)
    length = rng.choice([None, None, None, rng.randint(41, 90), rng.randint(300, 700)])
    block = random_fir(seed, shape=shape, length=length, **fields)
    return block.with_output(32) if block.output_bits > 64 else block


# One block for each form that the kernels take.
FORMS = {
    "one_sum": lambda: lowpass(24),
    "carries": lambda: lowpass(43, 1 / 3, 16),
    "long_sums": lambda: fir_block([-32768, -32768, 32767, -32768, -32768, 32767, 32767, -32768, 5]),
    "odd_symmetry": lambda: fir_block(
        [-900, 0, -7000, 0, -20000, 0, 20000, 0, 7000, 0, 900], rounding="half-even"
    ),
    "half_band_down": lambda: lowpass(23, 0.5, decimate=2),
    "half_band_pair": lambda: lowpass(27, 0.5, 15, complement=True, channels=2),
    "half_band_up": lambda: lowpass(19, 0.5, 14, gain=2, interpolate=2, output_bits=12),
    "down_five": lambda: lowpass(40, 0.2, 17, decimate=5, output_bits=24),
    "rational": lambda: lowpass(70, 0.2, 15, gain=4, interpolate=4, decimate=5, channels=2),
    "far_samples": lambda: lowpass(150, 0.1, 18),
    "table": lambda: lowpass(300, 0.3, 16),
    "table_down": lambda: lowpass(301, 0.2, 15, decimate=3),
    "reload": lambda: lowpass(12, coefficient_bits=16, reload="even"),
    "wide": lambda: lowpass(21, 0.3, 23, input_bits=24, output_bits=24),
    "past_64_bits": lambda: lowpass(17, 0.2, 33, input_bits=32, output_bits=32, rounding="half-even"),
    "wide_samples": lambda: lowpass(15, 0.4, 9, input_bits=20),
    "chain": lambda: chain_of(
        cic_block(3, decimate=4, input_bits=2, output_bits=12), lowpass(15, 0.5, input_bits=12, decimate=2)
    ),
}
