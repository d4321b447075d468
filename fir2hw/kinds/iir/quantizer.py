"""Quantizes an IIR design: stable integer coefficients, and a state with enough headroom and guard bits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import TypeVar

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Target
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.families import Family
from fir2hw.hardware.parts.multiplier import product_size
from fir2hw.kinds.iir.block import MOST_STATE_BITS, Biquad, IirBlock
from fir2hw.kinds.iir.look_ahead import looking_ahead, rounded_ahead
from fir2hw.kinds.iir.network import Magnitude, Network, network_of, section_responses
from fir2hw.kinds.iir.noise import as_linear, feedback_noise, largest_rounding_error, predicted_noise
from fir2hw.kinds.iir.structures import is_allpass
from fir2hw.quantize.widths import Width, Wire
from fir2hw.spec.fixed import Fixed

B = TypeVar("B", bound=IirBlock)
Branches = tuple[tuple[Biquad, ...], ...]

_CHEAP_STATE_BITS = 29  # up to here, the C needs no 64-bit shift or comparison
_SEARCH_ROUNDS = 12
_MOST_LOUDER = 2**0.5  # the rise in noise for which a state may be cut to fit a multiplier


def quantized(
    ideal: Network,
    target: Target,
    fixed: Fixed,
    bits: int,
    name: str,
    exact_dc: bool = False,
    makeup: float = 1.0,
    stride: int = 1,
) -> IirBlock | None:
    """The design at this coefficient width, or None if a section is unstable or passes nothing.

    The state is as wide as the input until `with_state` sizes it.
    """
    ideal = (with_unit_sections(ideal) if exact_dc else ideal).amplified(makeup)
    target = target.amplified(makeup)
    built = [looking_ahead(rows, stride) for rows in ideal.branches]
    largest = max(float(np.abs(rows).max()) for rows in built)
    most = min(bits - 1 - math.floor(math.log2(largest)), 30)
    # Each sum must also fit 64 bits on the widest state.
    widest = max(float(np.abs(rows).sum(axis=1).max()) - 1 for rows in built)
    most = min(most, math.floor(64 - MOST_STATE_BITS - math.log2(widest * 1.01)))
    for fraction_bits in [fixed.fraction_bits] if fixed.fraction_bits else range(most, max(most - 4, 0), -1):
        branches = tuple(
            rounded_sections(rows, fraction_bits, ideal.grid, exact_dc, stride) for rows in ideal.branches
        )
        block = plain_block(branches, fixed, bits, fraction_bits, name, ideal.decimate)
        if all(_fits(section, block) for section in block.sections):
            if not all(_works(section, fraction_bits) for section in block.sections):
                return None
            searches = target.zones and fixed.quantizer == "optimize" and stride == 1
            return _searched(block, ideal, target, exact_dc) if searches else block
    return None


def with_unit_sections(ideal: Network) -> Network:
    """A cascade whose DC gain is 1, scaled so that each section's is 1 too."""
    (rows,) = ideal.branches
    gains = rows[:, :3].sum(axis=1) / rows[:, 3:].sum(axis=1)
    return Network((np.hstack([rows[:, :3] / gains[:, None], rows[:, 3:]]),))


def plain_block(
    branches: Branches, fixed: Fixed, bits: int, fraction_bits: int, name: str, decimate: int
) -> IirBlock:
    """A block whose state and output are as wide as its input."""
    return IirBlock(
        name=name,
        branches=branches,
        coefficient_bits=bits,
        fraction_bits=fraction_bits,
        state_bits=fixed.input_bits,
        state_fraction_bits=fixed.input_bits - 1,
        shift=0,
        **fixed.block_fields,
        decimate=decimate,
    )


def _fits(section: Biquad, block: IirBlock) -> bool:
    """True if the coefficients fit with either sign, since the feedback coefficients are used negated."""
    sizes = [abs(value) for value in section.coefficients]
    return signed_bits(*sizes) <= block.coefficient_bits and sum(sizes) < 2 ** (64 - MOST_STATE_BITS) - 2


def _works(section: Biquad, fraction_bits: int) -> bool:
    return section.is_stable(fraction_bits) and any(section.numerator)


