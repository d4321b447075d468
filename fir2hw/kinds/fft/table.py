"""The [fft] table."""

import math
from dataclasses import dataclass, replace

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.spec.fir import WINDOWS as FILTER_WINDOWS
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Boolean, Choice, Integer, ListOf, Number, OneOrList, refuse

WINDOWS = (*FILTER_WINDOWS, "blackman-harris", "flat-top", "nuttall")


class _WindowName(Choice):
    def schema(self) -> dict[str, object]:
        """The schema also allows a file's path, which loading replaces by its weights before this reader runs."""
        return {"anyOf": [super().schema(), {"type": "string", "pattern": "[./]"}]}


_WINDOW = OneOrList(_WindowName(*WINDOWS), ListOf(Number(-(2**32), 2**32), limits.FFT_SIZE, 1))


@dataclass(frozen=True, kw_only=True)
class Fft(SpecTable):
    size: int = key(Integer(8, limits.FFT_SIZE), "Points in a frame: a power of two.")
    direction: str = key(Choice("forward", "inverse"), "The sign of the exponent.", "forward")
    algorithm: str = key(Choice("dit", "dif"), "Decimation in time or in frequency.", "dit")
    scaling: str = key(Choice("per-stage", "none", "block"), "How growth is handled.", "per-stage")
    order: str = key(Choice("natural", "bit-reversed"), "The order of the output.", "natural")
    window: str | tuple[float, ...] = key(
        _WINDOW, "An analysis window: a name, a list of weights, or a file of them.", "rectangular"
    )
    window_length: int = key(
        Integer(1, limits.FFT_SIZE), "The samples in a frame, if fewer than the size; zeros follow them.", 0
    )
    beta: float | None = key(Number(0, 100), "The shape of a Kaiser window.", None)
    output: str = key(
        Choice("complex", "power", "magnitude", "db", "real"),
        'The bins or their levels; "real" for an inverse that gives real samples.',
        "complex",
    )
    hop: int = key(
        Integer(1, limits.FFT_HOP), "Samples from one frame to the next; by default a frame's length.", 0
    )
    average: int = key(Integer(1, limits.FFT_AVERAGE), "Frames whose mean power makes one output.", 1)
    tunable: bool = key(
        Boolean(), "Make the size and the direction controls, which can change at run time.", False
    )
    least_size: int = key(Integer(8, limits.FFT_SIZE), "The smallest size of a tunable FFT.", 8)

    @property
    def window_name(self) -> str:
        return self.window if isinstance(self.window, str) else "given"

    @property
    def frame_length(self) -> int:
        return self.window_length or self.size

    @property
    def form(self) -> str | None:
        """The form of the output levels, or None if the output is not levels."""
        return None if self.output in ("complex", "real") else self.output


def checked_fft(table: Fft, input_rate: float, rate_given: bool) -> Fft:
    where = table.where
    for name, size in (("size", table.size), ("least_size", table.least_size)):
        if size & size - 1:
            below = 1 << size.bit_length() - 1
            refuse(f"{where}.{name}", size, f"is not a power of two; use {below} or {2 * below}")
    if table.window_length > table.size:
        size = 1 << (table.window_length - 1).bit_length()
        refuse(
            f"{where}.window_length",
            table.window_length,
            f"is above the size; shorten it, or set size = {size}",
        )
    _check_tunable(table)
    if table.beta is not None and table.window != "kaiser":
        refuse(
            f"{where}.beta",
            table.beta,
            'only a Kaiser window has it; set window = "kaiser", or remove the key',
        )
    if table.beta is None and table.window == "kaiser":
        raise InputError(
            f'{where}.window = "kaiser" needs {where}.beta; 8.6 gives sidelobes near -63 dB, 12 near -90 dB'
        )
    if not isinstance(table.window, str):
        table = replace(table, window=_checked_weights(table.window, table))
    if table.average > 1 and "output" not in table.given:
        table = replace(table, output="power")
    _check_output(table)
    table = replace(table, window_length=table.window_length % table.size)
    has_hop = {"hop", "average"} & table.given or table.window_length
    return replace(table, hop=table.hop or table.frame_length) if has_hop else table


def _check_tunable(table: Fft) -> None:
    where = table.where
    if not table.tunable:
        if "least_size" in table.given:
            why = f"only a tunable FFT has it; set {where}.tunable = true, or remove the key"
            refuse(f"{where}.least_size", table.least_size, why)
        return
    if table.least_size > table.size:
        why = f"is above the size, which is the largest; use {table.size} or less"
        refuse(f"{where}.least_size", table.least_size, why)
    others = {
        "window": table.window != "rectangular",
        "output": table.output != "complex",
        "scaling": table.scaling == "block",
        "window_length": "window_length" in table.given,
        "hop": "hop" in table.given,
        "average": "average" in table.given,
    }
    for name in (name for name, is_set in others.items() if is_set):
        why = "a tunable FFT is a plain complex transform, with no window, levels, overlap or exponent"
        refuse(f"{where}.{name}", getattr(table, name), f"{why}; remove the key, or remove {where}.tunable")


def _checked_weights(weights: tuple[float, ...], table: Fft) -> tuple[float, ...]:
    """The checked weights.

    Integer weights are fixed-point words, whose full scale is the power of two at or above the largest.
    """
    where, peak = f"{table.where}.window", max(map(abs, weights))
    if len(weights) != table.frame_length:
        shorter = f", or set window_length = {len(weights)}" if len(weights) < table.size else ""
        raise InputError(
            f"{where} has {len(weights)} weights, and a frame has {table.frame_length} samples; give one for each"
            + shorter
        )
    if sum(weights) <= 0:
        raise InputError(
            f"{where} adds up to {sum(weights):g}, so it would pass no tone; give weights with a positive sum"
        )
    if peak > 1 + 1e-6 and not all(weight.is_integer() for weight in weights):
        raise InputError(
            f"{where} reaches {peak:g}, and a weight's size is at most 1; divide the weights by that"
        )
    scale = 2.0 ** math.ceil(math.log2(peak)) if peak > 1 + 1e-6 else 1
    return tuple(max(min(weight / scale, 1), -1) for weight in weights)


def _check_output(table: Fft) -> None:
    where, is_inverse = table.where, table.direction == "inverse"
    if table.average > 1 and not table.form:
        why = 'an average is one of power; use "power", "magnitude" or "db", or remove average'
        refuse(f"{where}.output", table.output, why)
    if is_inverse and table.form:
        refuse(
            f"{where}.output",
            table.output,
            'an inverse FFT gives samples, not levels; use "complex" or "real"',
        )
    for name in sorted(table.given & {"hop", "window_length"}) if is_inverse else ():
        refuse(
            f"{where}.{name}",
            getattr(table, name),
            "an inverse FFT takes whole frames of bins; remove the key",
        )
    if table.output == "real":
        if not is_inverse:
            why = 'only an inverse FFT gives real samples; for real input, set input.type = "real"'
            refuse(f"{where}.output", "real", why)
        for name, plain in (("window", "rectangular"), ("order", "natural")):
            if getattr(table, name) != plain:
                refuse(
                    f"{where}.{name}",
                    getattr(table, name),
                    "an inverse to real samples has no use for it; remove the key",
                )
