"""Down-converters on Cortex-M beside CMSIS-DSP, and their parts on NEON beside VOLK: python benchmarks/radio_c.py

Instructions are counted for each input sample in blocks of 64, and each side takes the better of gcc and clang 19.
The peers work in single precision. VOLK's kernels come from the headers of Debian's libvolk2-dev. Each side's SNR is
against float64 with its own taps and frequency. The exit status is 1 if a target is missed.
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from c_mcu import COMPILERS, row
from cmsis import cmsis_flags, cmsis_sources
from cmsis_fir import libc_headers
from fir_peers import decimators, error_db
from mixer import FREQUENCIES
from scipy.signal import lfilter

import fir2hw
from fir2hw.verification.c_cost import measure
from fir2hw.verification.emulator import Image, build_image, machine_for

PEERS, BLOCK, COUNT = Path(__file__).with_suffix(".c"), 64, 1280
WORDS = np.random.default_rng(1).integers(-16384, 16384, 2 * COUNT).astype(np.int16)
POINTS = WORDS[::2] + 1j * WORDS[1::2]
DOTS = ("volk_32fc_32f_dot_prod_32fc_neon_unroll", "volk_32fc_32f_dot_prod_32fc_a_neon")

Result = tuple[float, float]  # instructions for each input sample, and the SNR
Pairs = Iterator[tuple[Result, Result]]


def ideal(inputs: np.ndarray, frequency: float = 0, taps: Any = (1,), down: int = 1) -> np.ndarray:
    return lfilter(taps, 1, inputs * np.exp(1j * np.pi * frequency * np.arange(len(inputs))))[::down]


def snr_db(got: np.ndarray, wanted: np.ndarray) -> float:
    return -error_db(*(np.array(each, complex).view(float) for each in (got, wanted)))


def ours(spec: dict[str, Any], cpu: str, frequency: float = 0) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        block = fir2hw.build(
            spec | {"name": "work", "c": {"cpu": cpu}}, folder, target="c", verify=False
        ).block
        costs = [measure(Path(folder), block, cpu, compiler=one, singly=False) for one in COMPILERS]
    wanted = ideal(POINTS if block.input.is_complex else WORDS[:COUNT], round(frequency * 2**31) / 2**31)
    for stage in (stage for stage in block.stages if stage.kind == "fir"):
        wanted = ideal(
            wanted, 0, np.ldexp(stage.coefficients, -stage.coefficient_fraction_bits), stage.decimate
        )
    made = block.run(WORDS[: block.input.parts * COUNT]).ravel() * 2.0 ** (15 - block.output_fraction_bits)
    count = min(cost.instructions_per_input for cost in costs) * block.input.parts
    return count, snr_db(made[::2] + 1j * made[1::2], wanted)


def phasor(frequency: float) -> tuple[np.ndarray, float]:
    """A rotator's state, and the frequency that its step has in single precision."""
    state = np.array([1, np.exp(1j * np.pi * frequency)], np.complex64)
    return state, float(np.angle(complex(state[1])) / np.pi)


@cache
def cmsis_image(cpu: str, compiler: str | None) -> Image:
    sources = [PEERS, *cmsis_sources("arm_fir_decimate_f32", "arm_fir_decimate_init_f32")]
    unit = ["-mfpu=fpv4-sp-d16", "-mfloat-abi=softfp"] if cpu == "cortex-m4" else []
    flags = [*cmsis_flags(), *unit, "-idirafter", libc_headers()]
    return build_image(cpu, sources, flags, ["prepare", "convert"], compiler)


