"""Deals the terms of a row's sums out to lanes and steps, so that the fewest multipliers keep up."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, zip_longest

from fir2hw.blocks.rows import Term, Terms
from fir2hw.blocks.terms import is_power_of_two

Lane = tuple[Term | None, ...]  # its term on each step


def _is_fixed(term: Term) -> bool:
    return term.other is None and term.word is None


def needs_multiplier(term: Term | None) -> bool:
    return term is not None and not (_is_fixed(term) and is_power_of_two(term.weight))


@dataclass(frozen=True)
class Plan:
    """Each group of lanes works on one sum at a time. All groups finish their sums on the steps that `ends` marks."""

    groups: Sequence[Sequence[Lane]]
    ends: tuple[bool, ...]
    follows_input: bool = False  # if True, each input beat is a step, and no row is held

    @property
    def lanes(self) -> list[Lane]:
        return [lane for group in self.groups for lane in group]

    @property
    def multipliers(self) -> int:
        return sum(any(map(needs_multiplier, lane)) for lane in self.lanes)


def in_signed_digits(terms: Terms) -> Terms:
    """The same sum, with each constant weight as the fewest powers of two."""
    digits = [term for term in terms if not _is_fixed(term)]
    for term in filter(_is_fixed, terms):
        rest = term.weight
        while rest:
            lowest = rest & -rest
            digit = -lowest if rest & 2 * lowest else lowest
            digits.append(Term(digit, term.place))
            rest -= digit
    return tuple(digits)


def plan_for(sums: Sequence[Terms], clocks: int, beat_in: int, beat_out: int, words: int) -> Plan:
    """The plan for a row of `words` in so many clocks. The beats hold `beat_in` and `beat_out` words."""
    plans = [_held(sums, beat_out, clocks)]
    if beat_out > 1 and len(sums) <= clocks:
        plans.append(_held(sums, 1, clocks))
    best = min(plans, key=lambda plan: (plan.multipliers, len(plan.lanes)))
    are_weighted = all(_is_fixed(term) for terms in sums for term in terms)
    if len(sums) == beat_out and are_weighted and len({term.place // beat_in for term in sums[0]}) > 2:
        following = _following(sums, beat_in, words // beat_in)
        return following if following.multipliers <= best.multipliers else best
    return best


def _following(sums: Sequence[Terms], beat: int, beats: int) -> Plan:
    """One output beat is summed as its inputs come."""
    groups = []
    for terms in sums:
        steps: list[list[Term]] = [[] for _ in range(beats)]
        for term in terms:
            steps[term.place // beat].append(term)
        groups.append(list(zip_longest(*steps)))
    return Plan(groups, (*[False] * (beats - 1), True), follows_input=True)


def _held(sums: Sequence[Terms], abreast: int, clocks: int) -> Plan:
    """So many sums are made side by side. A shift takes a multiplier's idle step, or else a lane without one."""
    batches = [sums[start : start + abreast] for start in range(0, len(sums), abreast)]
    sizes = [
        (max(sum(map(needs_multiplier, terms)) for terms in batch), max(map(len, batch))) for batch in batches
    ]

    def lengths(multipliers: int, lanes: int) -> list[int]:
        return [max(-(-products // max(multipliers, 1)), -(-terms // lanes), 1) for products, terms in sizes]

    clocks, longest = max(clocks, len(batches)), max(terms for _, terms in sizes)
    has_products = any(products for products, _ in sizes)
    multipliers = next(k for k in count(int(has_products)) if sum(lengths(k, longest)) <= clocks)
    lanes = next(k for k in count(max(multipliers, 1)) if sum(lengths(multipliers, k)) <= clocks)
    groups: list[list[list[Term | None]]] = [[[] for _ in range(lanes)] for _ in range(abreast)]
    ends: list[bool] = []
    for batch, length in zip(batches, lengths(multipliers, lanes), strict=True):
        ends += [*[False] * (length - 1), True]
        for group, terms in zip(groups, batch, strict=True):
            ordered = sorted(terms, key=lambda term: not needs_multiplier(term))
            for index, lane in enumerate(group):
                own = ordered[index * length : (index + 1) * length]
                lane += [*own, *[None] * (length - len(own))]
    return Plan([[tuple(lane) for lane in group if any(lane)] for group in groups], tuple(ends))
