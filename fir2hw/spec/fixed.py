"""The [fixed] table: word lengths, rounding and overflow."""

from dataclasses import dataclass
from typing import Any

from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Boolean, Choice, Integer, Number


@dataclass(frozen=True, kw_only=True)
class Fixed(SpecTable):
    input_bits: int = key(Integer(2, 32), "Width of an input sample, sign included.", 16)
    output_bits: int | str = key(
        Integer(2, 32, ("full", "fewest")),
        'Width of an output; "full" keeps every bit, and "fewest" follows snr_db.',
        16,
    )
    coefficient_bits: int | str = key(
        Integer(2, 32, ("fewest",)), 'Width of a coefficient, sign included; "fewest" searches for it.', 16
    )
    fraction_bits: int | None = key(
        Integer(-64, 128), "Fraction bits of a coefficient; by default the most that fit.", None
    )
    quantizer: str = key(Choice("optimize", "round", "adders"), "How the integers are chosen.", "optimize")
    free_gain: bool = key(Boolean(), "Let the search rescale the filter.", False)
    rounding: str = key(Choice("half-up", "half-even", "floor"), "How an output is rounded.", "half-up")
    overflow: str = key(Choice("saturate", "wrap"), "What an output that does not fit becomes.", "saturate")
    twiddle_bits: int = key(Integer(4, 32), "Width of an FFT's twiddle factors, sign included.", 16)
    snr_db: float | None = key(
        Number(6, 200), "Choose the open widths so that a full-scale sine is this far above all error.", None
    )

    @property
    def block_fields(self) -> dict[str, Any]:
        """What a new block takes from here. Its output is as wide as the input until it is fitted."""
        widths = {"input_bits": self.input_bits, "output_bits": self.input_bits}
        return widths | {"rounding": self.rounding, "overflow": self.overflow}

    @property
    def has_open_width(self) -> bool:
        """True if nothing sets the coefficients' format. In a stage, "shared_bits" marks a width from [fixed].

        "open_bits" marks a width that the tool put in place of the default.
        """
        stated = self.given & {"coefficient_bits", "shared_bits", "fraction_bits"}
        return not stated and (self.coefficient_bits == 16 or "open_bits" in self.given)


def width_key(where: str, name: str) -> str:
    """The key that sets a width of the table at `where`. A stage has its own, and a lone table uses [fixed]."""
    return f"{where if where.startswith('stage') else 'fixed'}.{name}"
