"""A pass that takes the reset off long runs of delay registers, so that they fit shift-register cells or a RAM.

Only a run's last register keeps its reset, and stays in reset until the words that were in the run have left it.
Seen from outside, the whole run was cleared at once.
"""

from dataclasses import dataclass, replace

from fir2hw.arithmetic.expressions import FALSE, Expr, Memory, Signal, both, cat, counter, like, successor
from fir2hw.families import Family
from fir2hw.hardware.circuit import Assignment, Circuit, Section
from fir2hw.hardware.memories import SMALL_RAM_WORDS
from fir2hw.hardware.rewriting import Index, name_of

_FEWEST_TO_SHIFT = 3
_ICE40_RAM_WIDTH = 16
_FLIP_FLOPS_WORTH_A_BLOCK = 96


@dataclass(frozen=True)
class _Flush:
    """Tracks a run's flush after a reset.

    `place` counts the words that enter, and `stale` is set until it first wraps.
    """

    place: Signal
    stale: Signal


def _wants_ram(family: Family | None, words: int, bits: int) -> bool:
    """AMD's LUTs hold shift registers, and an iCE40 has only block RAM."""
    if _is_ice40(family):
        return words * min(bits, _ICE40_RAM_WIDTH) >= _FLIP_FLOPS_WORTH_A_BLOCK
    return words >= (129 if family and family.sum_bits else 6)


def _is_ice40(family: Family | None) -> bool:
    return family is not None and family.name == "ice40"


def mask_delay_lines(circuit: Circuit) -> None:
    for scope in circuit.walk():
        _Masking(scope).run()


class _Masking:
    def __init__(self, scope: Circuit) -> None:
        self._scope, self._index = scope, Index(scope)
        self._flushes: dict[tuple[Expr, Expr, int, bool], _Flush] = {}
        self._changed: dict[str, Assignment] = {}
        self._removed: set[str] = set()

    def run(self) -> None:
        following = {
            name: after
            for name, (_, each) in self._index.drivers.items()
            if each.reset != FALSE and not each.to and each.target.bits > 1
            if (after := self._index.only_copy(each.target, each.when, each.reset))
        }
        inner = {name_of(each.target) for each in following.values()}
        for name in [name for name in following if name not in inner]:
            section, first = self._index.drivers[name]
            line = [first]
            while name_of(line[-1].target) in following:
                line.append(following[name_of(line[-1].target)])
            if len(line) > _FEWEST_TO_SHIFT:
                self._mask(section, line)
        self._index.remove(self._removed)
        for section in self._scope.sections:
            section.clocked = [self._changed.get(name_of(each.target), each) for each in section.clocked]

    def _mask(self, section: Section, line: list[Assignment]) -> None:
        *hidden, end = line
        assert isinstance(end.target, Signal)
        in_ram = _wants_ram(self._scope.family, len(hidden), end.target.bits)
        if in_ram and _is_ice40(self._scope.family):
            self._into_ice40_blocks(section, hidden, end)
            return
        # A block RAM's read is slow, so the last register without a reset is kept as its output register.
        is_block = in_ram and len(hidden) > SMALL_RAM_WORDS + 1
        with self._scope.within(section) as circuit:
            flush = self._flush(end, len(hidden) - is_block, is_block)
            if in_ram:
                ram = circuit.memory(Memory(f"{end.target}_line", end.target, len(hidden) - is_block))
                circuit.drive(ram[flush.place], hidden[0].value, when=end.when)
                self._removed |= {name_of(each.target) for each in hidden[: ram.depth]}
                reader, *hidden = [*hidden[ram.depth :], end]
                reader = replace(reader, value=ram[flush.place])
                *hidden, end = [reader, *hidden]
        self._changed |= {name_of(each.target): replace(each, reset=FALSE) for each in hidden}
        self._changed[name_of(end.target)] = replace(end, reset=end.reset | flush.stale)

    def _into_ice40_blocks(self, section: Section, hidden: list[Assignment], end: Assignment) -> None:
        """These blocks cannot read the word that they write, so the RAM has one word more, and is read one ahead.

        Top bits that would leave a block nearly empty stay in registers.
        """
        shape, words, when = end.target, len(hidden), end.when
        assert isinstance(shape, Signal)
        over = shape.bits % _ICE40_RAM_WIDTH
        over = over if shape.bits > over and over * words < _FLIP_FLOPS_WORTH_A_BLOCK else 0
        with self._scope.within(section) as circuit:
            flush, fetched = self._flush(end, words, False), Signal(f"{shape}_fetched", shape.bits - over)
            entering = circuit.wire(like(shape, f"{shape}_entering"), hidden[0].value)
            ram = circuit.memory(Memory(f"{shape}_line", fetched, words, never_collides=True))
            circuit.drive(ram[flush.place], entering, when=when)
            following = circuit.wire(like(flush.place, f"{shape}_ahead"), successor(flush.place))
            leaving: Expr = circuit.register(fetched, ram[following], when=when)
            if over:
                tops = Signal(f"{shape}_tops", over * words)
                circuit.register(tops, cat(tops, entering >> fetched.bits), when=when)
                leaving = cat(tops >> tops.bits - over, fetched)
        self._removed |= {name_of(each.target) for each in hidden}
        self._changed[shape.name] = replace(end, value=leaving, reset=end.reset | flush.stale)

    def _flush(self, end: Assignment, words: int, one_more: bool) -> _Flush:
        key, circuit = (end.when, end.reset, words, one_more), self._scope
        if key not in self._flushes:
            name = name_of(end.target)
            place = counter(f"{name}_place", words, 0)
            circuit.register(place, successor(place), when=end.when, reset=end.reset)
            wraps = both(end.when, place.eq(place.high))
            stale = circuit.register(Signal(f"{name}_stale"), False, when=wraps, reset=end.reset, to=1)
            if one_more:
                late = like(stale, f"{name}_still_stale")
                stale = circuit.register(late, stale, when=end.when, reset=end.reset, to=1)
            self._flushes[key] = _Flush(place, stale)
            note = " Long runs of delays have no reset: their ends give 0 while they are `stale`."
            circuit.current.comment += note * (note not in circuit.current.comment)
        return self._flushes[key]
