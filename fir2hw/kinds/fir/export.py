"""A FIR's taps as `export` writes them."""

from typing import Any

from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.coefficients import Words
from fir2hw.errors import InputError


def exported_taps(block: FirBlock) -> Words:
    if block.sets:
        raise InputError(
            f"{block.name} has {len(block.sets)} sets of taps, and an export holds one; the manifest's `sets` has "
            "them all, or build one set as coefficients"
        )
    return Words(
        name=block.name,
        values=block.coefficients,
        bits=block.coefficient_bits,
        fraction_bits=block.fraction_bits,
        sample_bits=block.input_bits,
        decimate=block.decimate,
        interpolate=block.interpolate,
    )


def designed_taps(name: str, figures: dict[str, Any]) -> Words | None:
    """None for a block that is not one list of real taps."""
    if figures.get("kind", "fir") != "fir":
        return None
    rates = {key: figures[key] for key in ("decimate", "interpolate")}
    return Words(name=name, values=tuple(figures["coefficients"]), **rates)
