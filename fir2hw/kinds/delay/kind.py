"""The delay's row in the table of kinds, with its stimuli and its loader."""

import numpy as np

from fir2hw import limits
from fir2hw.analysis.signals import noise
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.delay import Delay
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.shaped import shape_fields
from fir2hw.blocks.sums import sum_fields
from fir2hw.emit.c.delay import lower_delay
from fir2hw.hardware.delay import delay_circuit
from fir2hw.kinds.delay.draft import DelayDraft, DelayTable, checked_delay, design, mixing, passage
from fir2hw.kinds.interface import BlockKind, Kind, Leftover

_MOST_TURNING = 2048  # rows, beyond those that fill the history


def stimuli(block: Delay) -> dict[str, Samples]:
    """Noise shows any sample that is out of place. It lasts for a whole turn of the ring, if that is not too long."""
    columns, (low, high) = block.input.columns, signed_range(block.input_bits)
    rows = block.earlier_samples + min(block.ring_starts[-1], _MOST_TURNING) + 64
    words = noise(block.input_bits, 2 * rows * columns, 1)[: rows * columns]
    # The first rows hold both ends of the range, and the ties of a rounding with their neighbours.
    half = block.requantizer.bias
    edges = [high, low, *(half * odd + step for odd in (-3, -1, 1, 3) for step in (-1, 0))]
    return {"noise": np.concatenate([np.repeat(np.clip(edges, low, high), columns), words])}


def from_fields(fields: Fields) -> Delay:
    common, samples = sum_fields(fields, most_input_bits=64), fields.integers("samples", limits.CHANNELS, 32)
    names = fields.values.get("delay_controls", [])
    if not isinstance(names, list) or len(names) not in (0, len(samples)):
        fields.refuse("delay_controls", "a list with a name for each count of samples")
    block = Delay(
        **common,
        **shape_fields(fields),
        samples=samples,
        control_names=tuple(
            Fields({"delay_controls": one}, fields.where).name("delay_controls") for one in names
        ),
        most=fields.integer("max_samples", max(1, *samples), limits.DELAY_WORDS) if names else 0,
    )
    if min(samples) < 0 or len(samples) not in (1, block.channels) or block.held_words > limits.DELAY_WORDS:
        fields.refuse(
            "samples", f"one count, or one for each channel, that hold {limits.DELAY_WORDS} words at most"
        )
    return block


DELAY = BlockKind(
    block=Delay, to_c=lower_delay, to_circuit=delay_circuit, passage=passage, mixing=mixing, stimuli=stimuli
)

KIND = Kind(
    name="delay",
    doc="A delay of whole samples or frames, fixed or changed at run time.",
    table=DelayTable,
    check=checked_delay,
    design=design,
    draft=DelayDraft,
    blocks=[DELAY],
    loaders={"delay": lambda fields: [from_fields(fields)]},
    has_plain_rate=True,
    leftover=lambda task: Leftover.PASSES_ON,
    fixed_keys=frozenset({"rounding", "overflow"}),
    starter=lambda at: {"samples": 8},
)
