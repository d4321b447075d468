"""Names in VHDL, which ignores case and has reserved words of its own."""

import re

_RESERVED = """
abs access after alias all and architecture array assert assume assume_guarantee attribute begin block body buffer
bus case component configuration constant context cover default disconnect downto else elsif end entity exit
fairness file for force function generate generic group guarded if impure in inertial inherit inout is label
library linkage literal loop map mod nand new next nor not null of on open or others out package parameter port
postponed procedure process property protected pure range record register reject release rem report restrict
restrict_guarantee return rol ror select sequence severity shared signal sla sll sra srl strong subtype then to
transport type unaffected units until use variable vmode vprop vunit wait when while with xnor xor
"""
# The generated code uses these, so no name may hide them.
_IN_USE = """
all_set any_set bit_if boolean choose false ieee integer keep natural numeric_std positive ram_style ramstyle resize
rising_edge rom_style rtl shift_left shift_right signed std std_logic std_logic_1164 std_logic_vector string
syn_preserve syn_ramstyle to_integer to_signed to_unsigned true unsigned within work wrapped
"""
_TAKEN = frozenset(_RESERVED.split() + _IN_USE.split())


def public_name(name: str) -> str:
    """An entity's or a port's name. VHDL takes a reserved word as a name only between backslashes."""
    return f"\\{name}\\" if name.lower() in _TAKEN else name


class Names:
    """The names of one scope. A name that VHDL would reject, or would confuse with another, gets a suffix."""

    def __init__(self, outer: "Names | None" = None) -> None:
        self._spelled: dict[str, str] = dict(outer._spelled) if outer else {}
        self._taken: set[str] = set(outer._taken if outer else _TAKEN)

    def __getitem__(self, name: str) -> str:
        return self._spelled[name]

    def alias(self, name: str, text: str) -> None:
        self._spelled[name] = text

    def declare_public(self, name: str) -> str:
        self._spelled[name] = f"\\{name}\\" if name.lower() in self._taken else name
        self._taken.add(name.lower())
        return self._spelled[name]

    def declare(self, name: str) -> str:
        self._spelled[name] = self.fresh(name)
        return self._spelled[name]

    def fresh(self, wanted: str) -> str:
        stem = name = re.sub("_+", "_", wanted).strip("_")
        count = 1
        while name.lower() in self._taken:
            name, count = f"{stem}_{'i' if count == 1 else count}", count + 1
        self._taken.add(name.lower())
        return name
