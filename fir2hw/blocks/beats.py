"""The beats that a block's hardware can take."""

from collections.abc import Container
from dataclasses import dataclass

from fir2hw import limits

ANY_COUNT = range(1, 2**31)


@dataclass(frozen=True, kw_only=True)
class Beats:
    """A beat holds consecutive samples of the interleaved stream. By default a block takes one sample a beat.

    Several samples of one channel always come with all the channels. A block takes several channels if it `has_lanes`,
    which are copies of its datapath for channels that it treats alike and apart, or if its own circuit `splits_beats`.
    """

    has_lanes: bool = False
    splits_beats: bool = False
    samples: Container[int] = (1,)  # the counts of one channel's samples that a beat may hold
    clocks: int = 1  # that it needs for each beat, however wide
    limit: str = "it takes one sample a clock"  # why it takes no faster stream, and any way out of its own


EVERY_BEAT = Beats(
    has_lanes=True,
    samples=ANY_COUNT,
    limit=f"no beat of up to {limits.INNER_SAMPLES_PER_CLOCK} samples gives a whole number of its outputs",
)


def one_of_each_channel(what: str) -> Beats:
    return Beats(has_lanes=True, limit=f"{what} takes at most one sample of each channel a clock")


def powers_of_two(most: int) -> list[int]:
    return [1 << bit for bit in range(max(most, 1).bit_length())]
