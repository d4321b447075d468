"""The kernels of a FIR block, for every path that has its own."""

from fir2hw.emit.c import portable
from fir2hw.emit.c.kernel import Kernel
from fir2hw.structure.c_layout import Layout


def kernels(layout: Layout) -> tuple[list[Kernel], list[Kernel]]:
    """The forms of NAME_one, with the portable one last, and those of NAME_many."""
    ones = [portable.one(layout)]
    manys = [portable.many(layout)]
    return ones, [kernel for kernel in manys if kernel]
