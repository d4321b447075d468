"""Coefficients that are one plain list of words, and change while their block runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fir2hw import limits
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.register import Effect, Register, reload_name, set_choice

Sets = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Changing:
    """The register of this `name` chooses among `sets`, whose first is the built one. With none, it is a reload."""

    name: str
    sets: Sets = ()

    @classmethod
    def of(cls, prefix: str, sets: Sets, *, reloads: bool) -> "Changing | None":
        """`prefix` starts the names of the stage's controls."""
        if sets[1:]:
            return cls(f"{prefix}set", sets)
        return cls(reload_name(prefix.removesuffix("_"))) if reloads else None

    def register(self, built: tuple[int, ...], ramp: int, **reload: Any) -> Register:
        if self.sets:
            return set_choice(self.name, len(self.sets), ramp)
        return Register(name=self.name, built=built, effect=Effect.INPUT, ramp=ramp, **reload)

    def after(self, written: Sequence[int]) -> Sequence[int]:
        """The coefficients once these words have been written to the register."""
        return self.sets[written[0]] if self.sets else written

    def sizes(self, count: int, bits: int) -> Sets:
        """Lists of words, such that no other list is larger than all of them."""
        return self.sets or ((-(1 << bits - 1),) * count,)

    def fields(self) -> dict[str, Any]:
        return {"changed_by": self.name} | ({"sets": list(map(list, self.sets))} if self.sets else {})


def changing_from(fields: Fields, built: tuple[int, ...], bits: int) -> Changing | None:
    if "changed_by" not in fields.values:
        fields.integer("crossfade", 0, 0, default=0)
        return None
    sets = fields.rows("sets", limits.SETS, len(built), bits) if "sets" in fields.values else ()
    if sets and (sets[0] != built or not sets[1:]):
        fields.refuse("sets", "the built words and at least one other set")
    return Changing(fields.name("changed_by"), sets)
