"""The gain's row in the table of kinds."""

from fir2hw.kinds.gain.block import GainBlock, from_fields
from fir2hw.kinds.gain.draft import Gain, GainDraft, as_linear, checked_gain, design
from fir2hw.kinds.gain.stimulus import stimuli
from fir2hw.kinds.interface import BlockKind, Kind, Leftover

GAIN = BlockKind(
    block=GainBlock,
    can_shift_add=lambda block: not block.registers,
    linear=as_linear,
    stimuli=stimuli,
)

KIND = Kind(
    name="gain",
    doc="A gain, fixed or changed at run time.",
    table=Gain,
    check=checked_gain,
    design=design,
    draft=GainDraft,
    blocks=[GAIN],
    loaders={"gain": lambda fields: [from_fields(fields)]},
    has_plain_rate=True,
    leftover=lambda task: Leftover.TOLERATES,
    fixed_keys=frozenset({"coefficient_bits", "fraction_bits", "rounding", "overflow"}),
    starter=lambda at: {"gain_db": -6},
)
