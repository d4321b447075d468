"""An [fft] as a circuit. The transform works in place where the clock allows it, and streams otherwise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from fir2hw.errors import InputError
from fir2hw.families import Family
from fir2hw.hardware.core import Core
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.description import notes_of, title_of
from fir2hw.kinds.fft.hardware.in_place import clocks_in_place, in_place, least_clocks_per_sample
from fir2hw.kinds.fft.hardware.lone_butterfly import lone_butterfly
from fir2hw.kinds.fft.hardware.parallel import parallel
from fir2hw.kinds.fft.hardware.restore import restored
from fir2hw.kinds.fft.hardware.split import split
from fir2hw.kinds.fft.hardware.steps import FrameStep, as_pairs, in_a_row, in_halves
from fir2hw.kinds.fft.hardware.streaming import spacing_for, streaming
from fir2hw.kinds.fft.hardware.wide_split import as_points, wide_split
from fir2hw.kinds.fft.hardware.window import weighted
from fir2hw.kinds.fft.spectrum import SpectrumBlock
from fir2hw.kinds.fft.windowed import WindowedFft
from fir2hw.spec.targets import VerilogOptions
from fir2hw.spec.values import refuse


def to_circuit(block: WindowedFft, site: Site) -> Core:
    if not (rule := block.restoring):
        return _scaled(block, site)
    given = block.bare.output
    scaled = FrameStep(
        name="scaled",
        comment="The transform, which scales each frame by an exponent of its own.",
        lower=partial(_scaled, block),
        beat_bits=given.parts * given.bits,
        clocks=site.pace.clocks,
        has_exponent=True,
        exponent_bits=given.largest_exponent.bit_length(),
    )
    lower = partial(restored, rule, given.parts)
    restore = FrameStep(
        name="restore", comment="The DFT itself.", lower=lower, beat_bits=given.parts * rule.output_bits
    )
    core, last = in_a_row(site, [scaled, restore])
    return site.recounted(core, latency=core.latency + last.latency)


def _scaled(block: WindowedFft, site: Site) -> Core:
    transform, window, lanes = block.transform, block.weighting, site.pace.samples_in
    check_options(site.options)
    family, length = site.circuit.family, transform.input.frame
    # The clocks for each sample of a frame, and for each point of the complex transform.
    offered, per_point = site.pace.clocks, 1 + (not transform.is_complex)
    offered = max(offered, 2) if transform.gives_real else offered  # each bin gives two samples
    point_clocks = 1 if lanes > 1 else clocks_taken(transform.core, offered * per_point, family)
    is_in_place = lanes == 1 and works_in_place(transform.core, offered * per_point, family)
    needed = -(-point_clocks // per_point)
    turns = (4 if is_in_place else point_clocks) if site.pace.is_unhurried or transform.gives_real else 1
    check_clocks(block.name, needed if transform.scaling == "block" else 1, site)
    steps, parts = [], lanes * block.input.parts
    if window:
        lower = partial(weighted, window)
        steps.append(
            FrameStep(name="window", comment="The window.", lower=lower, beat_bits=parts * window.output_bits)
        )
    if block.takes_halves:
        steps += _steps_for_halves(transform, site)
        needed = -(-lanes // site.pace.samples_out)
    else:
        steps += _transform_steps(transform, offered, lanes, turns, family)
    cores = dict(zip((step.name for step in steps), in_a_row(site, steps), strict=True))

    latency, points = sum(core.latency for core in cores.values()), transform.core.size
    if lanes > 1 and transform.is_real:
        latency, needed = latency + block.bare.size // lanes - 1, 1
    elif transform.gives_real:
        latency, needed = latency + (points - 1) * turns, max(needed, 2)
    elif transform.is_real:
        # The split waits for the core's last bin, and the streaming core's latency is that of its first.
        latency += (points - 1) * (1 if is_in_place else point_clocks)
    if site.circuit.top.name == block.name:  # a lone FFT, whose folder offers the butterfly too
        site.circuit.top.companions.append(
            lone_butterfly(f"{block.name}_butterfly", transform, site.circuit.family)
        )
    shares = {"transform": Fraction(points, length), "split": Fraction(points, length)}
    multiplies = sum(core.multiplies_per_input * shares.get(name, 1) for name, core in cores.items())
    core = site.core(
        architecture=cores["transform"].architecture
        + (f", of {points} points, with a split" if transform.is_real else ""),
        title=title_of(transform),
        latency=latency,
        clocks_per_input=needed,
        multiplies_per_input=Fraction(multiplies),
        parts=[part for core in cores.values() for part in core.parts],
        notes=notes_of(block, block.output),
    )
    if lanes > 1 and transform.is_real:
        # The split fills a beat in two clocks, and the last bin follows at once.
        beats = points // lanes
        core = replace(core, output_times=(*range(0, 2 * beats, 2), 2 * beats - 1))
    return replace(core, burst_clocks=1 if is_in_place or transform.gives_real else needed)


def _steps_for_halves(block: FftBlock, site: Site) -> list[FrameStep]:
    """The position's top bit starts in the lanes. A sink that takes narrower beats gets each in two halves."""
    lanes = site.pace.samples_in
    step = transform_step(
        block, 1, site.circuit.family, [*range(lanes.bit_length() - 2), block.index_bits - 1]
    )
    if site.pace.samples_out == lanes:
        return [step]
    serial = FrameStep(
        name="serial", comment="A bin a beat.", lower=in_halves, beat_bits=2 * block.output_bits
    )
    return [replace(step, backlog=block.size // 2 + site.pace.backlog), serial]


def _transform_steps(
    block: FftBlock, clocks: int, lanes: int, turns: int, family: Family | None
) -> list[FrameStep]:
    """A split takes `turns` clocks for each of its results."""
    core = block.core
    if not block.is_real:
        return [transform_step(core, clocks, family, range(lanes.bit_length() - 1))]
    comment = "The split, between the bins of the real signal and those of the complex points that it makes."
    bits = 2 * block.split.output_bits
    if block.gives_real:
        return [
            FrameStep(
                name="split",
                comment=comment,
                lower=partial(split, block, banks=2, turns=turns),
                beat_bits=bits,
            ),
            replace(transform_step(core, clocks, family), bunch=core.size, backlog=core.size),
            FrameStep(
                name="samples",
                comment="Each point is two samples.",
                lower=in_halves,
                beat_bits=block.output_bits,
            ),
        ]
    if lanes > 1:
        points = partial(as_points, bits=core.input_bits)
        return [
            FrameStep(
                name="points",
                comment="Two samples make a point.",
                lower=points,
                beat_bits=lanes * core.input_bits,
            ),
            transform_step(core, 1, family, range(lanes.bit_length() - 2)),
            FrameStep(
                name="split", comment=comment, lower=partial(wide_split, block), beat_bits=lanes * bits
            ),
        ]
    pairs, banks = (
        partial(as_pairs, bits=core.input_bits),
        1 if works_in_place(core, 2 * clocks, family) else 2,
    )
    lower = partial(split, block, banks=banks, turns=turns)
    return [
        FrameStep(
            name="pairs", comment="Two samples make a point.", lower=pairs, beat_bits=2 * core.input_bits
        ),
        transform_step(replace(core, order="bit-reversed"), 2 * clocks, family, least_gap=2),
        FrameStep(name="split", comment=comment, lower=lower, beat_bits=bits, has_exponent=True),
    ]


def transform_step(
    block: FftBlock,
    clocks: int,
    family: Family | None,
    lane_bits: Sequence[int] = (),
    *,
    least_gap: int = 1,
) -> FrameStep:
    """A complex transform with `clocks` for each beat, whose lanes differ in these bits of the position.

    A streaming core uses spare clocks to save multipliers, so its source must be able to wait or to keep
    its pace. Beats cannot come less than `least_gap` clocks apart.
    """
    if lane_bits:
        lower = partial(parallel, block, lane_bits=lane_bits)
    elif works_in_place(block, clocks, family):
        lower = partial(in_place, block)
    else:
        spacing = spacing_for(block, clocks)
        lower = partial(streaming, block, spacing=spacing, is_spaced=spacing <= least_gap)
    return FrameStep(
        name="transform",
        comment=f"The {title_of(block)}.",
        lower=lower,
        beat_bits=2 * block.output_bits << len(lane_bits),
        clocks=clocks,
        has_exponent=True,
    )


def works_in_place(block: FftBlock, clocks: int, family: Family | None) -> bool:
    return block.scaling == "block" or (block.size >= 8 and clocks >= least_clocks_per_sample(block, family))


def clocks_taken(block: FftBlock, offered: int, family: Family | None) -> int:
    if works_in_place(block, offered, family):
        return clocks_in_place(block, offered, family)
    return spacing_for(block, offered)


def least_clocks(block: SpectrumBlock, family: Family | None = None) -> int:
    """The fewest clocks for each input sample, which is more than one with block scaling or overlapping frames."""
    transform = block.transform
    if transform.scaling == "block":
        return -(-least_clocks_per_sample(transform.core, family) // (1 + transform.is_real))
    return math.ceil(transform.input.frame / block.hop) if block.hop else 1


def check_clocks(name: str, needed: int, site: Site) -> None:
    """A transform that works in place may not be slower than the spec's own clocks allow."""
    if needed > site.pace.clocks and (site.options.clock or site.options.clocks_per_sample > 1):
        raise InputError(
            f"{name} has {site.pace.clocks} clocks for each sample, and works in place on {needed} or more; raise "
            "verilog.clock or verilog.clocks_per_sample"
        )


def check_options(options: VerilogOptions) -> None:
    if options.reloadable:
        refuse("verilog.reloadable", True, "an FFT has no coefficients to reload; remove the key")
