"""The kernels of a FIR block: for each path, the one that is expected to take the fewest instructions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from fir2hw.cores import DSP, HELIUM, PATHS, RISCV, THUMB1, THUMB2
from fir2hw.emit.c.helpers import SCALAR
from fir2hw.emit.c.lanes import avx2, helium, neon, rvv
from fir2hw.emit.c.lanes.table import Table
from fir2hw.emit.c.unit import Code, Context, Names, Paths
from fir2hw.kinds.fir.c import (
    dsp_dot,
    dsp_loop,
    helium_loop,
    portable,
    scheduled,
    thumb1,
    thumb1_loop,
    vector,
    vector_dot,
    vector_wide,
    wide_loop,
)
from fir2hw.kinds.fir.c.kernel import Kernel, plain_instructions
from fir2hw.kinds.fir.c.layout import Layout

_Maker = Callable[[Layout, Names], Kernel | None]
_VECTORS = (avx2.TABLE, neon.TABLE, rvv.TABLE)
_FEW_TAPS = 12
_MOST_OVER_PLAIN = 1.25
_CLANG_UNROLLED = 1.4  # the ratio of clang 14's instructions to gcc 12's in an unrolled pass


def _vector_many(table: Table, layout: Layout, n: Names) -> Kernel | None:
    """An output in each lane if the windows lie close enough for that, and otherwise dot products."""
    return (
        vector.many(table, layout, n)
        or vector_wide.many(table, layout, n)
        or vector_dot.many(table, layout, n)
    )


# A core that has several of these paths takes the first. A maker returns None for a layout that it does not suit.
_MAKERS: list[tuple[Paths, list[_Maker]]] = [
    *((table.paths, list[_Maker]([partial(_vector_many, table)])) for table in _VECTORS),
    ((HELIUM,), [helium_loop.many, partial(vector_dot.many, helium.TABLE)]),
    ((DSP,), [dsp_loop.many, dsp_dot.many, scheduled.dual_many]),
    ((THUMB1,), [thumb1_loop.many, thumb1.many]),
    ((THUMB2,), [wide_loop.thumb2_many]),
    ((RISCV,), [wide_loop.riscv_many]),
    (SCALAR, [scheduled.scalar_many]),
]


@dataclass(frozen=True)
class Kernels:
    """The forms of the function for one window, with plain C last, and those of the function for many."""

    ones: list[Code]
    manys: list[Kernel]


def _is_short_wide_decimator(layout: Layout) -> bool:
    """Its windows share few loads, and on RISC-V a pass of them is slower than plain C."""
    return layout.sums.bits == 64 and layout.down > 1 and sum(map(bool, layout.rows[0])) <= _FEW_TAPS


def best_kernels(layout: Layout, n: Names, paths: Paths, has_one_core: bool) -> list[Kernel]:
    best: list[Kernel] = []
    for own, makers in _MAKERS:
        is_wanted = layout.tuned and set(own) & set(paths) and not (has_one_core and best)
        made = [kernel for make in makers if (kernel := make(layout, n))] if is_wanted else []
        if made and layout.has_long_products and layout.unrolled and own in ((HELIUM,), (THUMB2,)):
            # The unrolled scalar code skips zeros, so it may beat these.
            scalar = scheduled.scalar_many(layout, n)
            rival = scalar.for_a_piece(layout) if scalar else plain_instructions(layout, own)
            made = [kernel for kernel in made if kernel.for_a_piece(layout) < rival]
        if own == SCALAR and _is_short_wide_decimator(layout):
            made = [replace(one, code=replace(one.code, paths=(THUMB2,))) for one in made if THUMB2 in paths]
        # A loop multiplies the zeros between sparse taps too, and may then be far slower than plain C.
        worst = _MOST_OVER_PLAIN * plain_instructions(layout, own) if layout.unrolled else math.inf
        if options := [
            kernel for kernel in made if not kernel.has_passes or kernel.for_a_piece(layout) < worst
        ]:
            # A very short filter takes the first kernel that suits it, which has the least code and is nearly as fast.
            best.append(
                min(options[: 1 if layout.is_short else None], key=lambda kernel: kernel.for_a_piece(layout))
            )
    return best


def kernels(layout: Layout, context: Context) -> Kernels:
    n = context.names
    manys = best_kernels(layout, n, context.paths, context.has_one_core)
    ones = [kernel.one for kernel in manys]
    lacking = set(context.paths) - {path for one in ones if one for path in one.paths}
    ones += [
        vector_dot.one(table, layout, n) for table in (*_VECTORS, helium.TABLE) if table.paths[0] in lacking
    ]
    if DSP in lacking:
        ones.append(dsp_dot.one(layout, n) or scheduled.dual_one(layout, n))
    for place, kernel in enumerate(manys):
        # In an unrolled pass Clang spills registers and rebuilds constants, so unlike gcc it is faster with a loop.
        loop = (
            dsp_loop.many(layout, n, with_dot=False)
            if kernel.code.paths == (DSP,) and not kernel.has_passes
            else None
        )
        if loop and loop.for_a_piece(layout) < _CLANG_UNROLLED * kernel.for_a_piece(layout):
            manys.insert(place, replace(loop, code=replace(loop.code, condition="defined(__clang__)")))
            break
    if not context.has_one_core and (plain := portable.many(layout, n)):
        manys.append(plain)
    tuned = sorted(filter(None, ones), key=lambda one: PATHS.index(one.paths[0]))
    return Kernels([*tuned, portable.one(layout, n)], manys)