def cmsis_converter(image: Image, frequency: float, taps: np.ndarray, down: int) -> Result:
    machine, (start, exact) = machine_for(image), phasor(frequency)
    state, source = machine.alloc(start), machine.alloc(WORDS[:COUNT])
    parts = [machine.alloc(4 * COUNT) for _ in range(2)]
    machine.call("prepare", machine.alloc(np.pad(taps[::-1], (0, 8)).astype(np.float32)), len(taps), down)
    machine.instructions = 0
    for at in range(0, COUNT, BLOCK):
        machine.call("convert", state, source + 2 * at, *(part + 4 * at // down for part in parts))
    re, im = (machine.read(part, np.float32, COUNT // down) for part in parts)
    return machine.instructions / COUNT, snr_db(re + 1j * im, ideal(WORDS[:COUNT], exact, taps, down))


def converters(cpu: str) -> Pairs:
    """The peer has the shortest floating-point filter for the same bands."""
    shapes = ((0.04, 0.085, 70), (0.03, 0.095, 60), (0.045, 0.08, 60), (0.035, 0.09, 75))
    for frequency, (passes, stops, depth) in zip(FREQUENCIES, shapes, strict=True):
        bands = [
            {"from": 0, "to": passes, "gain": 1, "ripple_db": 0.1},
            {"from": stops, "to": 1, "attenuation_db": depth},
        ]
        table = {"decimate": 16, "bands": bands}
        stages = [{"kind": "mixer", "frequency": frequency, "tunable": True}, {"kind": "chain", **table}]
        taps = np.asarray(fir2hw.design({"filter": table}).coefficients)
        theirs = min(cmsis_converter(cmsis_image(cpu, one), frequency, taps, 16) for one in COMPILERS)
        yield ours({"stage": stages}, cpu, frequency), theirs


@cache
def volk_image(compiler: str | None, dot: str = DOTS[0]) -> Image:
    headers = ["-isystem", "/usr/aarch64-linux-gnu/include", "-idirafter", "/usr/include"]
    flags = ["-O3", "-ffast-math", "-DLV_HAVE_NEON", f"-DDOT={dot}", *headers]
    return build_image("aarch64", [PEERS], flags, ["rotate", "decimate"], compiler)


def volk_rotator(image: Image, frequency: float) -> Result:
    machine, (start, exact) = machine_for(image), phasor(frequency)
    state, source, target = map(machine.alloc, (start, POINTS.astype(np.complex64), 8 * COUNT))
    for at in range(0, 8 * COUNT, 8 * BLOCK):
        machine.call("rotate", state, source + at, target + at, BLOCK)
    return machine.instructions / COUNT, snr_db(
        machine.read(target, np.complex64, COUNT), ideal(POINTS, exact)
    )


def neon_mixers() -> Pairs:
    for frequency in FREQUENCIES:
        spec = {"input": {"type": "complex"}, "mixer": {"frequency": frequency, "tunable": True}}
        yield (
            ours(spec, "aarch64", frequency),
            min(volk_rotator(volk_image(one), frequency) for one in COMPILERS),
        )


def volk_decimator(image: Image, taps: np.ndarray, down: int) -> Result:
    machine, padded = machine_for(image), np.pad(POINTS, (len(taps) - 1, 0)).astype(np.complex64)
    reverse, source, target = map(machine.alloc, (taps[::-1].astype(np.float32), padded, 8 * COUNT))
    machine.call("decimate", reverse, source, target, COUNT, len(taps), down)
    made = machine.read(target, np.complex64, COUNT // down)
    return machine.instructions / COUNT, snr_db(made, ideal(POINTS, 0, taps, down))


def neon_decimators() -> Pairs:
    for spec in decimators():
        taps, down = np.asarray(fir2hw.design(spec).coefficients), spec["filter"]["decimate"]
        images = (volk_image(one, dot) for one in COMPILERS for dot in DOTS)
        yield ours(spec, "aarch64"), min(volk_decimator(image, taps, down) for image in images)


def main() -> int:
    works = [
        ("mixer and ÷16, M4", partial(converters, "cortex-m4"), 2.2),
        ("mixer and ÷16, M55", partial(converters, "cortex-m55"), 1.5),
        ("mixer, NEON", neon_mixers, 0.5),
        ("I and Q ÷4 to ÷16, NEON", neon_decimators, 1.5),
    ]
    row("work", "fir2hw", "peer", "ratio", "worst", "target")
    row(*["---"] * 6)
    missed = False
    for label, population, target in works:
        pairs = list(population())
        if min(decibels for pair in pairs for _, decibels in pair) < 50:
            sys.exit(f"some outputs are wrong for {label}: {pairs}")
        ratios = [theirs[0] / mine[0] for mine, theirs in pairs]
        mean, first = geometric_mean(ratios), (f"{count:.1f}, {snr:.0f} dB" for count, snr in pairs[0])
        missed |= mean < target
        row(
            label,
            *first,
            f"{mean:.2f}×",
            f"{min(ratios):.2f}×",
            f"{target}: {'met' if mean >= target else 'MISSED'}",
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
