"""The chain's row in the table of kinds."""

from fir2hw.kinds.chain.design import design
from fir2hw.kinds.chain.draft import ChainDraft
from fir2hw.kinds.fir.export import designed_taps
from fir2hw.kinds.fir.kind import FILTER_KEYS
from fir2hw.kinds.interface import Kind, Leftover
from fir2hw.spec.bands import lowpass_bands
from fir2hw.spec.fir import ChainGoal, checked_chain_goal

KIND = Kind(
    name="chain",
    doc="A rate change whose stages fir2hw plans.",
    table=ChainGoal,
    check=checked_chain_goal,
    design=design,
    draft=ChainDraft,
    blocks=[],  # its blocks are those of [filter]
    loaders={},
    leftover=lambda task: Leftover.MAKES_UP,
    fixed_keys=FILTER_KEYS,
    designed=designed_taps,
    is_a_row=True,
    rate_change=lambda goal: (goal.interpolate, goal.decimate),
    is_searched=lambda goal: True,
    starter=lambda at: {"decimate": 4, "bands": lowpass_bands(at, 0.15, 0.35)},
)
