"""The level's row in the table of kinds."""

from itertools import pairwise

from fir2hw import limits
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.shaped import shape_fields
from fir2hw.kinds.interface import BlockKind, Kind
from fir2hw.kinds.level.block import FORMS, MOST_SUM_BITS, LevelBlock
from fir2hw.kinds.level.c import lower_level
from fir2hw.kinds.level.circuit import to_circuit
from fir2hw.kinds.level.draft import LevelDraft, design, passage
from fir2hw.kinds.level.stimulus import stimuli
from fir2hw.kinds.level.table import Level, checked_level


def _leak_from(fields: Fields) -> tuple[tuple[int, int], ...]:
    if fields.values.get("leak_shifts") is None:
        return ()
    shifts, signs = (fields.integers(key, 16, 8) for key in ("leak_shifts", "leak_signs"))
    if shifts[0] < 0 or any(later <= earlier for earlier, later in pairwise(shifts)):
        fields.refuse("leak_shifts", "rising from 0 or more")
    if len(signs) != len(shifts) or signs[0] != 1 or not set(signs) <= {1, -1}:
        fields.refuse("leak_signs", "1 or -1 for each shift, and 1 for the first")
    return tuple(zip(signs, shifts, strict=True))


def from_fields(fields: Fields) -> LevelBlock:
    leak = _leak_from(fields)
    block = LevelBlock(
        **fields.common(most_output_bits=64, most_input_bits=64),
        **shape_fields(fields),
        form=fields.choice("form", FORMS),
        point=fields.integer("output_fraction_bits", -512, 512),
        average=fields.integer("average", 1, 1 if leak else limits.AVERAGE),
        leak=leak,
        gained_bits=fields.integer("gained_bits", -128, 128),
    )
    if block.sum_bits > MOST_SUM_BITS:
        fields.refuse("gained_bits", f"few enough for sums of {MOST_SUM_BITS} bits")
    return block


LEVEL = BlockKind(block=LevelBlock, to_c=lower_level, to_circuit=to_circuit, passage=passage, stimuli=stimuli)

KIND = Kind(
    name="level",
    doc="The magnitude, the power, the rms or the decibels of samples or of bins.",
    table=Level,
    check=checked_level,
    design=design,
    draft=LevelDraft,
    blocks=[LEVEL],
    loaders={"level": lambda fields: [from_fields(fields)]},
    fixed_keys=frozenset(),
    unused_keys={
        "rounding": "a level always rounds to nearest",
        "overflow": "a level always saturates",
    },
    rate_change=lambda table: (1, table.average),
    starter=lambda at: {"output": "rms", "average": 64},
)
