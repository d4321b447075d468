"""Coefficients in another tool's format, or as the words that reload a built filter."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fir2hw.api.manifest import Built, open_build
from fir2hw.api.sources import naming_the_source
from fir2hw.blocks.base import Block
from fir2hw.emit import biquads
from fir2hw.emit.biquads import Biquads
from fir2hw.emit.coefficients import FORMATS, Words, cmsis_bits
from fir2hw.errors import InputError
from fir2hw.files.single import check_not_input, write_file
from fir2hw.kinds.interface import Coefficients, Exported, Replacement
from fir2hw.kinds.results import Request, Result
from fir2hw.kinds.table import kind_of, reloading_of
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.design import design_of
from fir2hw.pipeline.load import SpecSource, load_spec
from fir2hw.pipeline.spec import Spec
from fir2hw.quantize.formats import TapsTooLargeError
from fir2hw.report.document import Section, Table
from fir2hw.report.whole import listed

_CMSIS_TYPES = {"cmsis-q15": 15, "cmsis-q31": 31, "cmsis-f32": None}


def export(
    spec: SpecSource,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    stage: int | str | None = None,
    part: str | None = None,
    reload: str | os.PathLike[str] | None = None,
    floats: bool = False,
    force: bool = False,
) -> Any:
    """Write the integers that `build` would use, and return their `Analysis`; or with `floats`, the `Design`.

    The file's ending picks the format, unless `format` does. `stage` picks one of a pipeline's filters, by its name
    in the report or by its place among the blocks, from 1. `part` picks one of a filter's sets, subfilters or
    branches, or "re" or "im" of its complex taps.

    With `reload`, a reloadable build's folder, the spec is quantized to that build's length and formats, and the
    file holds the words to write into it.
    """
    stage, built = _numbered(stage), None if reload is None else open_build(reload)
    spec, path = load_spec(spec, default_rate=_rate_of_stage(built, stage) if built else None), Path(path)
    named = _format(path, format, reload is not None, floats)
    format, q, floats = named.partition("-")[0], _CMSIS_TYPES.get(named), floats or named == "cmsis-f32"
    check_not_input(path, *spec.paths)
    target = _reloadable_stage(built, stage) if built else None
    with naming_the_source(spec):
        if q == 31 and "coefficient_bits" not in spec.fixed.given:
            spec = replace(spec, fixed=replace(spec.fixed, coefficient_bits=32))
        result: Result
        content: Coefficients
        if built and target:
            result, content = _reload_words(spec, built, target, part)
        else:
            result, content = _floats(spec, stage, part) if floats else _integers(spec, stage, part, q)
        if isinstance(content, Words):
            data = FORMATS[format].write(content)
        elif format in biquads.WRITERS:
            data = biquads.WRITERS[format](content)
        else:
            raise InputError(
                f"the format {format} holds a FIR's taps, and this is an IIR filter; end the name in .h for "
                "CMSIS-DSP, or in .csv, .txt, .json, .npy or .mat for scipy's matrix"
            )
    write_file(path, data, force=force)
    figures: dict[str, Any] = {"name": content.name, "file": str(path), "format": named}
    figures["meets_spec"] = result.meets_spec
    warnings = list(result.warnings)
    if isinstance(content, Words):
        figures |= {"coefficients": list(content.values), **content.stated_format}
        label, count = "Words" if built else "Taps", len(content.values)
        width = f"of {content.bits} bits, {content.fraction_bits} fraction bits"
        warnings += _cmsis_warnings(content) if format == "cmsis" and not floats else []
    else:
        figures |= {"sections": content.rows.tolist()}
        figures |= {"post_shift": content.post_shift} if format == "cmsis" and not floats else {}
        label, count, width = "Biquads", len(content.rows), f"with {content.fraction_bits} fraction bits"
    rows = [
        ("File", f"{path}: {FORMATS[format].title}"),
        (label, f"{count} {'in floating point' if floats else width}"),
    ]
    sections = [*result.sections, Section("Written", [Table((), rows)], brief=True)]
    return replace(result, figures=figures, sections=sections, warnings=warnings)


def reload_rate(folder: str | os.PathLike[str] | None, stage: int | str | None) -> float | None:
    """The rate at the input of the stage that is to be reloaded, if its build has one."""
    return None if folder is None else _rate_of_stage(open_build(folder), _numbered(stage))


def _rate_of_stage(built: Built, stage: int | str | None) -> float | None:
    rate = built.manifest.get("sample_rate")
    return built.block.rate_at(_reloadable_stage(built, stage), rate) if rate else None


def _numbered(stage: int | str | None) -> int | str | None:
    return int(stage) if isinstance(stage, str) and re.fullmatch(r"[-+]?[0-9]{1,9}", stage) else stage


def _format(path: Path, format: str | None, is_reload: bool, floats: bool) -> str:
    chosen = format or next((key for key, one in FORMATS.items() if path.suffix.lower() in one.suffixes), "")
    names = [*FORMATS, *_CMSIS_TYPES]
    if chosen not in names:
        endings = ", ".join(one.suffixes[0] for one in FORMATS.values() if one.suffixes)
        problem = f"there is no format {format!r}" if format else f"the ending of {path} names no format"
        raise InputError(f"{problem}; end the name in {endings}, or pass --format {'|'.join(names)}")
    if is_reload and (floats or str(format).startswith("cmsis")):
        raise InputError(
            "the words of a reload are integers in the build's own order; use --format c, and no --float"
        )
    if floats and (_CMSIS_TYPES.get(chosen) or (chosen in FORMATS and not FORMATS[chosen].takes_floats)):
        raise InputError(f"the format {chosen} holds integers only; drop --float, or choose another format")
    return "c" if is_reload and chosen == "cmsis" else chosen


def _integers(
    spec: Spec, stage: int | str | None, part: str | None, q: int | None = None
) -> tuple[Result, Coefficients]:
    analysis = analysis_of(spec, Request())
    pipeline = analysis.block
    place = _place(pipeline.name, pipeline.labels, stage)
    block = pipeline.stages[place]
    if not pipeline.is_lone:
        block = replace(block, name=_name_in_file(pipeline.name, pipeline.labels[place], stage))
    title = pipeline.name if pipeline.is_lone else pipeline.labels[place]
    content = _held(kind_of(block).exported(block), title, block.kind, part)
    if q is None:
        return analysis, content
    if isinstance(content, Biquads):
        return analysis, replace(content, q=q)
    if q == 15 and content.bits > 16:
        raise InputError(f"the taps have {content.bits} bits, and Q15 holds 16; pass --format cmsis-q31")
    return analysis, replace(content, sample_bits=q + 1)


def _floats(spec: Spec, stage: int | str | None, part: str | None) -> tuple[Result, Coefficients]:
    design = design_of(spec, False)
    up, down = spec.stages[0].kind.rate_change(spec.stages[0].table)
    designs = (
        [{"interpolate": up, "decimate": down} | design.figures] if spec.lone else design.figures["stages"]
    )
    leaves = list(map(_leaves, designs))
    blocks = [(one.kind, leaf) for one, own in zip(spec.stages, leaves, strict=True) for leaf in own]
    labels = spec.block_labels(list(map(len, leaves)))
    place = _place(spec.block_name, labels, stage)
    (kind, figures), label = blocks[place], labels[place]
    name = _name_in_file(spec.block_name, label, stage) if blocks[1:] else spec.block_name
    content = _held(
        kind.designed(name, figures), label if blocks[1:] else name, figures.get("kind", kind.name), part
    )
    if isinstance(content, Biquads):
        return design, content
    # The scale of given integers is for the quantizer to decide.
    are_integers = all(isinstance(value, int) for value in content.values)
    point = _integers(spec, stage, part)[1].fraction_bits if are_integers else 0
    return design, replace(content, values=tuple(math.ldexp(value, -point) for value in content.values))


def _leaves(figures: dict[str, Any]) -> list[dict[str, Any]]:
    """The design of each block, in the order of the pipeline."""
    return (
        [leaf for stage in figures["stages"] for leaf in _leaves(stage)] if "stages" in figures else [figures]
    )


def _place(name: str, labels: Sequence[str], stage: int | str | None) -> int:
    """The index of the block that `stage` names or numbers."""
    for place, label in enumerate(labels):
        if stage == place + 1 or (isinstance(stage, str) and stage.lower() == label.lower()):
            return place
    if not labels[1:]:
        if stage is None:
            return 0
        raise InputError(f"{name} is one block, so it has no stage {stage!r}; drop --stage")
    parts = [label for label in labels if label.lower().startswith(f"{stage}_part".lower())]
    problem = f"{stage if parts else name} has {len(parts or labels)} blocks, and a file holds one"
    problem = problem if parts or stage is None else f"{name} has no stage {stage!r}"
    raise InputError(f"{problem}; pass --stage with one of {listed(parts or labels, 24)}")


def _name_in_file(name: str, label: str, stage: int | str | None) -> str:
    """The file calls a block as the command did, so that a number gives the identifiers that it always has."""
    return f"{name}_{label}" if isinstance(stage, str) else f"{name}_stage{stage or 1}"


def _held(content: Exported, name: str, kind: str, part: str | None) -> Coefficients:
    if isinstance(content, Mapping):
        if part is None or part not in content:
            names = list(content) if len(content) <= 8 else [*list(content)[:3], "...", list(content)[-1]]
            raise InputError(
                f"{name} has {len(content)} parts, and a file holds one; pass --part {'|'.join(names)}"
            )
        return replace(content[part], name=f"{content[part].name}_{part}")
    if content is None:
        raise InputError(
            f"{name} is of the kind \"{kind}\", and these formats hold a FIR's taps or an IIR filter's biquads; "
            "`fir2hw build` writes its integers into the C and the Verilog"
        )
    if part is not None:
        raise InputError(f"{name} is exported whole here, so it has no part {part!r}; drop --part")
    return content


def _cmsis_warnings(words: Words) -> list[str]:
    q = cmsis_bits(words)
    if words.fraction_bits <= q:
        return []
    return [
        f"the taps have {words.fraction_bits} fraction bits and CMSIS-DSP assumes {q}, so its output is "
        f"{2 ** (words.fraction_bits - q)} times too large until it is shifted, and a loud input overflows; "
        f"--set fixed.fraction_bits={q} gives taps that need no shift"
    ]


def _reloadable_stage(built: Built, stage: int | str | None) -> Block:
    found = {number: block for number, block in enumerate(built.block.stages, 1) if block.reloads}
    if not found:
        raise InputError(f"{built.folder} is not a reloadable filter; build it with reloadable = true")
    # A reload knows the name of its stage even in a folder whose blocks are only numbered.
    names = {
        number: block.reloads[0].stage or built.block.labels[number - 1] for number, block in found.items()
    }
    for number, name in names.items():
        if stage == number or (isinstance(stage, str) and stage.lower() == name.lower()):
            return found[number]
    if len(built.block.stages) > 1 and (stage or len(found) > 1):
        choices = " or ".join(f"--stage {name}" for name in names.values())
        raise InputError(f"say which filter of {built.folder} is to be reloaded: pass {choices}")
    return found[min(found)]


def _replacing_place(spec: Spec, target: Block) -> int:
    """The index of the spec's stage that is to replace the built one."""
    name = target.reloads[0].stage
    for place, stage in enumerate(spec.stages):
        if spec.is_lone or (stage.name == name and getattr(stage.table, "reloadable", False)):
            return place
    wanted = (
        f"a spec with one table, or a pipeline with a reloadable stage named {name}"
        if name
        else "a spec with one table"
    )
    raise InputError(f"no stage of this pipeline can be loaded into that build; give {wanted}")


