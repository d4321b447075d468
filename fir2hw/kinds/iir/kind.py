"""The IIR's row in the table of kinds."""

from fir2hw.kinds.iir.block import IirBlock, from_fields
from fir2hw.kinds.iir.c import lower_iir
from fir2hw.kinds.iir.changing.block import ChangingIirBlock, with_stored_changes
from fir2hw.kinds.iir.changing.c import lower_changing
from fir2hw.kinds.iir.changing.draft import ReloadableDraft, SetsDraft, changing_linear
from fir2hw.kinds.iir.changing.reloading import RELOADING
from fir2hw.kinds.iir.circuit import to_circuit
from fir2hw.kinds.iir.design import can_change, design, is_reloadable
from fir2hw.kinds.iir.draft import IirDraft
from fir2hw.kinds.iir.export import designed_sections, exported_sections, exported_sets
from fir2hw.kinds.iir.noise import as_linear
from fir2hw.kinds.iir.stimulus import stimuli
from fir2hw.kinds.iir.table import (
    Iir,
    checked_iir,
)
from fir2hw.kinds.interface import BlockKind, Kind, Leftover, Task
from fir2hw.spec.bands import lowpass_bands


def _draft(task: Task[Iir]) -> IirDraft:
    if task.table.sets:
        return SetsDraft(task)
    return ReloadableDraft(task) if is_reloadable(task) else IirDraft(task)


def _leftover(task: Task[Iir]) -> Leftover:
    if task.table.source == "sections":
        return Leftover.TOLERATES
    return (
        Leftover.PASSES_ON
        if task.table.structure == "allpass-pair" or can_change(task)
        else Leftover.MAKES_UP
    )


IIR = BlockKind(
    block=IirBlock,
    can_shift_add=lambda block: True,
    to_c=lower_iir,
    to_circuit=to_circuit,
    linear=as_linear,
    stimuli=stimuli,
    exported=exported_sections,
)

CHANGING = BlockKind(
    block=ChangingIirBlock,
    to_c=lower_changing,
    to_circuit=to_circuit,
    linear=changing_linear,
    stimuli=stimuli,
    exported=exported_sets,
    reloading=RELOADING,
)

KIND = Kind(
    name="iir",
    doc="A recursive filter.",
    table=Iir,
    check=checked_iir,
    design=design,
    draft=_draft,
    blocks=[IIR, CHANGING],
    loaders={"iir": lambda fields: [with_stored_changes(from_fields(fields), fields)]},
    designed=designed_sections,
    file_keys={"biquads": "equalizer", "sections": "sections"},
    has_plain_rate=True,
    fixed_keys=frozenset(
        {"coefficient_bits", "fraction_bits", "quantizer", "free_gain", "rounding", "overflow"}
    ),
    rate_change=lambda table: (1, table.decimate),
    leftover=_leftover,
    starter=lambda at: {"bands": lowpass_bands(at, 0.4, 0.6)},
)
