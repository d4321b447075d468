"""Design and quantize, with no code emitted."""

from collections.abc import Sequence

from fir2hw.api.costing import costed_analysis
from fir2hw.kinds.results import Analysis, Request
from fir2hw.spec.load import SpecSource, load_spec


def analyze(spec: SpecSource, *, bits: Sequence[int] = ()) -> Analysis:
    """Quantize, and say what it cost. `figures` is the manifest; `bits` are widths to sweep."""
    return costed_analysis(load_spec(spec), Request(bits=tuple(bits)))