def rounded_sections(
    rows: Floats, fraction_bits: int, grid: Floats, exact_dc: bool, stride: int
) -> tuple[Biquad, ...]:
    """Round the poles first. Each numerator then makes up the gain that is lost, at DC or else at the peak."""
    one = 1 << fraction_bits
    if stride > 1:
        return tuple(rounded_ahead(row, one, exact_dc) for row in looking_ahead(rows, stride))
    if exact_dc:
        return tuple(_with_dc_gain(row, one) for row in rows)
    peak = grid[np.abs(section_responses(rows, grid).prod(axis=0)).argmax()]
    sections, lost = [], 1.0
    for row in rows:
        a1, a2 = round(row[4] * one), round(row[5] * one)
        section = _with_numerator(row, row[:3] * one, a1, a2, one)
        for is_final in (False, True) if not is_allpass(row) and _works(section, fraction_bits) else ():
            numerator = section.coefficients[:3] if is_final else row[:3] * one
            both = np.abs(section_responses(np.array([row, [*numerator, one, a1, a2]]), peak))[:, 0]
            if is_final:
                lost *= both[0] / both[1] if both[1] else 1.0
            else:
                section = _with_numerator(row, row[:3] * one * lost * both[0] / both[1], a1, a2, one)
        sections.append(section)
    return tuple(sections)


def _with_dc_gain(row: Floats, one: int, sum_steps: int = 0, a2_steps: int = 0) -> Biquad:
    """A section whose numerator's sum gives the nearest DC gain to the row's. A gain of 1 is then exact.

    Zeros at Nyquist stay there. The steps move the denominator's sum and a2 away from their nearest values.
    """
    size = np.abs(row[:3]).max() * 1e-9
    is_zero_at_nyquist, is_mirrored = abs(row[0] - row[1] + row[2]) < size, abs(row[0] - row[2]) < size
    grain = 1 if not is_zero_at_nyquist else 4 if is_mirrored else 2
    total = (round(float(row[3:].sum()) * one / grain) + sum_steps) * grain
    a2 = round(float(row[5]) * one) + a2_steps
    a1 = total - one - a2
    if is_allpass(row):
        return _with_numerator(row, row[:3], a1, a2, one)
    if not math.isclose(gain := float(row[:3].sum() / row[3:].sum()), 1, rel_tol=1e-6):
        total = round(total * gain / grain) * grain
    b0, b1, b2 = (round(float(value)) for value in row[:3] * total / row[:3].sum())
    if is_zero_at_nyquist:
        return Biquad(b0, total // 2, total // 2 - b0, a1, a2)
    b2 = b0 if is_mirrored else b2
    return Biquad(b0, total - b0 - b2, b2, a1, a2) if b1 else Biquad(total - b2, 0, b2, a1, a2)


def _with_numerator(row: Floats, wanted: Floats, a1: int, a2: int, one: int) -> Biquad:
    """Round the numerator, keeping `row`'s structure: an allpass, or zeros on the unit circle, at DC or at Nyquist."""
    if is_allpass(row):
        order = 2 if row[2] else 1 if row[1] else 0
        b0, b1, b2 = (round(row[order]) * value for value in [*(one, a1, a2)[order::-1], 0, 0][:3])
        return Biquad(b0, b1, b2, a1, a2)
    b0, b1, b2 = (round(float(value)) for value in wanted)
    size = np.abs(row[:3]).max() * 1e-9
    for sign in (1, -1):
        if abs(row[2] - sign * row[0]) < size:
            b2 = sign * b0
            # The zeros' frequency depends on b1 / b0, so keep that ratio.
            b1 = round(b0 * row[1] / row[0]) if abs(row[0]) > size else b1
    for sign in (1, -1):
        if abs(row[0] + sign * row[1] + row[2]) < size:
            b1 = -sign * (b0 + b2)
    return Biquad(b0, b1, b2, a1, a2)


def _neighbours(section: Biquad, row: Floats, one: int) -> Iterator[Biquad]:
    b = np.array(section.coefficients[:3], dtype=float)
    for step1, step2 in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1), (1, 1), (-1, -1)):
        if (row[4] or not step1) and (row[5] or not step2):
            poles = section.a1 + step1, section.a2 + step2
            yield (
                _with_numerator(row, b, *poles, one)
                if is_allpass(row)
                else replace(section, a1=poles[0], a2=poles[1])
            )
    if not is_allpass(row):
        has_free_zeros = (
            min(abs(row[0] + sign * row[1] + row[2]) for sign in (1, -1)) > 1e-9 * np.abs(row[:3]).max()
        )
        for step in (1, -1):
            scaled = row[:3] * (abs(b[0] or b[1] or b[2]) + step) / abs(row[0] or row[1] or row[2])
            yield _with_numerator(row, scaled, section.a1, section.a2, one)
            if has_free_zeros and row[1]:
                yield replace(section, b1=section.b1 + step)


