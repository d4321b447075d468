"""A core's settings, and the keys of a spec that every vendor's core has a counterpart of."""

import math
from collections.abc import Iterable
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.cores.tcl import UNKNOWN
from fir2hw.files.fields import Fields


class Settings(Fields):
    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        super().__init__(pairs)
        self.keys: dict[str, Any] = {}
        self.warnings: list[str] = []

    def text(self, name: str, default: object = "") -> str:
        if UNKNOWN in (value := super().text(name, default)):
            raise InputError(
                f"the script computes {name}, or sets it in more than one way; write its value out"
            )
        return value

    def drop(self, name: str, outcome: str) -> None:
        """For a setting without which the filter is still the core's."""
        self.warnings.append(f"{name} = {self.text(name)[:40]} cannot be honoured: {outcome}")

    def refusal(self, name: str, reason: str) -> InputError:
        """For a setting without which it would be another filter."""
        return InputError(f"{name} = {self.text(name)[:40]} cannot be built: {reason}")

    def take_input_bits(self, name: str, default: int, extra: int = 0) -> int:
        bits = self.whole(name, default, 1, 64) + extra
        if not 2 <= bits <= 32:
            self.drop(name, "an input has 2 to 32 bits")
        self.keys["fixed.input_bits"] = min(max(bits, 2), 32)
        return int(self.keys["fixed.input_bits"])

    def take_output(self, name: str, bits: int, rounding: str) -> bool:
        if not 2 <= bits <= 32:
            self.drop(name, "a narrowed output has 2 to 32 bits, so every bit is kept")
            return False
        self.keys |= {"fixed.output_bits": bits, "fixed.rounding": rounding}
        return True

    def take_reload(self, name: str, sets: int) -> bool:
        reloads = self.choice(name, "false") == "true"
        if reloads and sets > 1:
            self.drop(name, "the sets are fixed when the core is built")
        elif reloads:
            self.keys["verilog.reloadable"] = True
        return reloads

    def take_channels(self, name: str) -> int:
        channels = self.whole(name, 1)
        if channels > limits.CHANNELS:
            raise self.refusal(
                name, f"the limit is {limits.CHANNELS} channels; split them among several cores"
            )
        if channels > 1:
            self.keys["input.channels"] = channels
        return channels

    def take_frequencies(self, rate_name: str, clock_name: str, channels: int, slower: float = 1) -> None:
        """Frequencies are in MHz. The sample rate is that of one channel, and is taken `slower` times lower."""
        rate, clock = self.number(rate_name, 1) / slower, self.number(clock_name, 1)
        if rate_name in self:
            self.keys["sample_rate"] = round(rate * 1e6, 6)
        if rate_name in self and clock_name in self:
            self.keys["verilog.clock"] = round(clock * 1e6, 6)
            self.take_parallel(clock / rate / channels)
        elif rate_name in self or clock_name in self:
            given = rate_name if rate_name in self else clock_name
            self.drop(given, "a clock budget needs both frequencies, so the build takes a sample every clock")

    def take_parallel(self, clocks_per_sample: float) -> None:
        if clocks_per_sample < 1 - 1e-9:
            self.keys["verilog.samples_per_clock"] = math.ceil(1 / clocks_per_sample - 1e-9)
