"""The words that reload complex taps: those of the two real filters, one after the other."""

from dataclasses import replace
from typing import Any

from fir2hw.emit.coefficients import Words
from fir2hw.kinds.fir import reloading as real
from fir2hw.kinds.fir.complex_taps.block import ComplexFirBlock
from fir2hw.kinds.interface import Refit, Reloading, Replacement
from fir2hw.report.document import Section


def _refit(built: ComplexFirBlock, replacement: Replacement) -> Refit:
    return replace(real.refit_taps(built.branches["re"], replacement), takes_complex=True)


def _words(built: ComplexFirBlock, replacement: Replacement, fitted: Any) -> tuple[Words, list[Section]]:
    if isinstance(fitted, Words):
        fitted = {"re": fitted, "im": replace(fitted, values=(0,) * len(fitted.values))}
    re, im = (real.RELOADING.words(one, replacement, fitted[part])[0] for part, one in built.branches.items())
    return replace(re, values=re.values + im.values), []


RELOADING = Reloading[ComplexFirBlock](
    quiet_words=real.quiet_words, extreme_words=real.extreme_words, refit=_refit, words=_words
)
