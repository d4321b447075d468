"""The channelizer's row in the table of kinds."""

from fir2hw.kinds.channelizer.block import ChannelizerBlock, from_fields
from fir2hw.kinds.channelizer.branches import Branches
from fir2hw.kinds.channelizer.c import lower_branches
from fir2hw.kinds.channelizer.circuit import to_circuit
from fir2hw.kinds.channelizer.draft import ChannelizerDraft, design, within_bits
from fir2hw.kinds.channelizer.passage import passage
from fir2hw.kinds.channelizer.reloading import RELOADING, exported
from fir2hw.kinds.channelizer.stimulus import stimuli
from fir2hw.kinds.channelizer.table import Channelizer, checked_channelizer
from fir2hw.kinds.fir.design import leftover_of_taps
from fir2hw.kinds.interface import BlockKind, Kind

CHANNELIZER = BlockKind(
    block=ChannelizerBlock,
    passage=passage,
    within_bits=within_bits,
    stimuli=stimuli,
    exported=exported,
    reloading=RELOADING,
)

BRANCHES = BlockKind(block=Branches, to_c=lower_branches, to_circuit=to_circuit)

KIND = Kind(
    name="channelizer",
    doc="A bank of evenly spaced channels.",
    table=Channelizer,
    check=checked_channelizer,
    design=design,
    draft=ChannelizerDraft,
    blocks=[CHANNELIZER, BRANCHES],
    loaders={"channelizer": lambda fields: [from_fields(fields)]},
    file_keys={"coefficients": "taps", "sets": "sets"},
    leftover=lambda task: leftover_of_taps(task.table.prototype, is_free=not task.table.reloadable),
    fixed_keys=frozenset({"coefficient_bits", "fraction_bits", "twiddle_bits", "quantizer"}),
    unused_keys={
        "rounding": "a channelizer always rounds to nearest",
        "overflow": "a channelizer's output always saturates",
    },
    lone_input=lambda table: "real" if table.one_sided else "complex",
    rate_change=lambda table: (table.oversample, 1),
    starter=lambda at: {
        "count": 8,
        "bands": [
            {"from": 0, "to": at(0.075), "gain": 1, "ripple_db": 0.5},
            {"from": at(0.175), "to": at(1), "attenuation_db": 50},
        ],
    },
    is_searched=lambda table: True,
)
