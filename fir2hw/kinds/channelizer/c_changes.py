"""The C of a prototype that changes. The state holds the taps in use, which are renewed only as a hop begins."""

from typing import NamedTuple

from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.registers import held_word, writer
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import Function, Statement, constant_table, for_loop, if_else
from fir2hw.emit.c.unit import Context
from fir2hw.kinds.channelizer.branches import Branches


class HeldTaps(NamedTuple):
    members: list[Member]
    definitions: str
    renewal: Statement  # as inputs are taken, where `fill` of a hop have come before them


def held_taps(block: Branches, context: Context) -> HeldTaps | None:
    if not (block.changing and (register := block.register)):
        return None
    n, word, hop, ages = context.names, sample_type(block.coefficient_bits), block.hop, len(block.rows)
    length = len(block.changing.after(register.built))
    if sets := block.changing.sets:
        table = constant_table(word, n["sets"], sets, "The prototypes, each from its first tap on.")
        wanted, tap = [Member("size_t", "set")], f"{n['sets']}[state->set][k]"
        change = [f"state->set = (size_t){held_word(register)};"]
    else:
        table = constant_table(word, n["built"], register.built, "The prototype after a reset.")
        wanted = [Member("size_t", "is_loaded"), Member(word, "words", [length], "of the last reload", None)]
        tap = f"(state->is_loaded != 0u) ? state->words[k] : {n['built']}[k]"
        change = for_loop("k", length, f"state->words[k] = {held_word(register, 'words[k]')};")
        change.append("state->is_loaded = 1u;")
    each = [
        f"const size_t age = (k + {hop - 1}u) / {hop}u, place = (age * {hop}u) - k;",
        f"state->taps[({ages}u * place) + ({ages - 1}u - age)] = {tap};",
    ]
    renew = Function(
        f"static void {n['renew']}",
        [f"{n['state']} *state"],
        [for_loop("k", length, each), "state->is_stale = 0u;"],
        f"Lays the prototype out: for each place in a hop, {ages} taps from the oldest hop's to the newest's.",
    )
    return HeldTaps(
        [
            Member("size_t", "is_stale", (), "1 if a change waits", 1),
            *wanted,
            Member(word, "taps", [ages * hop]),
        ],
        f"{table}\n\n{renew}\n\n{writer(register, context, change, 'state->is_stale = 1u;')}",
        if_else("(fill == 0u) && (state->is_stale != 0u)", f"{n['renew']}(state);"),
    )
