"""Searches for pipeline inputs that expose a wrong rounding deep inside the pipeline.

Noise seldom lands on a tie, and an error of one LSB in an inner word seldom changes the output. For each rounding, this
module searches for inputs whose sum there is a tie or next to one. It then searches for further inputs on which the
model's output changes if that one result is rounded the other way. All searches are seeded and limited by work, so a
value that is too rare to find is left out.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain, pairwise, tee

import numpy as np

from fir2hw.analysis.cascade import Link, can_be_listed, equivalent, is_one_filter, noise_gain
from fir2hw.analysis.circle import referred_taps, shifts
from fir2hw.analysis.passage import Linear
from fir2hw.analysis.probes import Nudge
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.rounding import round_shift
from fir2hw.blocks.base import Block

_WORK = 1.5e8  # multiplies allowed for each try of a search
_LONGEST = 2**15  # inputs in a case; a longer one would take too long to simulate
_MOST_SAMPLES = 2**21  # that a case makes at the fastest rate of the path
_PIECE = 2**17  # samples that are run at once, few enough to stay in the cache
_LONGEST_RINGING = 500
_TAILS = 192
_EARLY_OUTPUTS = 8
_STARTS = 4096
_ATTEMPTS = 64  # tries to make one fault show at the output, where tries are cheap


class Aim:
    """`filters` are the pipeline's leading filters, and `rest` the blocks from its first transform on.

    A complex input has the signal as both of its parts. Past a mixer or complex taps the search follows re, or
    im if `follows_im`.
    """

    def __init__(self, filters: Sequence[Linear], rest: Sequence[Block], follows_im: bool = False) -> None:
        self._follows_im = follows_im
        self._filters = [
            replace(stage, probe=stage.imaginary_probe) if follows_im and stage.imaginary_probe else stage
            for stage in filters
        ]
        self._rest = [replace(block, channels=1) for block in rest]
        self._random = np.random.default_rng(7)
        self._bits = filters[0].block.input_bits
        # For the first k filters: the inputs for each of their outputs, and the length of their memory in inputs.
        self._holds, self._memories = [1.0], [0.0]
        for stage in filters:
            self._memories.append(self._memories[-1] + (stage.probe.memory - 1) * self._holds[-1])
            self._holds.append(self._holds[-1] * stage.link.down / stage.link.up)
        self.period = math.prod(stage.link.down for stage in filters)
        gain = math.sqrt(noise_gain([stage.gain for stage in filters]))
        self._level = max(int(signed_range(self._bits)[1] / max(2 * gain, 1)), 1)

    def _run(
        self, rows: Samples, count: int, first: int = 0, nudge: Nudge | None = None
    ) -> tuple[Samples, list[Samples]]:
        """Run filters `first` up to `count`, with any fault injected into the first.

        Also returns the last filter's sums.
        """
        sums: list[Samples] = []
        for stage in self._filters[first:count]:
            rows, sums = stage.probe.run(rows, nudge)
            nudge = None
        return rows, sums

    def _summed_pieces(self, rows: Samples, count: int, rounding: int) -> Iterator[tuple[Samples, Samples]]:
        """A few of the rows at a time, with their sums at one rounding of the last of `count` filters."""
        for piece in np.array_split(rows, min(rows.size // _PIECE + 1, len(rows))):
            yield piece, self._run(piece, count)[1][rounding]

    def _rows_within_work(self, count: int, length: int) -> int:
        each = sum(
            stage.probe.work / hold
            for stage, hold in zip(self._filters[:count], self._holds[1:], strict=False)
        )
        return min(int(_WORK / (each * length)), 2**21 // length)

    def _noise(self, rows: int, length: int) -> Samples:
        return self._random.integers(-self._level, self._level, (rows, length), endpoint=True)

    def _inputs_for(self, count: int, output: int) -> int:
        """The number of inputs that the first `count` filters need to produce this output."""
        stages = reversed(self._filters[:count])
        return reduce(lambda index, stage: index * stage.link.down // stage.link.up, stages, output) + 1

    def ties(self, index: int, known: Samples | None = None) -> Iterator[tuple[str, Samples]]:
        """For each rounding of one filter, a signal for each sum that would reveal a wrong rounding.

        `known` is a signal that is likely to contain some of those sums.
        """
        count = index + 1
        # A wrong feedback coefficient changes the sum by a state value. At a single tie that value may be zero or have
        # either sign, so several ties are needed.
        each = 3 if self._filters[index].link.is_recursive else 1
        for rounding, (shift, mode) in enumerate(self._filters[index].probe.roundings):
            found: set[int] = set()
            attempts, cases = Counter[int](), Counter[int]()
            for rows in (
                chain([] if known is None else [known[None]], self._tries(index, rounding))
                if 0 < shift < 62
                else ()
            ):
                pieces = self._summed_pieces(rows, count, rounding)
                first = next(pieces)
                wanted = _telling_residues(shift, mode, first[1])
                # Each residue looks through the same pieces, and a piece that none reaches is never run.
                for number, own in enumerate(tee(chain([first], pieces), len(wanted))):
                    for row, output, total in () if number in found else _hits(own, *wanted[number]):
                        is_up = round_shift(total, shift, mode) > total >> shift or not total % (1 << shift)
                        nudge = Nudge(rounding, output, -1 if is_up else 1)
                        signal = self._made_visible(row[: self._inputs_for(count, output)], index, nudge)
                        # If no later filter remembers the result, more input cannot reveal the fault, and only another
                        # tie can.
                        attempts[number] += (
                            1 if self._memories[-1] == self._memories[count] and not self._rest else 16
                        )
                        if signal is not None:
                            yield f"{rounding + 1}{'abcde'[number]}{cases[number] or ''}", signal
                            cases[number] += 1
                        if cases[number] == each or attempts[number] >= _ATTEMPTS:
                            found.add(number)
                            break
                if len(found) == len(wanted) > 0:
                    break

    def starts(self, index: int) -> Iterator[tuple[str, Samples]]:
        """Signals on which one of a filter's first outputs is as near to rounding up, or down, as can be found.

        A word of its state that a reset leaves slightly wrong shows only there. In a recursive filter it lasts.
        """
        count, stage = index + 1, self._filters[index]
        length = self._inputs_for(count, _EARLY_OUTPUTS)
        most = min(self._rows_within_work(count, length + math.ceil(self._memories[count])) // 8, _STARTS)
        if stage.link.is_recursive or not stage.probe.roundings or length > _LONGEST or most < 16:
            return
        rounding, (shift, mode) = len(stage.probe.roundings) - 1, stage.probe.roundings[-1]
        if not 0 < shift < 62:
            return
        rows = self._noise(min(most, 8 << shift), length)
        sums = self._run(rows, count)[1][rounding]
        results = round_shift(sums, shift, mode)
        for output in np.flatnonzero((results != results[0]).any(axis=0))[:1].tolist():
            order = np.argsort(
                (sums[:, output] - (results[:, output] << shift)).astype(np.int64), kind="stable"
            )
            for name, row, step in (("up", order[-1], 1), ("down", order[0], -1)):
                start = rows[row, : self._inputs_for(count, output)]
                if (signal := self._made_visible(start, index, Nudge(rounding, output, step))) is not None:
                    yield name, signal

    def _tries(self, index: int, rounding: int) -> Iterator[Samples]:
        """Batches of candidate signals: first those from `_from_parts`, where that works, and then ever more noise."""
        count, (shift, _) = index + 1, self._filters[index].probe.roundings[rounding]
        length = self._inputs_for(count, math.ceil(self._memories[count] / self._holds[count]) + 2)
        most, outputs = self._rows_within_work(count, length), length / self._holds[count]
        if length > _LONGEST or most < 16:
            return
        if shift > 10 and not any(stage.link.is_recursive for stage in self._filters[:index]):
            yield from (self._from_parts(index, rounding, length, most) for _ in range(2))
        if 2.0 ** (shift - 3) < most * outputs:
            for excess in (2, 4, 7):
                yield self._noise(min(math.ceil(2.0 ** (shift + excess) / outputs), most), length)

    def _from_parts(self, index: int, rounding: int, length: int, most_rows: int) -> Samples:
        """Signals whose last sum should be a tie or next to one, each joined from variants of two or four segments.

        If no sample that the filter takes depends on two segments, their effects on its sum add exactly. Trying n
        variants of each of four segments then gives n⁴ sums, which a meet-in-the-middle search covers. The last sum of
        a recursive filter is linear only in its last input, so its two segments are that input and everything before
        it.
        """
        probe, gap = self._filters[index].probe, math.ceil(self._memories[index])
        if self._filters[index].link.is_recursive:
            stretches = [slice(max(length - 1 - gap, 0)), slice(length - 1, length)]
        else:
            count = 4 if length > 4 * gap + 12 else 2
            starts = [(length + gap) * k // count for k in range(count + 1)]
            stretches = [slice(start, max(stop - gap, start)) for start, stop in pairwise(starts)]
        shift, mode = probe.roundings[rounding]
        variants = min(
            most_rows // len(stretches),
            math.ceil(2 ** ((shift + 7) / len(stretches))),
            2 ** (36 // len(stretches)),
        )
        base = self._noise(1, length)
        rows = np.tile(base, (len(stretches), variants, 1))
        for part, stretch in zip(rows, stretches, strict=True):
            part[:, stretch] = self._noise(*part[:, stretch].shape)
        pieces = self._summed_pieces(np.vstack([*rows, base]), index + 1, rounding)
        sums = np.concatenate([own[:, -1] & (2 << shift) - 1 for _, own in pieces]).astype(np.int64)
        effects, half = (sums[:-1] - sums[-1]).reshape(len(stretches), variants), len(stretches) // 2
        early, late = (reduce(np.add.outer, side).ravel() for side in (effects[:half], effects[half:]))
        joined = [base[0]]
        for modulus, residue in _telling_residues(shift, mode, sums):
            needed = (residue - sums[-1] - early) % modulus
            _, firsts, seconds = np.intersect1d(needed, late % modulus, return_indices=True)
            for pair in zip(firsts[:_ATTEMPTS], seconds, strict=False):
                picks = [pick for place in pair for pick in np.unravel_index(place, [variants] * half)]
                joined.append(
                    base[0] + sum(part[pick] - base[0] for part, pick in zip(rows, picks, strict=True))
                )
        return np.array(joined)

    def _made_visible(self, start: Samples, index: int, nudge: Nudge) -> Samples | None:
        """The signal, continued until the fault has shown at the pipeline's output; None if it never does."""
        count = len(self._filters)
        tail = math.ceil(self._memories[count] - self._memories[index + 1] + 2 * self._holds[count])
        is_state = nudge.rounding + 1 < len(self._filters[index].probe.roundings)
        lasts = is_state or any(stage.link.is_recursive for stage in self._filters[index + 1 :])
        if lasts:
            tail += math.ceil(64 * self._holds[count])
        elif self._memories[count] == self._memories[index + 1]:
            tail = math.ceil(self._holds[count]) - 1
        reach = tail
        if self._rest:
            # A window attenuates the ends of a frame, so the fault is moved to the middle of one.
            frame = math.ceil(self._rest[0].input.frame * self._holds[count])
            lead = max(frame // 2 - len(start) - tail // 2, 0) // self.period * self.period
            nudge = replace(nudge, output=nudge.output + round(lead / self._holds[index + 1]))
            start = np.pad(start, (lead, 0))
            tail += -(len(start) + tail) % frame
        if len(start) + tail > min(_LONGEST, _MOST_SAMPLES * min(self._holds)):
            return None
        affordable = self._rows_within_work(count, len(start) + tail) // 8
        tails = max(min(affordable, 8 if self._rest else _TAILS, 4 * tail), 1)
        rows = np.hstack([np.tile(start, (tails, 1)), self._noise(tails, tail)])
        if tail > reach and not lasts:
            # The rest of the frame matters only in the few rows where the fault gets through the filters.
            right, wrong = self._right_and_wrong(rows[:, : len(start) + reach], index, nudge)
            rows = rows[(right != wrong).any(axis=1)]
        # A few rows are long ones. They go one at a time, since the first that shows the fault ends the search.
        for batch in rows[:, None] if tails < 16 else [rows]:
            right, wrong = self._right_and_wrong(batch, index, nudge)
            for row in np.flatnonzero((right != wrong).any(axis=1)):
                if not self._rest:
                    first = int(np.argmax(right[row] != wrong[row]))
                    return batch[row, : max(self._inputs_for(count, first), len(start))]
                if not np.array_equal(self._transformed(right[row]), self._transformed(wrong[row])):
                    return batch[row]
        return None

    def _right_and_wrong(self, rows: Samples, index: int, nudge: Nudge) -> list[Samples]:
        """The last filter's outputs, without and with the fault."""
        given = self._run(rows, index)[0]
        return [self._run(given, len(self._filters), index, fault)[0] for fault in (None, nudge)]

    def _transformed(self, samples: Samples) -> Samples:
        samples = np.repeat(samples.astype(np.int64), self._rest[0].input.parts)
        return reduce(lambda signal, block: block.stream().push(signal), self._rest, samples)

    def _loudest_signs(self, count: int) -> Samples | None:
        """The signs of the inputs that drive the last output of the first `count` filters to its maximum."""
        links = [stage.link for stage in self._filters[:count]]
        links = [
            replace(link, taps=link.taps[:_LONGEST_RINGING]) if link.is_recursive else link for link in links
        ]
        if not is_one_filter(links):
            return None
        if not all(link.is_real for link in links):
            return self._loudest_turned_signs(links)
        if count > 1 and not can_be_listed(links):
            return None
        whole = equivalent(links) if count > 1 else links[0]
        # Rounded, so that the signs are the same on every machine.
        taps = np.round(whole.taps / max(np.abs(whole.taps).max(), 1e-300), 9)
        first = -(-len(taps) // whole.down)
        phases = range(first, first + min(whole.up // math.gcd(whole.up, whole.down), 64))
        output = max(phases, key=lambda n: np.abs(taps[n * whole.down % whole.up :: whole.up]).sum())
        weights = np.pad(taps, (0, max(output * whole.down + 1 - len(taps), 0)))[
            output * whole.down :: -whole.up
        ]
        return np.where(weights < 0, -1, 1) if len(weights) <= _LONGEST else None

    def _loudest_turned_signs(self, links: Sequence[Link]) -> Samples | None:
        """`_loudest_signs` through a mixer or complex taps, where the weights depend on the output's phase."""
        up, down = math.prod(link.up for link in links), math.prod(link.down for link in links)
        if (taps := referred_taps(links)) is None or len(taps) > _LONGEST * up // 2:
            return None
        is_complex, turn = self._filters[0].block.is_complex, shifts(links)[-1] * down
        candidates = []
        for output in range(first := -(-len(taps) // down), first + min(max(4096 * up // down, 1), 64)):
            weights = np.pad(taps, (0, output * down + 1 - len(taps)))[output * down :: -up]
            weights = weights * np.exp(2j * np.pi * turn * output) * (1 + 1j * is_complex)
            part = weights.imag if self._follows_im else weights.real
            candidates.append(np.round(part / max(np.abs(taps).max(), 1e-300), 9))
        return np.where(max(candidates, key=lambda weights: np.abs(weights).sum()) < 0, -1, 1)

    def extremes(self, index: int) -> Samples | None:
        """The input that drives one filter's output to its largest, and then to its least."""
        if (signs := self._loudest_signs(index + 1)) is None:
            return None
        low, high = signed_range(self._bits)
        signs = np.pad(signs, (0, -len(signs) % self.period), mode="edge")
        flush = np.zeros(
            min(math.ceil(self._memories[-1] - self._memories[index + 1]), _LONGEST), dtype=np.int64
        )
        return np.concatenate([np.where(signs > 0, high, low), np.where(signs > 0, low, high), flush])

    def limits(self) -> Iterator[tuple[str, Samples]]:
        """Inputs whose last rounding gives exactly one step more than the output holds, upward and downward."""
        count, rule = len(self._filters), self._filters[-1].requantizer
        if not rule.can_overflow or (signs := self._loudest_signs(count)) is None:
            return
        low, high = signed_range(self._bits)
        rows = max(min(self._rows_within_work(count, len(signs)) // 8, 256), 1)

        def rounded(signals: Samples) -> Samples:
            return round_shift(
                self._run(signals, count)[1][-1][:, -1].astype(object), rule.shift, rule.rounding
            )

        peak = int(rounded(signs[None] * high)[0])
        for name, limit in (
            ("above", 1 << rule.output_bits - 1),
            ("below", -(1 << rule.output_bits - 1) - 1),
        ):
            level = high * limit / max(peak, 1)
            for _ in range(4 if abs(limit) <= peak else 0):
                dither = self._random.random((rows, len(signs))) + self._random.uniform(-0.5, 0.5, (rows, 1))
                signals = np.clip(np.floor(signs * level + dither), low, high).astype(np.int64)
                misses = rounded(signals) - limit
                if (misses == 0).any():
                    yield name, signals[np.argmax(misses == 0)]
                    break
                level -= float(np.mean(misses)) * high / peak


def _hits(
    pieces: Iterable[tuple[Samples, Samples]], modulus: int, residue: int
) -> Iterator[tuple[Samples, int, int]]:
    """The signal, the output and the sum, wherever a sum other than 0 leaves this residue."""
    for rows, sums in pieces:
        for row, output in np.argwhere((sums & modulus - 1 == residue) & (sums != 0))[:_ATTEMPTS].tolist():
            yield rows[row], output, int(sums[row, output])


def _telling_residues(shift: int, mode: str, sums: Samples) -> list[tuple[int, int]]:
    """(modulus, residue) of the sums on either side of a rounding's decision, among those that can occur."""
    one, half = 1 << shift, 1 << shift - 1
    seen = int(np.bitwise_or.reduce(sums, axis=None)) % one
    grain = seen & -seen
    if not grain:
        return []
    if mode == "floor":
        return [(one, 0), (one, one - grain)]
    wanted = [(one, half - grain), (one, half)]
    if mode == "half-even":
        # Ties below an even and an odd result, and values that only the lowest or the highest bit sets apart.
        wanted[1:] = [(2 * one, half), (2 * one, one + half)]
        wanted += [(2 * one, half + grain), (2 * one, half + half // 2)] if grain < half else []
    return wanted
