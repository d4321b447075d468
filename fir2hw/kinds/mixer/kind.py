"""The mixer's row in the table of kinds."""

from fir2hw.kinds.interface import BlockKind, Kind, Leftover
from fir2hw.kinds.mixer.block import MixerBlock, from_fields
from fir2hw.kinds.mixer.c import lower_mixer
from fir2hw.kinds.mixer.circuit import to_circuit
from fir2hw.kinds.mixer.draft import Mixer, MixerDraft, checked_mixer, design
from fir2hw.kinds.mixer.linear import as_linear
from fir2hw.kinds.mixer.stimulus import stimuli

MIXER = BlockKind(
    block=MixerBlock,
    to_c=lower_mixer,
    to_circuit=to_circuit,
    linear=as_linear,
    stimuli=stimuli,
)

KIND = Kind(
    name="mixer",
    doc="A shift in frequency, fixed or tuned at run time.",
    table=Mixer,
    check=checked_mixer,
    design=design,
    draft=MixerDraft,
    blocks=[MIXER],
    loaders={"mixer": lambda fields: [from_fields(fields)]},
    has_plain_rate=True,
    leftover=lambda task: Leftover.TOLERATES,
    fixed_keys=frozenset({"coefficient_bits", "rounding", "overflow"}),
    starter=lambda at: {"frequency": at(0.3)},
)
