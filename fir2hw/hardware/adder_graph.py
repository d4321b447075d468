"""Multiple constant multiplication: one graph of shifts and adds that makes every constant from 1.

The search is after Voronenko and Püschel's Hcub ("Multiplierless multiple constant multiplication", 2007): it builds
every constant that is one adder away. When none is, it adds the intermediate value (a helper) that puts the most
constants one adder away.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

# Bounds on work: constants are taken in batches, and each node is combined with this many others.
_BATCH = 64
_CANDIDATES = 1_500_000


@dataclass(frozen=True)
class Adder:
    """value = ((left << left_shift) + sign * (right << right_shift)) >> drop; all three are odd."""

    value: int
    left: int
    left_shift: int
    right: int
    right_shift: int
    sign: int
    drop: int
    depth: int


@dataclass(frozen=True)
class AdderGraph:
    adders: tuple[Adder, ...]  # each after those that feed it

    @property
    def adder_count(self) -> int:
        return len(self.adders)

    @property
    def depth(self) -> int:
        return max((adder.depth for adder in self.adders), default=0)


def odd_part(value: int) -> tuple[int, int]:
    """(odd, shift) with |value| = odd << shift."""
    shift = (value & -value).bit_length() - 1
    return abs(value) >> shift, shift


def signed_digits(value: int) -> int:
    """Non-zero digits of the canonical signed-digit form."""
    return (abs(value) ^ 3 * abs(value)).bit_count()


def digits_of(value: int) -> list[tuple[int, bool]]:
    """The (shift, is negative) of each of those digits."""
    digits = []
    while value:
        shift = odd_part(value)[1]
        digits.append((shift, bool(value >> shift & 2)))
        value += 1 << shift if digits[-1][1] else -(1 << shift)
    return digits


def adder_graph(constants: Iterable[int]) -> AdderGraph:
    """A graph that holds the odd part of every non-zero constant."""
    targets = sorted({odd_part(constant)[0] for constant in constants if constant} - {1})
    if not targets:
        return AdderGraph(())
    search = _Search(targets)
    for start in range(0, len(targets), _BATCH):
        search.reach(targets[start : start + _BATCH])
    return _shallowest(list(search.depths), targets, search.limit)


def _combinations(a: int, b: int, limit: int) -> Iterator[int]:
    """The odd values below the limit that one adder makes from a and b."""
    for even in (a + b, abs(a - b)):
        if even:
            yield even // (even & -even)
    for shifted, other in ((a, b), (b, a)):
        while (shifted := shifted << 1) < limit + other:
            yield abs(shifted - other)
            if shifted + other < limit:
                yield shifted + other


class _Search:
    def __init__(self, targets: list[int]) -> None:
        bits = targets[-1].bit_length() + 1
        self.limit = 1 << bits
        self.partners = max(_CANDIDATES // (len(targets) * bits * 4 * max(bits // 8, 1)), 4)
        self.depths: dict[int, int] = {}
        self.successors: dict[int, int] = {}  # the values one adder away, with the depth that they would have
        # For each target not yet built, the values that put it one adder away.
        self.helpers: dict[int, set[int]] = {}
        self.factors = [(1 << shift) + sign for shift in range(2, bits) for sign in (-1, 1)]
        self._add(1, 0)

    def reach(self, targets: list[int]) -> None:
        for target in targets:
            self._open(target)
        while self.helpers:
            near = [target for target in self.helpers if target in self.successors]
            value = min(near, key=lambda v: (self.successors[v], v)) if near else self._best_helper()
            if value is None:
                self._open(self._stepping_stone())
            else:
                self._add(value, self.successors[value])

    def _partners(self) -> list[int]:
        return list(self.depths)[: self.partners]

    def _open(self, target: int) -> None:
        if target not in self.depths:
            helpers = {
                value for node in self._partners() for value in _combinations(target, node, self.limit)
            }
            self.helpers[target] = helpers | {target // f for f in self.factors if target % f == 0}

    def _add(self, value: int, depth: int) -> None:
        self.depths[value] = depth
        self.helpers.pop(value, None)
        for node in [*self._partners(), value]:
            reached = max(depth, self.depths[node]) + 1
            for successor in _combinations(value, node, self.limit):
                if reached < self.successors.get(successor, reached + 1):
                    self.successors[successor] = reached
        if len(self.depths) <= self.partners:
            for target, helpers in self.helpers.items():
                helpers.update(_combinations(target, value, self.limit))

    def _best_helper(self) -> int | None:
        votes = Counter(
            value
            for helpers in self.helpers.values()
            for value in helpers
            if value in self.successors and value not in self.depths
        )
        return min(votes, key=lambda value: (-votes[value], self.successors[value], value), default=None)

    def _stepping_stone(self) -> int:
        """The value to build first when no target is within two adders: the simplest helper of the simplest target."""
        target = min(self.helpers, key=lambda value: (signed_digits(value), value))
        # Dropping the lowest signed digit always leaves a simpler value, so this ends.
        return min(self.helpers[target] - self.depths.keys(), key=lambda value: (signed_digits(value), value))


def _shallowest(values: list[int], targets: list[int], limit: int) -> AdderGraph:
    """Wire the values up level by level, for the shortest pipeline, and drop helpers that go unused."""
    depths = {1: 0}
    adders: dict[int, Adder] = {}
    waiting, newest = [value for value in values if value != 1], [1]
    while waiting:
        level = [adder for value in waiting if (adder := _adder_for(value, newest, depths, limit))]
        assert level, "the search reached each value from the others"
        adders |= {adder.value: adder for adder in level}
        depths |= {adder.value: adder.depth for adder in level}
        newest = [adder.value for adder in level]
        waiting = [value for value in waiting if value not in depths]
    needed = set(targets)
    for adder in reversed(adders.values()):
        if adder.value in needed:
            needed |= {adder.left, adder.right}
    return AdderGraph(tuple(adder for adder in adders.values() if adder.value in needed))


def _adder_for(value: int, newest: list[int], depths: dict[int, int], limit: int) -> Adder | None:
    """An adder that makes the value from one of the newest nodes and any other."""
    for node in newest:
        others = [other for other in _combinations(value, node, 4 * limit) if other in depths]
        others += [node] if value % node == 0 else []
        for other in sorted(others, key=lambda other: -depths[other]):
            for left, right in ((node, other), (other, node)):
                for shift in range(limit.bit_length() + 1):
                    for left_shift, right_shift, drop in ((shift, 0, 0), (0, shift, 0), (0, 0, shift)):
                        for sign in (1, -1):
                            if (left << left_shift) + sign * (right << right_shift) == value << drop:
                                return Adder(
                                    value, left, left_shift, right, right_shift, sign, drop, depths[node] + 1
                                )
    return None
