"""The product's row in the table of kinds."""

from fir2hw.emit.c.rows import lower_rows, written_out
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Context, CUnit
from fir2hw.hardware.rows import rows_circuit
from fir2hw.kinds.interface import BlockKind, Kind
from fir2hw.kinds.matrix.stimulus import stimuli
from fir2hw.kinds.product.block import ProductBlock, from_fields
from fir2hw.kinds.product.draft import Product, ProductDraft, design, passage


def lower_product(block: ProductBlock, context: Context) -> CUnit:
    sums = choose_sums(block.requantizer, block.input_bits, None)
    return lower_rows(block, context, sums, written_out(block, context, sums))


PRODUCT = BlockKind(
    block=ProductBlock, to_c=lower_product, to_circuit=rows_circuit, passage=passage, stimuli=stimuli
)

KIND = Kind(
    name="product",
    doc="The products of pairs of channels, and their means.",
    table=Product,
    check=lambda table, rate, is_stated: table,
    design=design,
    draft=ProductDraft,
    blocks=[PRODUCT],
    loaders={"product": lambda fields: [from_fields(fields)]},
    fixed_keys=frozenset({"rounding", "overflow"}),
    is_a_row=True,
    rate_change=lambda table: (1, table.average),
    starter=lambda at: {"pairs": [[0, 0]], "conjugate": True},
)
