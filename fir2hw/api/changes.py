"""Changes of controls in mid-signal, as given to `run --control`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.blocks.register import Register
from fir2hw.errors import InputError
from fir2hw.spec.values import Frequency, Integer, Number, suggestion


@dataclass(frozen=True)
class Change:
    """`sample` counts each channel's input samples from 0, or its bytes of PDM."""

    control: str
    word: int
    sample: int
    text: str


def changes_of(texts: Sequence[str], block: Block, beat: int) -> list[Change]:
    """The parsed changes, in order of time.

    Hardware that takes `beat` samples at once can change only between them.
    """
    controls = {control.name: control for control in block.controls}
    changes = []
    for text in texts:
        try:
            changes.append(_change(text, controls, beat, block.input.samples_per_word))
        except InputError as error:
            raise InputError(f"--control {text[:80]}: {error}") from None
    return sorted(changes, key=lambda change: change.sample)


def _change(text: str, controls: dict[str, Register], beat: int, per_word: int) -> Change:
    if not controls:
        raise InputError("this build has no control; give a [gain] or a [mixer] tunable = true to get one")
    found = re.fullmatch(r"\s*([^=@]*?)\s*=([^=@]+)(?:@([^=@]+))?", text)
    if not found:
        raise InputError(f"write it as CONTROL=VALUE@SAMPLE, such as {next(iter(controls))}=0.5@1000")
    name, value, sample = found[1], found[2].strip(), int(Integer(0, 2**62).read(found[3] or 0, "the sample"))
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
    return Change(
        name, controls[name].word_for(_in_its_unit(value, controls[name])), sample // per_word, text
    )


def _in_its_unit(value: str, control: Register) -> float:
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
