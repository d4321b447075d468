"""CMSIS-DSP's FIR functions on an emulated core. Each output is held to the model with truncation."""

import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cache

import numpy as np
from cmsis import cmsis_flags, cmsis_sources
from numpy.typing import ArrayLike

from fir2hw.analysis.signals import noise
from fir2hw.blocks.fir import FirBlock
from fir2hw.cores import HELIUM, cpu_named
from fir2hw.verification.emulator import Image, build_image, machine_for

_CALLS = 2  # the peer does the same work in every call
_BUILDS = [(level, unroll) for level in ("-O2", "-O3", "-Os") for unroll in (True, False)]


@dataclass(frozen=True)
class Count:
    """Instructions and modelled cycles for each output, and bytes."""

    instructions: float
    cycles: float | None
    flash: int
    ram: int


def peer(
    taps: ArrayLike,
    cpu: str,
    size: int,
    *,
    fast: bool,
    up: int = 1,
    down: int = 1,
    bits: int = 16,
    compiler: str | None = None,
) -> Count:
    """Its best build, in calls of `size` inputs. It takes Q15 or Q31 taps, and an even number in a plain filter."""
    kind = "_decimate" * (down > 1) + "_interpolate" * (up > 1)
    function = f"arm_fir{kind}{'_fast' * fast}_q{bits - 1}"
    integers = [min(round(tap * 2 ** (bits - 1)), 2 ** (bits - 1) - 1) for tap in np.asarray(taps).tolist()]
    integers += [0] * (len(integers) % 2 if not kind else 0)
    widths = dict.fromkeys(("coefficient_bits", "input_bits", "output_bits"), bits)
    model = FirBlock(
        name="peer",
        coefficients=tuple(integers),
        fraction_bits=bits - 1,
        shift=bits - 1,
        rounding="floor",
        interpolate=up,
        decimate=down,
        **widths,
    )
    has_helium = HELIUM in cpu_named(cpu).paths
    counts = [
        _run(_image(cpu, function, *build, compiler), function, model, size, has_helium) for build in _BUILDS
    ]
    return min(counts, key=lambda count: count.instructions)


def _init_of(function: str) -> str:
    return function.replace("_fast", "").replace("_q", "_init_q")


@cache
def _image(cpu: str, function: str, level: str, unroll: bool, compiler: str | None) -> Image:
    functions = [function, _init_of(function)]
    flags = [*cmsis_flags(level, unroll=unroll), *(["-idirafter", libc_headers()] if compiler else [])]
    return build_image(cpu, cmsis_sources(*functions), flags, functions, compiler)


def libc_headers() -> str:
    """Clang brings no C library for these cores, so it takes the headers of GCC's."""
    command = ["arm-none-eabi-gcc", "-M", "-include", "string.h", "-xc", os.devnull]
    needed = subprocess.check_output(command, text=True).split()
    return next(os.path.dirname(path) for path in needed if path.endswith("/string.h"))


def _run(image: Image, function: str, model: FirBlock, size: int, has_helium: bool) -> Count:
    machine, dtype, (up, down) = machine_for(image), np.dtype(f"<i{model.input_bits // 8}"), model.rate_change
    length, samples = len(model.coefficients), size * max(_CALLS, 16 * down // size)
    inputs = noise(model.input_bits, 2 * samples, 0)[:samples] >> 1
    state_bytes = (length // up + size) * dtype.itemsize
    # Its Helium code moves whole vectors: it reads past the taps, and writes up to two blocks past the state.
    instance, state = machine.alloc(16), machine.alloc(np.zeros(3 * state_bytes + 64, np.uint8))
    taps = machine.alloc(np.array([*model.coefficients[::-1], *[0] * 8], dtype=dtype))
    source, target = machine.alloc(inputs.astype(dtype)), machine.alloc(samples * up * dtype.itemsize)
    shape = [length, down] if down > 1 else [up, length] if up > 1 else [length]
    machine.call(_init_of(function), instance, *shape, taps, state, size)
    machine.instructions = machine.cycles = 0
    for at in range(0, samples * dtype.itemsize, size * dtype.itemsize):
        machine.call(function, instance, source + at, target + at * up // down, size)
    wanted = model.run(inputs)
    slack = int(has_helium and model.input_bits == 32)  # that code rounds each product by eight bits
    if np.abs(machine.read(target, dtype, len(wanted)).astype(np.int64) - wanted).max() > slack:
        sys.exit(f"{function} did not give the truncated sums")
    return Count(
        machine.instructions / len(wanted),
        machine.cycles / len(wanted) or None,
        image.flash_bytes + length * dtype.itemsize,
        12 + state_bytes + machine.stack_bytes,
    )
