"""Changes of controls in mid-signal, as given to `run --control`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.blocks.register import Register
from fir2hw.errors import InputError
from fir2hw.spec.values import Duration, Frequency, Integer, Number, suggestion

_TIME = re.compile(r"(?i).*[\d. ](?:[mµμun]?s|sec)\s*")


@dataclass(frozen=True)
class Change:
    """`sample` counts each channel's input samples from 0, or its bytes of PDM."""

    control: str
    word: int
    sample: int
    text: str


def changes_of(texts: Sequence[str], block: Pipeline, beat: int, rate: float | None) -> list[Change]:
    """The parsed changes, in order of time.

    Hardware that takes `beat` samples at once can change only between them.
    """
    changes = []
    for text in texts:
        try:
            changes.append(_change(text, block, beat, rate))
        except InputError as error:
            raise InputError(f"--control {text[:80]}: {error}") from None
    return sorted(changes, key=lambda change: change.sample)


def _change(text: str, block: Pipeline, beat: int, rate: float | None) -> Change:
    controls, per_word = {control.name: control for control in block.controls}, block.input.samples_per_word
    if not controls:
        raise InputError("this build has no control; give a [gain] or a [mixer] tunable = true to get one")
    found = re.fullmatch(r"\s*([^=@]*?)\s*=([^=@]+)(?:@([^=@]+))?", text)
    if not found:
        raise InputError(f"write it as CONTROL=VALUE@SAMPLE, such as {next(iter(controls))}=0.5@1000")
    name, value, when = found[1], found[2].strip(), found[3] or "0"
    counted = round(_samples_in(when, rate)) if _TIME.fullmatch(when) else when
    sample = int(Integer(0, 2**62).read(counted, "the sample"))
    if name not in controls:
        raise InputError(
            f"there is no such control; {suggestion(name, controls)}The controls are {', '.join(controls)}"
        )
    if sample % per_word:
        before = sample - sample % per_word
        raise InputError(f"PDM comes in bytes, so use sample {before} or {before + per_word}")
    beat *= per_word
    if sample % beat:
        before = sample - sample % beat
        raise InputError(
            f"the hardware can change a control only every {beat} samples, so use sample {before} or {before + beat}"
        )
    control = controls[name]
    own_rate = rate and block.rate_at(next(one for one in block.stages if control in one.controls), rate)
    return Change(name, control.word_for(_in_its_unit(value, control, own_rate)), sample // per_word, text)


def _samples_in(time: str, rate: float | None) -> float:
    if not rate:
        raise InputError("a time needs a rate, and the build has no sample_rate; count samples instead")
    return Duration(may_be_zero=True).read(time, "the time").value * rate


def _in_its_unit(value: str, control: Register, rate: float | None) -> float:
    if control.unit in ("samples", "frames") and _TIME.fullmatch(value):
        return _samples_in(value, rate)
    if control.unit == "Hz":
        size = value.lstrip("-−")
        return Frequency().read(size, "the value") * (1 if size == value else -1)
    if not control.unit and value.lower().endswith("db"):
        return 10 ** (Number(-400, 400, unit="dB").read(value, "the value") / 20)
    return Number(unit=control.unit).read(value, "the value")


def split_at(
    changes: Sequence[Change], stretches: Iterable[list[Samples]], columns: int
) -> Iterator[tuple[list[Change], list[Samples]]]:
    """Cut the pieces of a signal so that every change falls at the start of one.

    Each piece holds a flat signal for every copy of the block.
    """
    done, waiting = 0, list(reversed(changes))
    for pieces in stretches:
        while len(pieces[0]):
            due = []
            while waiting and waiting[-1].sample * columns <= done:
                due.append(waiting.pop())
            size = min(len(pieces[0]), waiting[-1].sample * columns - done) if waiting else len(pieces[0])
            yield due, [piece[:size] for piece in pieces]
            pieces, done = [piece[size:] for piece in pieces], done + size
