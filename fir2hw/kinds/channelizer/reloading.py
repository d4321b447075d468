"""The words that reload a built channelizer. They are those of its prototype as a FIR of any shape."""

from dataclasses import replace
from typing import Any

from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.coefficients import Words
from fir2hw.errors import InputError
from fir2hw.kinds.channelizer.block import ChannelizerBlock
from fir2hw.kinds.channelizer.table import Channelizer
from fir2hw.kinds.fir import reloading as fir
from fir2hw.kinds.interface import Refit, Reloading, Replacement


def _prototype(block: ChannelizerBlock) -> FirBlock:
    return FirBlock(
        name=block.name,
        coefficients=block.coefficients,
        coefficient_bits=block.coefficient_bits,
        fraction_bits=block.fraction_bits,
        input_bits=16,
        output_bits=16,
        shift=block.fraction_bits,
        reload="any",
    )


def exported(block: ChannelizerBlock) -> Words:
    point = block.fraction_bits
    return Words(name=block.name, values=block.coefficients, bits=block.coefficient_bits, fraction_bits=point)


def _refit(built: ChannelizerBlock, replacement: Replacement) -> Refit:
    table, folder = replacement.table, replacement.folder
    if not isinstance(table, Channelizer) or table.sets or table.count != built.count:
        raise InputError(
            f"only a prototype can be loaded into {folder}; give a spec with one [channelizer] of count = "
            f"{built.count}, and no sets"
        )
    refit = fir.refit_taps(_prototype(built), replace(replacement, table=table.prototype))
    prototype: Any = refit.table
    return replace(refit, table=replace(table, prototype=prototype, reloadable=False, ramp=None))


RELOADING = Reloading[ChannelizerBlock](
    quiet_words=fir.quiet_words,
    extreme_words=fir.extreme_words,
    refit=_refit,
    words=lambda built, replacement, fitted: fir.RELOADING.words(_prototype(built), replacement, fitted),
)
