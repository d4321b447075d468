"""The kernels of a FIR block, for every path that has its own."""

from fir2hw.emit.c import portable, scheduled, thumb1, vector
from fir2hw.emit.c.kernel import Kernel
from fir2hw.structure.c_layout import Layout


def kernels(layout: Layout) -> tuple[list[Kernel], list[Kernel]]:
    """The forms of NAME_one, with the portable one last, and those of NAME_many."""
    ones = [
        *(vector.dot_one(layout, path) for path in ("AVX2", "NEON", "DSP")),
        scheduled.dual_one(layout),
        portable.one(layout),
    ]
    manys = [
        vector.avx2_many(layout),
        vector.neon_many(layout),
        vector.dot_many(layout),
        scheduled.dual_many(layout),
        thumb1.many(layout),
        scheduled.scalar_many(layout),
        portable.many(layout),
    ]
    return [kernel for kernel in ones if kernel], [kernel for kernel in manys if kernel]
