"""Which filters a compensator makes up for, and their taps as it sees them."""

from collections.abc import Sequence

from fir2hw.analysis.response import Floats
from fir2hw.errors import InputError
from fir2hw.quantize.choices import Choices
from fir2hw.spec.fir import Filter


def signal_taps(choices: Choices, is_quantized: bool) -> Floats:
    """A stage's taps, scaled so that their response is its gain for a signal."""
    if is_quantized or choices.exact:
        return choices.chosen.taps * choices.chosen.gain / choices.job.makeup
    return choices.ideal.taps


def compensated(tables: Sequence[Filter], index: int) -> range:
    """The stages whose droop a compensator inverts: back to the CIC before it, or on to the one after."""
    methods = [table.method for table in tables]
    for step in (-1, 1):
        other = index + step
        while 0 <= other < len(tables) and methods[other] not in ("cic", "cic-compensator"):
            other += step
        if 0 <= other < len(tables) and methods[other] == "cic":
            is_faster = tables[other].decimate > 1 if step < 0 else tables[other].interpolate > 1
            if is_faster:
                return range(index + step, other + step, step)
    if index == 0 or methods[index - 1] == "cic-compensator":
        raise InputError(
            f'{tables[index].where}.method = "cic-compensator" has no droop to make up; put it after a '
            "decimating CIC, or before an interpolating one"
        )
    return range(index - 1, index)
