"""C's structures. One description gives the declaration, the size and the statements that reset it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fir2hw.cores import ABI32, Abi
from fir2hw.emit.c.syntax import Statement, for_loop, indented

_BYTES = {f"{sign}int{bits}_t": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)}


@dataclass(frozen=True)
class Member:
    type: "str | Struct"
    name: str
    shape: Sequence[int] = ()  # the lengths of an array
    comment: str = ""
    initial: int | None = 0  # None if a reset leaves it alone

    def alignment_on(self, abi: Abi) -> int:
        if isinstance(self.type, Struct):
            return self.type.alignment_on(abi)
        return min(self._element_bytes(abi), abi.most_alignment)

    def size_on(self, abi: Abi) -> int:
        return math.prod(self.shape) * self._element_bytes(abi)

    @property
    def size(self) -> int:
        return self.size_on(ABI32)

    def _element_bytes(self, abi: Abi) -> int:
        if isinstance(self.type, Struct):
            return self.type.size_on(abi)
        return abi.pointer_bytes if self.type == "size_t" else _BYTES[self.type]

    @property
    def declaration(self) -> str:
        type_name = self.type if isinstance(self.type, str) else self.type.name
        lengths = "".join(f"[{length}]" for length in self.shape)
        return f"{type_name} {self.name}{lengths};" + (f" /* {self.comment} */" if self.comment else "")

    def reset(self, owner: str, indices: str) -> Statement:
        """`indices` are the letters that its loops may count with."""
        if self.initial is None:
            return []
        own, spare = indices[: len(self.shape)], indices[len(self.shape) :]
        element = owner + self.name + "".join(f"[{index}]" for index in own)
        statement: Statement
        if isinstance(self.type, str):
            statement = f"{element} = {self.initial}{'' if self.type.startswith('int') else 'u'};"
        else:
            statement = self.type.reset(f"{element}.", spare)
        for index, length in zip(reversed(own), reversed(self.shape), strict=True):
            statement = for_loop(index, length, statement)
        return statement


@dataclass(frozen=True)
class Struct:
    """Sizes are in bytes, and `size` is that on a 32-bit core."""

    name: str
    members: Sequence[Member]

    def alignment_on(self, abi: Abi) -> int:
        return max(member.alignment_on(abi) for member in self.members)

    def size_on(self, abi: Abi) -> int:
        end = 0
        for member in self.members:
            end += -end % member.alignment_on(abi) + member.size_on(abi)
        return end + -end % self.alignment_on(abi)

    @property
    def size(self) -> int:
        return self.size_on(ABI32)

    @property
    def declarations(self) -> str:
        """Its typedef, after those of the structures within it."""
        return "\n\n".join(dict.fromkeys(self._typedefs()))

    @property
    def needs_reset(self) -> bool:
        return any(member.initial is not None for member in self.members)

    def reset(self, owner: str = "state->", indices: str = "ijkmn") -> Statement:
        return [member.reset(owner, indices) for member in self.members]

    def _typedefs(self) -> Iterator[str]:
        for member in self.members:
            if isinstance(member.type, Struct):
                yield from member.type._typedefs()
        members = indented([member.declaration for member in self.members])
        yield "\n".join(["typedef struct {", *members, f"}} {self.name};"])


def per_channel(channels: int, *shape: int) -> tuple[int, ...]:
    """The shape of a member that each channel has. With one channel, there is no index for it."""
    return (channels, *shape) if channels > 1 else shape


def channel_counter(channels: int) -> list[Member]:
    """The member that tells whose input comes next, if there are several channels."""
    return [Member("size_t", "channel", comment="of the next input")] if channels > 1 else []
