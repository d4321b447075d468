"""A FIR's taps as `export` writes them."""

from collections.abc import Sequence
from typing import Any

from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.sums import SumBlock
from fir2hw.emit.coefficients import Words


def exported_taps(block: FirBlock) -> Words | dict[str, Words]:
    if block.sets:
        return {f"set{number}": words_of(block, taps) for number, taps in enumerate(block.sets)}
    return words_of(block, block.coefficients)


def words_of(block: SumBlock, taps: Sequence[int]) -> Words:
    return Words(
        name=block.name,
        values=tuple(taps),
        bits=block.coefficient_bits,
        fraction_bits=block.coefficient_fraction_bits,
        sample_bits=block.input_bits,
        decimate=block.rate_change[1],
        interpolate=block.rate_change[0],
    )


def designed_taps(name: str, figures: dict[str, Any]) -> Words | dict[str, Words] | None:
    """A structure gives the one FIR that it equals. A block that is no FIR gives None."""
    kind = figures.get("kind", "fir")
    if kind not in ("fir", "structured-fir", "multirate-fir", "complex-fir"):
        return None

    def words(taps: Sequence[float]) -> Words:
        rates = {key: figures[key] for key in ("decimate", "interpolate")}
        return Words(name=name, values=tuple(taps), **rates)

    if kind == "complex-fir":
        re, im = zip(*figures["coefficients"], strict=True)
        return {"re": words(re), "im": words(im)}
    return words(figures["coefficients"])
