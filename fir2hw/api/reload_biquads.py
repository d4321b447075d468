"""The words that reload a built cascade of biquads."""

from dataclasses import replace
from pathlib import Path

from fir2hw.api.manifest import Built
from fir2hw.emit.coefficients import Words
from fir2hw.errors import InputError
from fir2hw.kinds.iir.network import network_of
from fir2hw.kinds.iir.reloadable.block import WORDS, ReloadableIirBlock
from fir2hw.kinds.iir.reloadable.settings import show_transient, transient
from fir2hw.kinds.iir.table import Iir
from fir2hw.kinds.results import Analysis, Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.spec import Spec
from fir2hw.report.document import Section, Text
from fir2hw.spec.bands import show_frequency


def biquad_words(spec: Spec, built: Built) -> tuple[Analysis, Words]:
    """The words that load this spec into the build. Sections that the spec does not need pass the signal through.

    A filter that is unstable or outside the build's range is refused.
    """
    block, folder = built.block.stages[0], built.folder
    assert isinstance(block, ReloadableIirBlock)
    analysis = analysis_of(_fitted(spec, block, folder, built.manifest.get("sample_rate")), Request())
    fitted = analysis.block.stages[0]
    assert isinstance(fitted, ReloadableIirBlock)
    words = fitted.words
    if len(words) > len(block.words):
        raise InputError(
            f"the filter has {len(words) // len(WORDS)} sections, and {folder} has {len(block.sections)}; "
            "give it as many or fewer, or build again from this spec"
        )
    words += [1 << block.fraction_bits, 0, 0, 0, 0] * ((len(block.words) - len(words)) // len(WORDS))
    change = transient(*(network_of(one).branches[0] for one in (block, block.reloaded(words))))
    text = Text(f"The transient from the built set to this one: {show_transient(change, spec.sample_rate)}.")
    section = Section("The change", [text, *_folded_level(spec, block, folder)], brief=True)
    analysis = replace(analysis, sections=[*analysis.sections, section])
    return analysis, Words(
        name=analysis.name,
        values=tuple(words),
        bits=block.coefficient_bits,
        fraction_bits=block.fraction_bits,
        sample_bits=block.input_bits,
        is_reload=True,
    )


def _folded_level(spec: Spec, block: ReloadableIirBlock, folder: Path) -> list[Text]:
    table = spec.stages[0].table
    assert isinstance(table, Iir)
    if not table.preamp_db or len(table.biquads or ()) < len(block.sections):
        return []
    why = f"The bands take all of {folder}'s sections, so preamp_db is part of the first, and changing it can thump"
    return [Text(f"{why}; build again from this spec, which gives the level a section of its own.", "bad")]


def _fitted(spec: Spec, block: ReloadableIirBlock, folder: Path, rate: float | None) -> Spec:
    """The spec with the formats and the range that the built filter has."""
    table = spec.lone and spec.lone.table
    if not isinstance(table, Iir):
        raise InputError(f"only biquads can be loaded into {folder}; give a spec with one [iir]")
    if spec.sample_rate != (rate or 2) and table.source != "sections":
        raise InputError(
            f"{folder} runs at a sample_rate of {show_frequency(rate or 2, rate or 2)}; give this spec the same"
        )
    formats = {
        "coefficient_bits": block.coefficient_bits,
        "fraction_bits": block.fraction_bits,
        "input_bits": min(block.input_bits, 32),
        "output_bits": min(block.output_bits, 32),
    }
    table = replace(table, reload_range=block.range, rate=rate or 2, built_sections=len(block.sections))
    return replace(
        spec,
        stages=(replace(spec.stages[0], table=table),),
        input=replace(spec.input, start="zero"),
        fixed=replace(spec.fixed, **formats, given=spec.fixed.given | set(formats)),  # type: ignore[arg-type]
        verilog=replace(spec.verilog, reloadable=True),
    )
