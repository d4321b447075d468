"""The join's row in the table of kinds."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.arithmetic.rounding import OVERFLOWS, ROUNDINGS
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import LEVELS, Format
from fir2hw.blocks.join import Join
from fir2hw.kinds.interface import BlockKind, Kind
from fir2hw.kinds.join.draft import JoinDraft, as_linear, design
from fir2hw.spec.tables import SpecTable


def from_fields(fields: Fields, sources: Sequence[Format]) -> Join:
    shapes = {(one.frame, one.is_complex, one.is_pair, one.has_exponent) for one in sources}
    if len(shapes) > 1:
        fields.refuse("sources", "stages that agree in frame, and in being real or complex")
    levels = fields.values.get("source_levels")
    if (
        not isinstance(levels, list)
        or len(levels) != len(sources)
        or not all(one in ("", *LEVELS) for one in levels)
    ):
        fields.refuse("source_levels", "a level or an empty text for each source")
    return Join.of(
        fields.name(),
        [replace(source, level=level) for source, level in zip(sources, levels, strict=True)],
        fields.integer("output_bits", 2, 64),
        fields.integer("output_fraction_bits", -512, 512),
        rounding=fields.choice("rounding", ROUNDINGS),
        overflow=fields.choice("overflow", OVERFLOWS),
    )


KIND = Kind(
    name="join",
    doc="The channels of several stages, side by side.",
    table=SpecTable,
    check=lambda table, rate, is_stated: table,
    design=design,
    draft=JoinDraft,
    blocks=[BlockKind(block=Join, linear=as_linear)],
    loaders={},
    fixed_keys=frozenset(),
)
