"""Readers of single values. Each checks what a user wrote and describes itself as JSON Schema."""

import difflib
import json
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NoReturn, Protocol

from fir2hw.errors import InputError

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*([a-z/]*)", re.IGNORECASE)
_RATE_UNIT = re.compile(r"([kmg]?)(hz|sps|s/s|)", re.IGNORECASE)
_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


class Reader(Protocol):
    def read(self, value: Any, where: str) -> Any: ...

    def schema(self) -> dict[str, Any]: ...


def refuse(where: str, value: Any, why: str) -> NoReturn:
    shown = json.dumps(value, default=str, ensure_ascii=False)
    raise InputError(f"{where} = {shown if len(shown) <= 70 else shown[:67] + '...'}: {why}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or nothing if none is near."""
    near = difflib.get_close_matches(word[:80], list(known), n=1, cutoff=0.6)
    return f'did you mean "{near[0]}"? ' if near else ""


def _quantity(value: Any, where: str, example: str) -> tuple[Decimal, str]:
    """A number and its unit, from a TOML number or from text such as "6 kHz"."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = int(value) if isinstance(value, numbers.Integral) else float(value)
        if not abs(number) < 1e290:
            refuse(where, number if isinstance(number, float) else "1e290 or more", "must be a finite number")
        return Decimal(number), ""
    if isinstance(value, str):
        text = value.strip().replace("−", "-").replace("–", "-")
        if re.search(r"\d,\d{3}(?!\d)", text) and not re.match(r"[+-]?0,", text):
            refuse(where, value, "the comma may be a decimal mark or a thousands mark; write a point or none")
        match = _QUANTITY.fullmatch(re.sub(r"(?<=\d)[_\s](?=\d{3}\b)", "", text).replace(",", "."))
        if match and math.isfinite(float(match[1])) and abs(float(match[1])) < 1e290:
            return Decimal(match[1]), match[2]
    refuse(where, value, f"must be {example}")


@dataclass(frozen=True)
class Number:
    low: float = -1e12
    high: float = 1e12
    positive: bool = False
    unit: str = ""
    advice: str = ""

    def read(self, value: Any, where: str) -> float:
        amount, unit = _quantity(value, where, f"a number{' of ' + self.unit if self.unit else ''}")
        if unit.lower() not in ("", self.unit.lower()):
            refuse(where, value, f"takes {'the unit ' + self.unit if self.unit else 'no unit'}, not {unit}")
        number = float(amount)
        if not self.low <= number <= self.high or (self.positive and number <= 0):
            bounds = f"at least {self.low:g}" if self.low > 0 or not self.positive else "above 0"
            refuse(where, value, f"must be {bounds} and at most {self.high:g}{self.advice}")
        return number

    def schema(self) -> dict[str, Any]:
        low = {"exclusiveMinimum": 0} if self.positive else {"minimum": self.low}
        return {"type": ["number", "string"] if self.unit else "number", **low, "maximum": self.high}


@dataclass(frozen=True)
class Frequency:
    positive: bool = False
    signed: bool = False

    def read(self, value: Any, where: str) -> float:
        amount, unit = _quantity(value, where, 'a frequency, such as 6000 or "6 kHz"')
        match = _RATE_UNIT.fullmatch(unit)
        if not match:
            refuse(where, value, f"{unit} is no unit of frequency; use Hz, kHz, MHz or GHz")
        if unit in ("m", "mHz"):
            refuse(where, value, 'may mean milli or mega; write "MHz", or a plain number of Hz')
        hertz = float(amount * _PREFIXES[match[1].lower()])
        if self.signed and abs(hertz) <= 1e15:
            return hertz + 0.0
        if hertz < 0 or (self.positive and hertz < 1e-12) or hertz > 1e15:
            refuse(where, value, f"must be {'above 0' if self.positive else '0 or more'} and at most 1e15 Hz")
        return hertz

    def schema(self) -> dict[str, Any]:
        return {"type": ["number", "string"]} | ({} if self.signed else {"minimum": 0})


@dataclass(frozen=True)
class Time:
    """A time as the spec wrote it. A plain number is in seconds, or in samples if the spec states no rate."""

    value: float
    has_unit: bool
    text: Any

    def in_samples(self, rate: float, *, has_rate: bool) -> float:
        return self.value * rate if has_rate else self.value


@dataclass(frozen=True)
class Duration:
    may_be_zero: bool = False

    def read(self, value: Any, where: str) -> Time:
        written = value.replace("µ", "u").replace("μ", "u") if isinstance(value, str) else value
        amount, unit = _quantity(written, where, 'a time, such as "10 ms"')
        if unit.lower() not in _SECONDS:
            refuse(where, value, f"{unit} is no unit of time; use s, ms, us or ns")
        if (
            not (0 if self.may_be_zero else 1e-15)
            <= (seconds := float(amount) * _SECONDS[unit.lower()])
            <= 1e12
        ):
            refuse(
                where, value, f"must be {'0 or more' if self.may_be_zero else 'above 0'}, and at most 1e12"
            )
        return Time(seconds, bool(unit), value)

    def schema(self) -> dict[str, Any]:
        return {"type": ["number", "string"], "minimum" if self.may_be_zero else "exclusiveMinimum": 0}


def check_has_rate(time: Time, where: str, rate_given: bool) -> None:
    if time.has_unit and not rate_given:
        refuse(where, time.text, 'a time needs the input\'s rate; add one, as sample_rate = "48 kHz"')


@dataclass(frozen=True)
class Integer:
    """A whole number in a range, or one of a few words."""

    low: int
    high: int
    words: tuple[str, ...] = ()

    def read(self, value: Any, where: str) -> int | str:
        if isinstance(value, str) and value.strip().lower() in self.words:
            return value.strip().lower()
        wanted = f"a whole number from {self.low} to {self.high}" + "".join(f', or "{w}"' for w in self.words)
        amount, unit = _quantity(value, where, wanted)
        if unit.lower() not in ("", "bit", "bits", "taps") or amount != amount.to_integral_value():
            refuse(where, value, f"must be {wanted}")
        if not self.low <= amount <= self.high:
            refuse(where, value, f"is out of range; use {wanted}")
        return int(amount)

    def schema(self) -> dict[str, Any]:
        number = {"type": "integer", "minimum": self.low, "maximum": self.high}
        return {"anyOf": [number, {"enum": list(self.words)}]} if self.words else number


class Choice:
    def __init__(self, *words: str) -> None:
        self.words = words

    def read(self, value: Any, where: str) -> str:
        word = re.sub(r"[\s_–‑]+", "-", value.strip().lower()) if isinstance(value, str) else ""
        for known in self.words:
            if word.replace("-", "") == known.replace("-", ""):
                return known
        choices = ", ".join(f'"{known}"' for known in self.words)
        refuse(where, value, f"{suggestion(word, self.words)}The choices are {choices}")

    def schema(self) -> dict[str, Any]:
        return {"enum": list(self.words)}


class Boolean:
    def read(self, value: Any, where: str) -> bool:
        if isinstance(value, str) and value.strip().lower() in ("true", "false"):
            return value.strip().lower() == "true"
        if not isinstance(value, bool):
            refuse(where, value, "must be true or false")
        return value

    def schema(self) -> dict[str, Any]:
        return {"type": "boolean"}


class Text:
    def read(self, value: Any, where: str) -> str:
        if not isinstance(value, str):
            refuse(where, value, "must be text in quotes")
        return value

    def schema(self) -> dict[str, Any]:
        return {"type": "string"}


class Coefficient:
    """A tap as it was written: an integer stays an integer, and [re, im] is complex."""

    def read(self, value: Any, where: str) -> int | float | complex:
        if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
            value = value.real, value.imag
        if not isinstance(value, str | bytes | Mapping) and hasattr(value, "__len__") and len(value) == 2:
            real, imaginary = (Number(-1e18, 1e18).read(part, where) for part in value)
            return complex(real, imaginary) if imaginary else real
        number = Number(-1e18, 1e18).read(value, where)
        if isinstance(value, numbers.Integral) or re.fullmatch(r"\s*[+-]?\d{1,19}\s*", str(value)):
            return int(value)
        return number

    def schema(self) -> dict[str, Any]:
        pair = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
        return {"anyOf": [{"type": "number"}, pair]}


@dataclass(frozen=True)
class ListOf:
    item: Reader
    most: int
    least: int = 0

    def read(self, value: Any, where: str) -> tuple[Any, ...]:
        if isinstance(value, str | bytes | Mapping) or not hasattr(value, "__len__"):
            refuse(where, value, "must be a list in square brackets")
        if len(value) > self.most:
            raise InputError(f"{where} has {len(value)} entries; the limit is {self.most}")
        if len(value) < self.least:
            refuse(
                where, list(value), f"needs at least {self.least} {'entry' if self.least == 1 else 'entries'}"
            )
        return tuple(self.item.read(entry, f"{where}[{index}]") for index, entry in enumerate(value))

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": self.item.schema(), "minItems": self.least, "maxItems": self.most}


@dataclass(frozen=True)
class OneOrList:
    """A single value read one way, or a list read another."""

    one: Reader
    many: ListOf

    def read(self, value: Any, where: str) -> Any:
        is_list = hasattr(value, "__len__") and not isinstance(value, str)
        return (self.many if is_list else self.one).read(value, where)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [self.one.schema(), self.many.schema()]}