def _dc_neighbours(row: Floats, one: int) -> Iterator[Biquad]:
    steps = range(-2, 3)
    for sum_steps, a2_steps in product(steps if row[4] or row[5] else [0], steps if row[5] else [0]):
        yield _with_dc_gain(row, one, sum_steps, a2_steps)


def _searched(block: IirBlock, ideal: Network, target: Target, exact_dc: bool) -> IirBlock:
    """Move one section at a time by single steps while the worst error falls. Never worse than rounding."""
    grids = [Magnitude(ideal).over(zone.start, zone.stop)[0][::2] for zone in target.zones]
    grids = [np.append(grid, zone.stop) for grid, zone in zip(grids, target.zones, strict=True)]
    frequencies = np.concatenate(grids)
    wanted = np.concatenate([zone.wanted(grid) for zone, grid in zip(target.zones, grids, strict=True)])
    weights = np.repeat(target.weights, [len(grid) for grid in grids])
    one, branches = 1 << block.fraction_bits, [list(branch) for branch in block.branches]

    def response(section: Biquad) -> Floats:
        row = np.array([[*section.coefficients[:3], one, section.a1, section.a2]], dtype=float)
        return section_responses(row, frequencies * block.decimate)[0]

    responses = [[response(section) for section in branch] for branch in branches]
    delays = [
        np.exp(-1j * np.pi * frequencies * index * (block.decimate - 1)) for index in range(len(branches))
    ]
    for _ in range(_SEARCH_ROUNDS):
        moved = False
        for which, branch in enumerate(branches):
            other = sum(np.prod(responses[k], axis=0) * delays[k] for k in range(len(branches)) if k != which)
            for index, section in enumerate(branch):
                rest = delays[which] * np.prod(
                    responses[which][:index] + responses[which][index + 1 :], axis=0
                )
                row = ideal.branches[which][index]
                near = _dc_neighbours(row, one) if exact_dc else _neighbours(section, row, one)
                choices = [section, *(s for s in near if _fits(s, block) and _works(s, block.fraction_bits))]
                shapes = [response(choice) for choice in choices]
                sizes = np.abs(rest * np.array(shapes) + other) / len(branches)
                best = int((np.abs(sizes - wanted) * weights).max(axis=1).argmin())
                branch[index], responses[which][index], moved = choices[best], shapes[best], moved or best > 0
        if not moved:
            break
    found = replace(block, branches=tuple(map(tuple, branches)))
    return min(block, found, key=lambda each: target.rank(target.deviations(Magnitude(network_of(each)))))


def fit_iir(block: IirBlock, given: Wire, width: Width, family: Family | None) -> tuple[IirBlock, Wire]:
    """With a `family`, the state is fitted to its multipliers."""
    block = block.with_input(given.format)

    def sized(bits: int | str, headroom: int = 0) -> IirBlock:
        plain = with_state(block, bits, headroom)
        return within_multipliers(
            plain, family, lambda cut: predicted_noise(cut) <= _MOST_LOUDER * predicted_noise(plain)
        )

    if width.is_final:
        block = sized(width.bits or MOST_STATE_BITS)
        return block, Wire.whole(block.output)

    def reach(bits: int, headroom: int) -> int:
        linear = as_linear(sized(bits, headroom))
        # The margin covers the floating-point sum of the impulse response.
        alone = 1.0001 * linear.link.worst_gain * max(map(abs, given.reach)) + linear.largest_inner_error
        return math.ceil(min(alone, given.flow.through(linear).reach / linear.step) if given.flow else alone)

    def fits(bits: int, headroom: int) -> bool:
        return (
            not sized(bits, headroom).requantizer.can_overflow
            or signed_bits(reach(bits, headroom) + 1) <= bits
        )

    finest = with_state(block, MOST_STATE_BITS).state_fraction_bits - block.input_headroom
    bits, headroom = width.inner(finest, fits)
    (low, high), largest = signed_range(bits), reach(bits, headroom) + 1
    block = sized(bits, headroom)
    return block, Wire(block.output, (max(-largest, low), min(largest, high)))


