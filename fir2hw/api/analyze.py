"""Design and quantize, with no code emitted."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fir2hw.api.costing import costed_analysis
from fir2hw.blocks.base import Block
from fir2hw.blocks.fixed import Samples
from fir2hw.errors import InputError
from fir2hw.kinds.results import Analysis, Request
from fir2hw.pipeline.load import SpecSource, load_spec


def analyze(
    spec: SpecSource,
    *,
    bits: Sequence[int] = (),
    signal: Any = None,
    full_scale: float | None = None,
    signal_column: str | int | None = None,
    prove: bool = False,
) -> Analysis:
    """Design and quantize, and report the effect of fixed point. The result's `figures` is the manifest.

    `bits` are coefficient widths to sweep. `signal` is a file's path, samples as `run` takes them, or floats of full
    scale 1, to compare with the floating-point filter. `full_scale` is another value that stands for full scale in
    it, and `signal_column` picks a file's channel. `prove` asks HiGHS how far the integers are from the best.
    """
    loaded = load_spec(spec)
    request = Request(bits=_widths(bits), signal=_source(signal, full_scale, signal_column), prove=prove)
    return costed_analysis(loaded, request)


def _widths(bits: Sequence[int]) -> tuple[int, ...]:
    if not hasattr(bits, "__iter__") or isinstance(bits, str):
        raise InputError(f"bits = {bits!r} is not a sequence of widths; pass one such as range(8, 21)")
    widths = set()
    for width in bits:
        if not hasattr(width, "__index__") or not 2 <= width <= 32:
            raise InputError(f"a width of {width!r} bits cannot be swept; use whole numbers from 2 to 32")
        widths.add(int(width))
    return tuple(sorted(widths))


def _source(
    signal: Any, full_scale: float | None, column: str | int | None
) -> Callable[[Block], Iterator[Samples]] | None:
    if signal is None:
        if full_scale is not None or column is not None:
            raise InputError(
                "--full-scale and --signal-column describe a signal; give one with -i, or drop them"
            )
        return None
    from fir2hw.api.run import signal_source

    if isinstance(signal, str | os.PathLike):
        return signal_source(signal, full_scale, column)
    if isinstance(signal, np.ndarray | list | tuple) and np.asarray(signal).dtype.kind in (
        "fc" if full_scale is None else "fciu"
    ):
        return signal_source(np.asarray(signal), full_scale)
    return lambda block: iter([block.checked_input(signal)])
