"""The [fft] table."""

from dataclasses import dataclass

from fir2hw import limits
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Choice, Integer


@dataclass(frozen=True, kw_only=True)
class Fft(SpecTable):
    size: int = key(Integer(8, limits.FFT_SIZE), "Points in a frame: a power of two.")
    direction: str = key(Choice("forward", "inverse"), "The sign of the exponent.", "forward")
    algorithm: str = key(Choice("dit", "dif"), "Decimation in time or in frequency.", "dit")
    scaling: str = key(Choice("per-stage", "none", "block"), "How growth is handled.", "per-stage")
    order: str = key(Choice("natural", "bit-reversed"), "The order of the output.", "natural")


def checked_fft(table: Fft) -> Fft:
    return table