def within_multipliers(block: B, family: Family | None, is_quiet: Callable[[B], bool]) -> B:
    """The block with the widest state that makes its products smallest, of those that are quiet enough."""
    forms = [block]
    while family and forms[-1].shift > 0 and forms[-1].input_shift > 0:
        last = forms[-1]
        cut = replace(
            last,
            state_bits=last.state_bits - 1,
            state_fraction_bits=last.state_fraction_bits - 1,
            shift=last.shift - 1,
        )
        if not is_quiet(cut):
            break
        forms.append(cut)

    def size(form: B) -> tuple[int, bool]:
        multipliers, rows = product_size(family, form.state_bits, form.coefficient_bits)
        return multipliers, rows > 0

    return min(forms, key=size)


def _with_remainders(block: IirBlock, network: Network, is_short_of_bits: bool) -> IirBlock:
    """A remainder costs a word and an addition, so it is kept only for a large gain, unless guard bits run out."""

    def shaped(branch: int, index: int, section: Biquad) -> Biquad:
        plain, kept = (
            network.power_gain(network.noise_path(branch, index, keeps)) for keeps in (False, True)
        )
        is_worth_it = plain > 2 * kept if is_short_of_bits else plain > 1000 and plain > 16 * kept
        return replace(section, keeps_remainder=is_worth_it and not section.is_exact(block.fraction_bits))

    branches = tuple(
        tuple(shaped(which, index, section) for index, section in enumerate(branch))
        for which, branch in enumerate(block.branches)
    )
    if block.stride > 1 and any(one.keeps_remainder for one in branches[0]):
        # The C then has one function for all the sections.
        branches = (tuple(replace(one, keeps_remainder=True) for one in branches[0]),)
    return replace(block, branches=branches)


def _guard_for_noise(block: IirBlock) -> int:
    return math.ceil(math.log2(max(48 * feedback_noise(block), 1)) / 2)


def with_state(block: IirBlock, output_bits: int | str, headroom: int = 0) -> IirBlock:
    """Size the state, up to 32 bits.

    Its integer bits hold the response to the worst input at every node, even if the input's last bits must go. Its
    guard bits keep the feedback's rounding noise to a quarter of the output's rounding noise. As long as they are
    cheap, they also keep limit cycles below half of the output's LSB.
    """
    network = network_of(block)
    worst = max(gain for gain, _ in network.node_gains()) * (1 + block.starts_steady)
    room = max(math.ceil(math.log2(worst * 1.02)), int(block.starts_steady))
    # The state's binary point is that of the input's word, whatever headroom that has.
    last_bit = (
        block.input_bits - 1
        if isinstance(output_bits, str)
        else output_bits - 1 - headroom + block.input_headroom
    )
    block = _with_remainders(block, network, is_short_of_bits=False)
    if not isinstance(output_bits, str) and 1 + room + last_bit + _guard_for_noise(block) > MOST_STATE_BITS:
        block = _with_remainders(block, network, is_short_of_bits=True)
    for_noise = _guard_for_noise(block)
    for_silence = math.ceil(math.log2(max(2.02 * largest_rounding_error(block), 1)))
    fraction = max(last_bit + for_noise, min(last_bit + for_silence, _CHEAP_STATE_BITS - 1 - room))
    fraction = min(max(fraction, block.input_bits - 1), MOST_STATE_BITS - 1 - room)
    block = replace(block, state_bits=1 + room + fraction, state_fraction_bits=fraction)
    halving = len(block.branches) - 1
    if isinstance(output_bits, str):
        return replace(block, output_bits=block.state_bits + halving, shift=0)
    return replace(block, output_bits=output_bits, shift=fraction + halving - last_bit)
