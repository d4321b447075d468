"""Where each register lies on the AXI4-Lite bus. The circuit, the driver, the manifest and the report read this."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from fir2hw.blocks.register import Register
from fir2hw.hardware.memories import power_of_two_from

BUS_BITS = 32
_LEAST_ADDRESS_BITS = 12  # a page of 4 kB, which is the least that interconnects and operating systems map
IDENTITY, CLIPPED, CHANGED_AT = "identity", "clipped", "changed_at"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A range of addresses: the words of `register`, or one of the bus's own words if that is None."""

    name: str
    bits: int
    access: str  # "read", "read, write", or what a write of 1 does
    meaning: str
    offset: int = 0
    register: Register | None = None

    @property
    def words(self) -> int:
        return self.register.words if self.register else 1

    @property
    def is_wide(self) -> bool:
        """True if a word takes two addresses, with its low half at the first."""
        return self.bits > BUS_BITS

    @property
    def stride(self) -> int:
        return 8 if self.is_wide else 4

    @property
    def span(self) -> int:
        """Its bytes, rounded up to a power of two. The offset is a multiple of this, so decoding needs no adder."""
        return self.stride * power_of_two_from(self.words)

    def fields(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("name", "offset", "bits", "words", "stride", "access")}


@dataclass(frozen=True)
class RegisterMap:
    entries: tuple[Entry, ...]
    identity: int

    def entry(self, name: str) -> Entry:
        return next(entry for entry in self.entries if entry.name == name)

    @property
    def address_bits(self) -> int:
        last = self.entries[-1]
        return max((last.offset + last.span - 1).bit_length(), _LEAST_ADDRESS_BITS)

    @property
    def ports(self) -> list[tuple[str, str, int | None]]:
        """(direction, name, width), as `Ports.listed` gives them."""
        channels = {
            "aw": {"addr": self.address_bits},
            "w": {"data": BUS_BITS, "strb": BUS_BITS // 8},
            "b": {"resp": 2},
            "ar": {"addr": self.address_bits},
            "r": {"data": BUS_BITS, "resp": 2},
        }
        ports: list[tuple[str, str, int | None]] = []
        for channel, payload in channels.items():
            forward, back = ("output", "input") if "resp" in payload else ("input", "output")
            stem = f"s_axil_{channel}"
            ports += [(forward, stem + wire, width) for wire, width in payload.items()]
            ports += [(forward, f"{stem}valid", None), (back, f"{stem}ready", None)]
        return ports


def register_map(name: str, registers: Sequence[Register]) -> RegisterMap:
    """The single words come first, so that their offsets do not depend on the length of any filter."""
    entries = [
        Entry(name=IDENTITY, bits=BUS_BITS, access="read", meaning="a checksum of this core's registers"),
        Entry(
            name=CLIPPED, bits=1, access="read, 1 clears", meaning="whether an output has reached its limit"
        ),
    ]
    if registers:
        meaning = "the input beats that were taken before the latest change"
        entries.append(Entry(name=CHANGED_AT, bits=BUS_BITS, access="read", meaning=meaning))
    reloads = [one for one in registers if not one.is_control]
    entries += [_words_of(one) for one in registers if one.is_control]
    entries += [
        Entry(name=f"{one.name}_commit", bits=1, access="1 commits", meaning=f"puts {one.name} into use")
        for one in reloads
    ]
    placed, end = [], 0
    for entry in [*entries, *map(_words_of, reloads)]:
        placed.append(replace(entry, offset=end + -end % entry.span))
        end = placed[-1].offset + entry.span
    described = [(one.name, one.bits, one.scale, one.range, list(map(int, one.built))) for one in registers]
    return RegisterMap(tuple(placed), zlib.crc32(json.dumps([name, described], default=int).encode()))


def _words_of(register: Register) -> Entry:
    return Entry(
        name=register.name,
        bits=register.bits,
        access="read, write",
        meaning=register.meaning,
        register=register,
    )
