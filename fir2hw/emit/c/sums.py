"""How the C holds an exact sum: in 32 or 64 bits, or in two such parts where one is not enough."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.arithmetic.rounding import Requantizer

Range = tuple[int, int]


@dataclass(frozen=True)
class Sums:
    """Products are accumulated in `sum`, which has `bits` bits and starts at `start`.

    With `carries`, the total is `whole * 2**split + sum`: before `sum` could overflow, all but its low `split` bits
    move into `whole`.
    """

    requantizer: Requantizer
    input_bits: int
    bits: int
    carries: bool

    @property
    def type(self) -> str:
        return f"int{self.bits}_t"

    @property
    def split(self) -> int:
        return self.bits // 2

    @property
    def shift(self) -> int:
        """The block's shift, capped just past the sum's width, since any longer shift gives the same outputs."""
        return min(self.requantizer.shift, self.requantizer.sum_bits + 1)

    @property
    def half(self) -> int:
        return self.requantizer.bias

    @property
    def start(self) -> int:
        """The initial value of `sum`: the half that rounding adds, or 0 if that half belongs in `whole`."""
        return 0 if self.carries and self.shift > self.split else self.half

    def reach(self, taps: Iterable[int]) -> Range:
        """The least and the most that these taps add, over all inputs."""
        low, high = signed_range(self.input_bits)
        products = [(tap * low, tap * high) for tap in taps]
        return sum(map(min, products)), sum(map(max, products))

    def fits_after_carry(self, taps: Iterable[int]) -> bool:
        """True if these taps' products can be added in one step, right after a carry, without overflow."""
        low, high = self.reach(taps)
        return signed_bits(low, high + (1 << self.split) - 1 if self.carries else high) <= self.bits

    def carry_points(self, steps: Sequence[Range]) -> list[int]:
        """The steps before which to carry, as few as are safe. Every step must satisfy `fits_after_carry`."""
        points: list[int] = []
        least, most = signed_range(self.bits)
        low = high = self.start
        for index, (down, up) in enumerate(steps if self.carries else ()):
            if low + down < least or high + up > most:
                points.append(index)
                low, high = 0, (1 << self.split) - 1
            low, high = low + down, high + up
        return points


def choose_sums(requantizer: Requantizer, input_bits: int, product_bits: int | None) -> Sums:
    """The cheapest form that is exact. `product_bits` is None where 32-bit parts are not wanted."""
    for bits in (32, 64):
        plain = Sums(requantizer, input_bits, bits, False)
        if signed_bits(requantizer.low, requantizer.high + plain.half) <= bits and plain.shift <= bits - 2:
            return plain
        if bits == 32 and product_bits is not None and product_bits <= 32 and requantizer.sum_bits <= 46:
            return Sums(requantizer, input_bits, 32, True)
    return Sums(requantizer, input_bits, 64, True)
