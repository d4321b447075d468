"""The keys of a [level]."""

from dataclasses import dataclass

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Choice, Duration, Integer, Time, check_has_rate


@dataclass(frozen=True, kw_only=True)
class Level(SpecTable):
    output: str = key(
        Choice("magnitude", "power", "rms", "db"),
        "|x|, its square, the root of the mean power, or 10 log10 of the power.",
        "power",
    )
    average: int = key(Integer(1, limits.AVERAGE), "The samples or frames whose mean makes one output.", 1)
    time_constant: Time | None = key(
        Duration(), "Instead, smooth exponentially at every sample or frame.", None
    )


def checked_level(table: Level, input_rate: float, rate_given: bool) -> Level:
    if table.time_constant is not None:
        if "average" in table.given:
            raise InputError(f"{table.where} has both average and time_constant; keep one")
        check_has_rate(table.time_constant, f"{table.where}.time_constant", rate_given)
    return table
