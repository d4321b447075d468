"""What the FIR's assembler loops share: the filters that they suit, and how C calls them."""

from collections.abc import Callable

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.syntax import Function, for_loop
from fir2hw.emit.c.unit import Names
from fir2hw.kinds.fir.c.kernel import position_stride
from fir2hw.kinds.fir.c.layout import Layout

_MOST_DECIMATION = 100
_MOST_STRIDE = 16  # elements between outputs; more would outgrow the offset of a store


def suits_a_loop(layout: Layout, is_wide: bool = False) -> bool:
    """True if an assembler loop can run the filter.

    It needs fixed taps, and it must not both interpolate and decimate. Unless the loop `is_wide`, it also needs 16-bit
    samples and rounded sums that fit a register.
    """
    block, requantizer = layout.block, layout.sums.requantizer
    is_narrow = (
        block.input_bits <= 16 and requantizer.shift < 31 and signed_bits(*requantizer.rounded_range) <= 31
    )
    return (
        layout.tuned
        and (len(layout.rows) == 1 or (layout.down == 1 and not block.complement))
        and any(map(any, layout.rows))
        and layout.centre is None
        and not block.reload_taps
        and block.output_bits <= 32
        and layout.down <= _MOST_DECIMATION
        and position_stride(layout) <= _MOST_STRIDE
        and 0 < requantizer.shift <= 32
        and (is_wide or is_narrow)
    )


def _first_window(layout: Layout) -> str:
    return f"const {sample_type(layout.block.input_bits)} *x"


def loop_parameters(layout: Layout, tap_bits: int) -> list[str]:
    out = sample_type(layout.block.output_bits)
    return [_first_window(layout), f"const {sample_type(tap_bits)} *taps", f"{out} *out", "size_t count"]


def used_offsets(layout: Layout) -> list[int]:
    """The samples of a window that some row multiplies."""
    return [k for k in range(layout.span) if any(row[k] for row in layout.rows)]


def times(factor: int, value: str) -> str:
    return f"{factor}u * {value}" if factor > 1 else value


def passes_function(layout: Layout, n: Names, windows: int, calls: Callable[[str, str], list[str]]) -> str:
    """`calls` gives the statements for `done` windows, from the name of a row's number and of its first output."""
    rows, result = len(layout.rows), sample_type(layout.block.output_bits)
    if rows > 1:
        first = f"{result} *const to = &out[{times(layout.block.channels, 'row')}];"
        run = for_loop("row", rows, first, calls("row", "to"))
    else:
        run = calls("0", "out")
    body = [f"const size_t done = (due / {windows}u) * {windows}u;", run, "return due - done;"]
    parameters = [_first_window(layout), f"{result} *out", "size_t due"]
    comment = "As many whole passes as `due` windows hold. Returns the windows left over."
    return str(Function(f"INLINE size_t {n['passes']}", parameters, body, comment))


def one_function(layout: Layout, n: Names, lines: list[str]) -> str:
    parameters = [_first_window(layout), f"{sample_type(layout.block.output_bits)} *out"]
    return str(Function(f"INLINE void {n['one']}", parameters, lines))
