"""The FIR's row in the table of kinds."""

from collections.abc import Sequence

from fir2hw.blocks import fir
from fir2hw.blocks.base import Block
from fir2hw.blocks.fields import Fields
from fir2hw.kinds.fir import complex_taps, convolution, structures
from fir2hw.kinds.fir.c.pdm import lower_tables
from fir2hw.kinds.fir.c.unit import lower_fir
from fir2hw.kinds.fir.cic import block as cic
from fir2hw.kinds.fir.cic.draft import VariableCicDraft
from fir2hw.kinds.fir.cic.kind import CIC
from fir2hw.kinds.fir.cic.scaled import ScaledCicDraft
from fir2hw.kinds.fir.circuit import fir_to_circuit
from fir2hw.kinds.fir.design import leftover, stray_gain
from fir2hw.kinds.fir.export import designed_taps, exported_taps
from fir2hw.kinds.fir.linear import as_linear
from fir2hw.kinds.fir.pdm import fir_on_words
from fir2hw.kinds.fir.pdm_tables import TableFilter
from fir2hw.kinds.fir.reloading import RELOADING, with_room_to_reload
from fir2hw.kinds.fir.sets import SetsDraft
from fir2hw.kinds.fir.stimulus import stimuli
from fir2hw.kinds.interface import BlockKind, Draft, Kind, Task
from fir2hw.kinds.results import Design
from fir2hw.quantize.widths import FAST_BITS
from fir2hw.spec.bands import lowpass_bands
from fir2hw.spec.fir import Filter, checked_filter

FILTER_KEYS = frozenset(
    {"coefficient_bits", "fraction_bits", "quantizer", "free_gain", "rounding", "overflow"}
)


def _load(fields: Fields) -> Sequence[Block]:
    return [fir.from_fields(fields) if fields.values.get("cic_order") == 0 else cic.from_fields(fields)]


def _draft(task: Task[Filter]) -> Draft:
    if task.table.structure == "fft":
        return convolution.ConvolutionDraft(task)
    if task.table.sets:
        return SetsDraft(task)
    if task.table.rates:
        return VariableCicDraft(task)
    if task.table.method == "cic" and task.makeup != 1:
        return ScaledCicDraft(task)
    return structures.draft(
        with_room_to_reload(task) if task.table.reloadable or task.verilog.reloadable else task
    )


def _design(task: Task[Filter], compare: bool) -> Design:
    task = convolution.as_direct(task) if task.table.structure == "fft" else task
    return (complex_taps.design if task.table.has_complex_taps else structures.design)(task, compare)


def _is_searched(table: Filter) -> bool:
    return bool(table.bands) and not table.has_words


FIR = BlockKind(
    block=fir.FirBlock,
    to_c=lower_fir,
    fast_input_bits=FAST_BITS,
    to_circuit=fir_to_circuit,
    can_shift_add=lambda block: not block.registers,
    linear=as_linear,
    stimuli=stimuli,
    exported=exported_taps,
    on_words=fir_on_words,
    reloading=RELOADING,
)

# It stands for a decoder and a filter in the C alone.
PDM_TABLES = BlockKind(block=TableFilter, to_c=lower_tables, stimuli=lambda block: stimuli(block.fir))

KIND = Kind(
    name="filter",
    doc="One FIR filter.",
    table=Filter,
    check=checked_filter,
    design=_design,
    draft=_draft,
    blocks=[FIR, CIC, PDM_TABLES, complex_taps.COMPLEX_FIR, *convolution.BLOCKS, *structures.BLOCKS],
    loaders={
        "fir": _load,
        "variable-cic": lambda fields: [cic.from_fields(fields)],
        "fft-fir": lambda fields: [convolution.from_fields(fields)],
        "complex-fir": lambda fields: [complex_taps.from_fields(fields)],
        **structures.LOADERS,
    },
    designed=designed_taps,
    file_keys={"coefficients": "taps", "sets": "sets"},
    has_plain_rate=True,
    fixed_keys=FILTER_KEYS,
    rate_change=lambda table: (table.interpolate, table.decimate),
    stray_gain=stray_gain,
    leftover=leftover,
    is_searched=_is_searched,
    starter=lambda at: {"bands": lowpass_bands(at, 0.4, 0.6)},
)
