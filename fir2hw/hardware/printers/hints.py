"""Attributes for synthesis, as each vendor's manual spells them. A tool ignores those that it does not know."""

from fir2hw.arithmetic.expressions import Memory, Signal
from fir2hw.hardware.circuit import Circuit

Hints = dict[str, str | bool]
IN_BLOCK_ROM: Hints = {"rom_style": "block"}
# Vivado reads the first, and Quartus and Synplify the second.
_KEPT: Hints = {"keep": "true", "syn_preserve": True}


def memory_hints(memory: Memory) -> Hints:
    """Vivado and Yosys read ram_style, Quartus reads ramstyle, and Synplify and Lattice's LSE read syn_ramstyle."""
    hints: Hints = {}
    styles = []
    if memory.is_block or memory.is_in_luts:
        hints["ram_style"] = "block" if memory.is_block else "distributed"
        styles.append("block_ram" if memory.is_block else "distributed")
    if memory.never_collides:
        hints["ramstyle"] = "no_rw_check"
        styles.append("no_rw_check")
    return hints | ({"syn_ramstyle": ",".join(styles)} if styles else {})


def register_hints(scope: Circuit) -> dict[str, Hints]:
    """By each register's name. Vivado looks for a table's style on the register that takes its word."""
    hints: dict[str, Hints] = {}
    for section in scope.sections:
        copies = (each.target for each in section.clocked if each.is_duplicate)
        hints |= {copy.name: _KEPT for copy in copies if isinstance(copy, Signal)}
        if scope.family and scope.family.sum_bits:
            hints |= {rom.target.name: IN_BLOCK_ROM for rom in section.roms if rom.wants_block}
    return hints
