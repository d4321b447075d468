"""Coefficients in another tool's format, or as the words that reload a built filter."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fir2hw.api.manifest import open_build
from fir2hw.api.reload_biquads import biquad_words
from fir2hw.api.sources import naming_the_source
from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.blocks.fir import FirBlock
from fir2hw.emit import biquads
from fir2hw.emit.biquads import Biquads
from fir2hw.emit.coefficients import FORMATS, Words, cmsis_bits
from fir2hw.errors import InputError
from fir2hw.files.single import check_not_input, write_file
from fir2hw.kinds.results import Request, Result
from fir2hw.kinds.table import kind_of
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.design import design_of
from fir2hw.pipeline.load import SpecSource, load_spec
from fir2hw.pipeline.spec import Spec
from fir2hw.report.document import Section, Table
from fir2hw.spec.fir import Filter

T = TypeVar("T")

_CMSIS_TYPES = {"cmsis-q15": 15, "cmsis-q31": 31, "cmsis-f32": None}
_SHAPES = {
    "even": "of even symmetry",
    "odd": "of odd symmetry",
    "half-band": "of a half-band with its centre tap",
}


@dataclass(frozen=True)
class _Reload:
    folder: Path
    block: FirBlock


def export(
    spec: SpecSource,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    stage: int | None = None,
    reload: str | os.PathLike[str] | None = None,
    floats: bool = False,
    force: bool = False,
) -> Any:
    """Write the integers that `build` would use, and return their `Analysis`; or with `floats`, the `Design`.

    The file's ending picks the format, unless `format` does. `stage` picks one of a pipeline's filters, from 1.
    With `reload`, a reloadable build's folder, the spec is quantized to that build's length and formats, and the
    file holds the words to write into it.
    """
    spec, path = load_spec(spec), Path(path)
    named = _format(path, format, reload is not None, floats)
    format, q, floats = named.partition("-")[0], _CMSIS_TYPES.get(named), floats or named == "cmsis-f32"
    check_not_input(path, *spec.paths)
    built = None if reload is None else open_build(reload)
    takes_biquads = built is not None and built.block.kind == "iir" and bool(built.block.reloads)
    target = None if reload is None or takes_biquads else _open_reloadable(Path(reload), stage)
    stage = None if target else stage
    with naming_the_source(spec):
        if q == 31 and "coefficient_bits" not in spec.fixed.given:
            spec = replace(spec, fixed=replace(spec.fixed, coefficient_bits=32))
        result: Result
        content: Words | Biquads
        if built and takes_biquads:
            result, content = biquad_words(spec, built)
        else:
            result, content = _floats(spec, stage) if floats else _integers(spec, stage, target, q)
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
    spec: Spec, stage: int | None, target: _Reload | None, q: int | None
) -> tuple[Result, Words | Biquads]:
    analysis = analysis_of(_fitted(spec, target) if target else spec, Request())
    pipeline = analysis.block
    chosen = _stage(pipeline.name, pipeline.stages[-1:] if pipeline.is_lone else pipeline.stages, stage)
    kind = kind_of(chosen)
    if kind.as_cascade:
        iir = kind.as_cascade(chosen)
        _check_cascade(len(iir.branches))
        one = 1 << iir.fraction_bits
        rows = np.array([[s.b0, s.b1, s.b2, one, s.a1, s.a2] for s in iir.sections]) / one
        q = q or (15 if max(iir.coefficient_bits, iir.input_bits) <= 16 else 31)
        return analysis, Biquads(iir.name, rows, q, iir.fraction_bits)
    if kind.as_fir is None:
        raise _has_no_coefficients(chosen.name, chosen.kind)
    block = kind.as_fir(chosen)
    if block.sets:
        raise InputError(
            f"{block.name} has {len(block.sets)} sets of taps, and an export holds one; the manifest's `sets` has "
            "them all, or build one set as coefficients"
        )
    words = Words(
        name=block.name,
        values=_reload_words(block, target) if target else block.coefficients,
        bits=block.coefficient_bits,
        fraction_bits=block.fraction_bits,
        sample_bits=q + 1 if q else block.input_bits,
        decimate=block.decimate,
        interpolate=block.interpolate,
        is_reload=target is not None,
    )
    if q == 15 and words.bits > 16:
        raise InputError(f"the taps have {words.bits} bits, and Q15 holds 16; pass --format cmsis-q31")
    if q == 31:  # narrower taps go to the top of the word, so that the output needs no shift
        up = max(min(32 - signed_bits(*words.values), 31 - words.fraction_bits), 0)
        values = tuple(value << up for value in words.values)
        words = replace(
            words, values=values, bits=max(words.bits, 32), fraction_bits=words.fraction_bits + up
        )
    return analysis, words


def _floats(spec: Spec, stage: int | None) -> tuple[Result, Words | Biquads]:
    design = design_of(spec, False)
    up, down = spec.stages[0].kind.rate_change(spec.stages[0].table)
    stages = _leaves({"interpolate": up, "decimate": down} | design.figures)
    figures = _stage(spec.block_name, stages, stage)
    name = spec.block_name if len(stages) == 1 else f"{spec.block_name}_stage{stage}"
    values = figures.get("coefficients", ())
    if "sections_in_branch" in figures:
        _check_cascade(len(figures["sections_in_branch"]))
        return design, Biquads(name, np.array(values))
    if figures.get("kind", "fir") != "fir":
        raise _has_no_coefficients(name, figures["kind"])
    if all(isinstance(value, int) for value in values):  # given integers, whose scale the quantizer decides
        words = _integers(spec, stage, None, None)[1]
        values = np.ldexp(np.array(values, dtype=float), -words.fraction_bits).tolist()
    rates = {key: figures[key] for key in ("decimate", "interpolate")}
    return design, Words(name=name, values=tuple(map(float, values)), **rates)


def _leaves(figures: dict[str, Any]) -> list[dict[str, Any]]:
    """The design of each block, in the order of the pipeline."""
    return (
        [leaf for stage in figures["stages"] for leaf in _leaves(stage)] if "stages" in figures else [figures]
    )


def _stage(name: str, stages: Sequence[T], stage: int | None) -> T:
    if stage not in range(1, len(stages) + 1) and (stage is not None or len(stages) > 1):
        choices = f"from 1 to {len(stages)}" if len(stages) > 1 else "1, or none"
        raise InputError(f"{name} has {len(stages)} stage(s), and a file holds one; pass --stage {choices}")
    return stages[(stage or 1) - 1]


def _has_no_coefficients(name: str, kind: str) -> InputError:
    return InputError(
        f"{name} is of the kind {kind.upper()}, and these formats hold a FIR's taps or an IIR filter's biquads; "
        "`fir2hw build` writes its integers into the C and the Verilog"
    )


def _check_cascade(branches: int) -> None:
    if branches > 1:
        raise InputError(
            'an allpass pair is not a cascade of biquads; set iir.structure = "cascade" to export it'
        )


def _cmsis_warnings(words: Words) -> list[str]:
    q = cmsis_bits(words)
    if words.fraction_bits <= q:
        return []
    return [
        f"the taps have {words.fraction_bits} fraction bits and CMSIS-DSP assumes {q}, so its output is "
        f"{2 ** (words.fraction_bits - q)} times too large until it is shifted, and a loud input overflows; "
        f"--set fixed.fraction_bits={q} gives taps that need no shift"
    ]


def _open_reloadable(folder: Path, stage: int | None) -> _Reload:
    stages = open_build(folder).block.stages
    named = {
        number: block for number, block in enumerate(stages, 1) if block.reloads and block.reloads[0].stage
    }
    if named and stage not in named and (stage or len(named) > 1):
        choices = " or ".join(f"--stage {k} for {block.reloads[0].stage}" for k, block in named.items())
        raise InputError(f"say which filter of {folder} is to be reloaded: pass {choices}")
    block = named[stage or min(named)] if named else stages[0]
    if not block.reloads or (as_fir := kind_of(block).as_fir) is None:
        raise InputError(f"{folder} is not a reloadable filter; build it with verilog.reloadable = true")
    return _Reload(folder, as_fir(block))


def _fitted(spec: Spec, target: _Reload) -> Spec:
    """The spec with the length and the formats that the built filter has."""
    table, built = spec.lone and spec.lone.table, target.block
    if not isinstance(table, Filter):
        raise InputError(f"only a FIR can be loaded into {target.folder}; give a spec with one [filter]")
    states_rate = table.coefficients is None or bool({"interpolate", "decimate"} & table.given)
    if states_rate and (table.interpolate, table.decimate) != built.rate_change:
        raise InputError(
            f"{target.folder} has interpolate = {built.interpolate} and decimate = {built.decimate}, "
            "which a reload cannot change; give this spec the same"
        )
    formats = {
        "coefficient_bits": built.coefficient_bits,
        "fraction_bits": built.coefficient_fraction_bits,
        "input_bits": built.input_bits,
    }
    fixed = replace(spec.fixed, **formats, given=spec.fixed.given | set(formats))  # type: ignore[arg-type]
    if table.coefficients is None and table.taps == "fewest":
        table = replace(table, taps=len(built.coefficients), given=table.given | {"taps"})
    elif table.coefficients is not None and not isinstance(table.coefficients, str):
        taps, scale = table.coefficients, table.file_fraction_bits
        if scale not in (None, built.coefficient_fraction_bits) and all(isinstance(tap, int) for tap in taps):
            taps = tuple(tap / 2.0 ** (scale or 0) for tap in taps)
        table = replace(table, coefficients=taps, file_bits=None, file_fraction_bits=None)
    return replace(spec, stages=(replace(spec.stages[0], table=table),), fixed=fixed)


def _reload_words(block: FirBlock, target: _Reload) -> tuple[int, ...]:
    built = target.block
    spare = len(built.coefficients) - len(block.coefficients)
    if spare < 0 or (spare % 2 and built.reload != "any"):
        raise InputError(
            f"the filter has {len(block.coefficients)} taps, and {target.folder} has {len(built.coefficients)}; "
            f"give it as many, or fewer{'' if built.reload == 'any' else ' by an even number'}"
        )
    before = 0 if built.reload == "any" else spare // 2
    taps = (0,) * before + block.coefficients + (0,) * (spare - before)
    words = tuple(taps[tap] for tap in built.reload_taps)
    if built.reloaded(words).coefficients != taps:
        raise InputError(
            f"{target.folder} holds only taps {_SHAPES[str(built.reload)]}, and these are of another shape; "
            "design them to that shape, or build again from this spec"
        )
    return words
