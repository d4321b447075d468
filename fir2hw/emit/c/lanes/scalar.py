"""Plain C, as a table of one lane. A pair is a structure, and the operations on samples take one of its members."""

from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.lanes.table import Routine, Table

_SATURATE_64 = """
    const int64_t most = (INT64_C(1) << ($literal - 1)) - 1;
    return (((uint64_t)(y + most + 1) >> $literal) == 0u) ? y : ((y < 0) ? ~most : most);
"""


def scalar_table(sample_bits: int, sum_bits: int, halved_bits: int) -> Table:
    """Unlike those of a vector, these samples and sums may have any width up to 64 bits.

    The halving operations take samples of at most `halved_bits`.
    """
    stored, sums, member_bits = (
        sample_type(sample_bits),
        sample_type(sum_bits),
        storage_bits(max(sample_bits, 32)),
    )
    pair, is_full = f"$pair{member_bits}", halved_bits == member_bits
    widened = f"({sums})" if storage_bits(sum_bits) > member_bits else ""
    narrowed = f"({stored})" if sample_bits <= 16 else ""

    operations: dict[str, str | Routine] = {
        "load": Routine(pair, f"const {stored} *x", f"const {pair} y = {{x[0], x[1]}};\nreturn y;"),
        "store": Routine("void", f"{stored} *x, {pair} y", f"x[0] = {narrowed}y.re;\nx[1] = {narrowed}y.im;"),
        "repeat": "{0}",
        "add": "{0} + {1}",
        "subtract": "{0} - {1}",
        "shift_right": "{0} >> {1}",
        "saturate": "SATURATE({0}, {1})" if sum_bits <= 32 else Routine(sums, f"{sums} y", _SATURATE_64),
        "saturating_add": "$saturating_add({0}, {1})",
        "saturating_subtract": "$saturating_subtract({0}, {1})",
        "long_dot": "$dot64({0}, {1}, {2}, {3})",
        "add_samples": "{0} + {1}",
        "subtract_samples": "{0} - {1}",
        "halving_add_samples": "({0} & {1}) + (({0} ^ {1}) >> 1)" if is_full else "({0} + {1}) >> 1",
        "odd_sums": "({0} ^ {1}) & 1" if is_full else "({0} + {1}) & 1",
        "or_samples": "{0} | {1}",
        "widen_re": widened + "{0}.re * (1 << {1})",
        "widen_im": widened + "{0}.im * (1 << {1})",
        "product_re": "({0}.re * {1}.re) - ({0}.im * {1}.im)",
        "product_im": "({0}.re * {1}.im) + ({0}.im * {1}.re)",
    }
    return Table(
        name=f"scalar{storage_bits(sample_bits)}",
        paths=(),
        count=1,
        samples=pair,
        sums=sums,
        operations=operations,
        helpers={
            **({"saturate": helpers.SATURATE} if sum_bits <= 32 else {}),
            "saturating_add": helpers.SATURATING,
            "saturating_subtract": helpers.SATURATING,
            "long_dot": helpers.DOT64,
        },
        needs=(helpers.PAIRS[member_bits],),
    )
