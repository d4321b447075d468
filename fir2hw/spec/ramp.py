"""The key `ramp`, which any table has whose words can change while it runs."""

from typing import Any

from fir2hw import limits
from fir2hw.spec.tables import key
from fir2hw.spec.values import Duration, Time, check_has_rate, refuse


def ramp_key() -> Any:
    return key(Duration(may_be_zero=True), 'The time over which a change fades in, such as "10 ms".', None)


def check_ramp(ramp: Time | None, where: str, rate_given: bool, *, way_out: str = "") -> None:
    """`way_out` is set if nothing in the table can change, and says what would make it."""
    if ramp and ramp.value:
        check_has_rate(ramp, f"{where}.ramp", rate_given)
        if way_out:
            refuse(
                f"{where}.ramp",
                ramp.text,
                f"nothing here changes while it runs; {way_out}, or remove the key",
            )


def ramp_samples(ramp: Time | None, where: str, rate: float, *, has_rate: bool) -> int:
    """At this rate. A ramp of one sample is none."""
    samples = round(ramp.in_samples(rate, has_rate=has_rate)) if ramp else 0
    if ramp and samples > limits.RAMP:
        refuse(
            f"{where}.ramp",
            ramp.text,
            f"that is {samples:,} samples, and the limit is {limits.RAMP:,}; shorten it",
        )
    return samples if samples > 1 else 0
