"""What a kind's steps take and give."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.cascade import Link
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.report.document import Section, Text


def all_meet(verdicts: Sequence[bool | None]) -> bool | None:
    judged = [meets for meets in verdicts if meets is not None]
    return all(judged) if judged else None


@dataclass(frozen=True, kw_only=True)
class Request:
    """What an analysis should cover beyond the spec itself."""

    bits: Sequence[int] = ()  # coefficient or twiddle widths to sweep
    signal: Callable[[Block], Iterator[Samples]] | None = None  # the user's own input for a block, in pieces
    prove: bool = False  # ask HiGHS to prove the integers optimal, or give the gap that remains
    quick: bool = False  # the verdict and the main plots only, for a page that redraws as one drags
    in_depth: bool = True  # whether a stage also reports on inferred bands, other widths and its clocks
    with_aliases: bool = (
        True  # whether a stage warns of its own aliases; False if the whole path's are judged
    )
    for_reload: bool = False  # True if it has only a build's formats, and not its length or its other stages
    for_hardware: bool = (
        True  # False if only C is built, so that nothing is refused or warned for the hardware
    )


@dataclass(frozen=True, kw_only=True)
class Result:
    """`figures` is what `--json` prints: plain JSON values, with no NaN or infinity."""

    name: str
    meets_spec: bool | None
    figures: dict[str, Any] = field(repr=False)
    sections: Sequence[Section] = field(repr=False)  # the verdict first
    warnings: Sequence[str] = ()

    def _repr_html_(self) -> str:
        from fir2hw.report.html import render_fragment

        return render_fragment(self.name, self.sections, self.warnings)


class Given(NamedTuple):
    """Coefficients as the spec wrote them, before any scaling."""

    figure: list[Any]
    coefficients: NDArray[Any]


@dataclass(frozen=True, kw_only=True)
class Design(Result):
    """A floating-point design: a FIR's taps, a chain's equivalent taps, IIR sections, or FFT twiddles."""

    coefficients: NDArray[Any] = field(repr=False)
    given: Given | None = field(default=None, repr=False)
    links: Sequence[Link] = field(default=(), repr=False)  # its filters; none for a transform
    multiplies_per_input: float = field(default=0.0, repr=False)


def plain_design(name: str, kind: str, sentence: str) -> Design:
    """The design of a stage that has no taps and no bands."""
    figures: dict[str, Any] = {
        "name": name,
        "kind": kind,
        "meets_spec": None,
        "coefficients": [],
        "bands": [],
    }
    section = Section("Design", [Text(sentence)], brief=True)
    return Design(name=name, meets_spec=None, figures=figures, sections=[section], coefficients=np.zeros(0))


@dataclass(frozen=True, kw_only=True)
class Analysis(Result):
    """A quantized block and the effects of quantization. The manifest is `block.fields()`, updated with `figures`."""

    block: Pipeline = field(repr=False)
