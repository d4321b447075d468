"""The [output] table: what the words that leave are."""

from dataclasses import dataclass

from fir2hw.blocks.format import OUTPUT_ENCODINGS
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Choice


@dataclass(frozen=True, kw_only=True)
class Output(SpecTable):
    encoding: str = key(Choice(*OUTPUT_ENCODINGS), "How a sample lies in the converter's word.", "signed")
