"""The keys `type` and `cutoff`, which state a filter by its corners instead of its bands."""

from fir2hw.errors import InputError
from fir2hw.spec.bands import check_frequency, show_frequency
from fir2hw.spec.values import Choice, Frequency, ListOf, OneOrList, refuse

TYPE = Choice("lowpass", "highpass", "bandpass", "bandstop")
CUTOFF = OneOrList(Frequency(positive=True), ListOf(Frequency(positive=True), 2, 1))

Cutoff = float | tuple[float, ...]


def check_below_nyquist(where: str, hertz: float, rate: float, rate_given: bool) -> None:
    if check_frequency(where, hertz, rate, rate_given) == rate / 2:
        raise InputError(f"{where} = {show_frequency(hertz, rate)} is the Nyquist frequency itself; lower it")


def checked_cutoff(
    where: str, type: str | None, cutoff: Cutoff | None, rate: float, rate_given: bool
) -> Cutoff:
    """One frequency for a lowpass or a highpass, and a rising pair for a band filter."""
    if type is None:
        raise InputError(f'{where}.type is missing; a cutoff needs one, as type = "lowpass"')
    count = 2 if type.startswith("band") else 1
    example = '["300 Hz", "3.4 kHz"]' if count == 2 else '"40 Hz"'
    if cutoff is None:
        raise InputError(f"{where}.cutoff is missing; a {type} needs one, as cutoff = {example}")
    corners = cutoff if isinstance(cutoff, tuple) else (cutoff,)
    if len(corners) != count:
        refuse(
            f"{where}.cutoff",
            cutoff,
            f"a {type} has {('one corner', 'two corners')[count - 1]}, as {example}",
        )
    for corner in corners:
        check_below_nyquist(f"{where}.cutoff", corner, rate, rate_given)
    if count == 2 and corners[0] >= corners[1]:
        refuse(f"{where}.cutoff", cutoff, "put the lower corner first, and keep the two apart")
    return corners if count == 2 else corners[0]


def show_cutoff(type: str, cutoff: Cutoff, rate: float) -> str:
    if isinstance(cutoff, tuple):
        return f"{type} from {show_frequency(cutoff[0], rate)} to {show_frequency(cutoff[1], rate)}"
    return f"{type} at {show_frequency(cutoff, rate)}"
