"""The products that each output of a FIR needs, once zeros are dropped and mirrored taps are paired."""

import math
from dataclasses import dataclass
from fractions import Fraction

from fir2hw.blocks.fir import FirBlock


@dataclass(frozen=True)
class Term:
    """coefficient * (x[n - near] + sign * x[n - far]), in input samples; with no `far`, just x[n - near]."""

    coefficient: int
    tap: int  # the coefficient's index in the block
    near: int
    far: int | None = None
    sign: int = 1
    is_far_only: bool = False  # True for coefficient * x[n - far] alone, which leaves the near port unread


def is_power_of_two(value: int) -> bool:
    """True if multiplying by the value is a shift, apart from the sign."""
    return abs(value).bit_count() == 1


def phase_terms(
    block: FirBlock, phase: int, fold: bool = True, keeps_zeros: bool = False
) -> tuple[Term, ...]:
    """The terms of the outputs of one phase, the newest sample first. Zeros at the ends are never kept."""
    length = len(block.coefficients)
    indices = range(phase, length, block.interpolate)
    symmetry = (
        {"any": None, "half-band": "even"}.get(block.reload, block.reload) if block.reload else block.symmetry
    )
    rewritten = set(block.reload_taps) | (block.used_taps if block.sets else set())
    if keeps_zeros and block.used_taps:
        rewritten |= set(range(min(block.used_taps), max(block.used_taps) + 1))
    terms = []
    for tap in indices:
        mirror = length - 1 - tap
        if not block.coefficients[tap] and tap not in rewritten and (not symmetry or mirror not in rewritten):
            continue
        near = tap // block.interpolate
        if not (fold and symmetry) or mirror == tap or mirror not in indices:
            terms.append(Term(block.coefficients[tap], tap, near))
        elif tap < mirror:
            sign = 1 if symmetry == "even" else -1
            terms.append(Term(block.coefficients[tap], tap, near, mirror // block.interpolate, sign))
    return tuple(terms)


def mirrored_phase_terms(
    block: FirBlock, phase: int, keeps_zeros: bool = False
) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    """The terms of y + z and of y - z, where y is this phase's output and z that of its taps reversed.

    Both fold, so an interpolator gets a phase and its mirror image for the multiplies of one.
    """
    taps = block.coefficients[phase :: block.interpolate]
    sums, differences = [], []
    for near in range((len(taps) + 1) // 2):
        far, tap = len(taps) - 1 - near, phase + near * block.interpolate
        sums.append(Term(taps[near] + taps[far], tap, near, far if far > near else None))
        differences += [Term(taps[near] - taps[far], tap, near, far, -1)] if far > near else []
    if keeps_zeros:
        used = [near for near in range(len(sums)) if taps[near] or taps[-1 - near]]
        return tuple(sums[min(used, default=len(sums)) :]), tuple(differences[min(used, default=len(sums)) :])
    return tuple(t for t in sums if t.coefficient), tuple(t for t in differences if t.coefficient)


def multiplier_count(block: FirBlock) -> int:
    """The multipliers of a fully parallel filter. A mirrored pair needs one, and a zero or a power of two none."""
    phases = range(0, block.interpolate, math.gcd(*block.rate_change))
    terms = [term for phase in phases for term in phase_terms(block, phase)]
    return sum(not is_power_of_two(term.coefficient) for term in terms)


def multiplies_per_input(block: FirBlock) -> Fraction:
    return Fraction(multiplier_count(block), block.decimate // math.gcd(*block.rate_change))