def _reload_words(spec: Spec, built: Built, target: Block, part: str | None) -> tuple[Result, Words]:
    """The spec, quantized to the formats of a stage of a build, as the words that load it into that stage."""
    place = _replacing_place(spec, target)
    own = spec.stages[place]
    replacement = Replacement(
        table=own.table,
        sample_rate=own.input_rate,
        folder=built.folder,
        built_rate=built.manifest.get("sample_rate") or 2,
        fraction_bits=spec.fixed.fraction_bits if spec.is_lone else own.fraction_bits,
    )
    reloading = reloading_of(target)
    if reloading.refit is None:
        words = reloading.words(target, replacement, None)[0]
        return design_of(spec, False), replace(words, is_reload=True)
    refit = reloading.refit(target, replacement)
    if spec.is_lone:
        fitted = replace(
            spec,
            stages=(replace(own, table=refit.table),),
            input=replace(spec.input, start="zero"),
            fixed=replace(spec.fixed, **refit.formats, given=spec.fixed.given | set(refit.formats)),
            verilog=replace(spec.verilog, reloadable=refit.is_reloadable),
        )
    else:
        # The stage stays among its neighbours, since a compensator is designed against its CIC.
        widths: dict[str, Any] = {
            key: refit.formats.get(key, getattr(own, key)) for key in ("coefficient_bits", "fraction_bits")
        }
        stages = (*spec.stages[:place], replace(own, table=refit.table, **widths), *spec.stages[place + 1 :])
        fitted = replace(spec, stages=stages)
    try:
        analysis = analysis_of(fitted, Request(for_reload=spec.is_lone))
    except TapsTooLargeError as error:
        held = math.ldexp(1, refit.formats["coefficient_bits"] - 1 - refit.formats["fraction_bits"])
        key = f"{target.reloads[0].stage or 'fixed'}.fraction_bits"
        raise InputError(
            f"a tap is {error.largest:.6g}, and {built.folder} holds taps within ±{held:g}; "
            f"build that again with {key} = {error.most_fraction_bits}"
        ) from None
    block = analysis.block.stages[
        _place(analysis.block.name, analysis.block.labels, None if spec.is_lone else own.name)
    ]
    content = kind_of(block).exported(block)
    if not (refit.takes_complex and isinstance(content, Mapping) and "im" in content):
        content = _held(content, block.name, block.kind, part)
    words, sections = reloading.words(target, replacement, content)
    sections, warnings = [*analysis.sections, *sections], [*refit.warnings, *analysis.warnings]
    return replace(analysis, sections=sections, warnings=warnings), replace(words, is_reload=True)
