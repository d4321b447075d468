"""A [filter] with structure = "fft". Its taps are designed and judged as those of the direct form."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import convolve
from fir2hw.analysis.noise import power_db
from fir2hw.arithmetic.fixed import Samples, signed_bits, signed_range
from fir2hw.blocks.format import Format
from fir2hw.kinds.fir.complex_taps import ComplexDraft
from fir2hw.kinds.fir.convolution.block import ConvolutionBlock
from fir2hw.kinds.fir.convolution.errors import delayed_link, errors_of, passage
from fir2hw.kinds.fir.convolution.plan import best_partition, with_widths
from fir2hw.kinds.fir.draft import FilterDraft, crossfade_of
from fir2hw.kinds.interface import Account, Draft, Task, check_samples_in_time
from fir2hw.kinds.results import Request
from fir2hw.quantize.widths import MOST_BITS, Width, Wire
from fir2hw.report.document import Section, Table, Text
from fir2hw.spec.fir import Filter
from fir2hw.spec.values import refuse

_RELOAD_MARGIN = 1.5  # the least that a reload's taps may be louder than the built ones
_QUIET_DB = -60
_MEASURED_SAMPLES = 8192


def as_direct(task: Task[Filter]) -> Task[Filter]:
    """The task for the taps alone. Their width costs nothing here, so an open one is as wide as it can be."""
    table, fixed = task.table, task.fixed
    if fixed.has_open_width and not table.has_words:
        fixed = replace(
            fixed, coefficient_bits=MOST_BITS, quantizer="round", given=fixed.given | {"open_bits"}
        )
    return replace(
        task,
        table=replace(table, structure="direct", reloadable=False, ramp=None),
        fixed=fixed,
        verilog=replace(task.verilog, reloadable=False),
        c=replace(task.c, cpu=None),
    )


class ConvolutionDraft(Draft):
    def __init__(self, task: Task[Filter]) -> None:
        table, fixed = task.table, task.fixed
        self._direct: Draft = (ComplexDraft if table.has_complex_taps else FilterDraft)(as_direct(task))
        self._tolerance = min((band.tolerance for band in table.bands if band.tolerance), default=None)
        direct: Any = self._direct.blocks[0]
        is_reloadable = table.reloadable or task.verilog.reloadable
        block = ConvolutionBlock(
            name=task.name,
            re=direct.re if table.has_complex_taps else direct.coefficients,
            im=direct.im if table.has_complex_taps else (),
            coefficient_bits=direct.coefficient_bits,
            fraction_bits=direct.coefficient_fraction_bits,
            **fixed.block_fields,
            crossfade=crossfade_of(task),
            reload_name=task.control_prefix.removesuffix("_") if is_reloadable else None,
        )
        bits = fixed.output_bits if isinstance(fixed.output_bits, int) else MOST_BITS
        partition = best_partition(block.taps, table.latency, bits, is_reloadable=is_reloadable)
        gain = 2.0 ** math.ceil(math.log2(_RELOAD_MARGIN * np.abs(block.taps).sum()))
        self._block = replace(block, partition=partition, reload_gain=gain if is_reloadable else 0.0)
        plain = Format(bits=fixed.input_bits, fraction_bits=fixed.input_bits - 1, is_complex=bool(block.im))
        self.blocks, self.meets = self.fit(Wire.whole(plain), [Width(bits)])[0], self._direct.meets
        self.ideal_links = [delayed_link(self._direct.ideal_links[0].taps, partition, takes_real=False)]

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[ConvolutionBlock], Wire]:
        check_samples_in_time(given)
        block, (width,) = self._block.with_input(given.format), widths

        def fitted(bits: int, headroom: int) -> ConvolutionBlock:
            return with_widths(
                replace(block, output_bits=bits, output_point=bits - 1 - headroom), self._tolerance
            )

        if isinstance(width.bits, str):
            why = 'structure = "fft" rounds within its transforms, so it has no exact output; give a width'
            refuse("fixed.output_bits", width.bits, why)
        if width.is_final:
            block = fitted(width.bits or MOST_BITS, 0)
            return [block], Wire.whole(block.output)

        def reach(one: ConvolutionBlock) -> int:
            worst = passage(one).at_worst()
            gain = worst.link.worst_gain + (worst.distortion.worst_gain if worst.distortion else 0)
            return math.ceil(gain * max(map(abs, given.reach)) + worst.largest_error)

        # A word of very few bits never holds the bound on its own errors.
        ample = math.log2(2 * (block.reload_gain or np.abs(block.taps).sum())) + given.format.headroom + 1
        bits, headroom = width.inner(
            MOST_BITS, lambda bits, room: room > ample or signed_bits(reach(fitted(bits, room))) <= bits
        )
        block = fitted(bits, headroom)
        most = min(reach(block), signed_range(bits)[1])
        return [block], Wire(block.output, (-most - 1, most))

    def account(
        self,
        blocks: Sequence[ConvolutionBlock],
        request: Request,
        signal: Callable[[], Iterator[Samples]] | None,
    ) -> Account:
        block = blocks[0]
        direct = self._direct.fit(Wire.whole(block.input), [Width(block.output_bits)])[0]
        account, errors = (
            self._direct.account(direct, request, signal),
            _errors(block, measures=not request.quick),
        )
        account.figures |= {"structure": "fft", "partitions": block.partitions, "convolution_error": errors}
        account.lead.append(
            Text(
                f"FFT convolution in {block.partitions} partition{'s' if block.partitions > 1 else ''} of "
                f"{block.partition} taps adds a delay of {block.partition} samples. Its error is "
                f"{errors['quiet_db']:.0f} dB on a quiet signal, and at most {errors['loud_db']:.0f} dB on a loud one."
            )
        )
        account.sections.append(_section(block, errors))
        return account


def _errors(block: ConvolutionBlock, *, measures: bool) -> dict[str, Any]:
    """The error's power in one part of an output, with the output's rounding, in dB against full scale."""
    errors, loudest = errors_of(block), 4.0**block.input_headroom / 2
    quiet = errors.bin_noise * float(np.sum(np.abs(block.taps) ** 2)) + errors.result_noise
    quiet += 4.0**-block.output_point / (3 if block.rounding == "floor" else 12)
    figures = {"quiet_db": power_db(quiet), "loud_db": power_db(quiet + loudest * errors.distortion)}
    if measures:
        figures |= {
            "measured_quiet_db": _measured(block, 10 ** (_QUIET_DB / 20)),
            "measured_loud_db": _measured(block, 1),
        }
    return figures


def _measured(block: ConvolutionBlock, level: float) -> float | None:
    """On uniform noise, at this share of the loudest level at which the output does not clip."""
    one, taps, count = (
        replace(block, channels=1),
        block.taps,
        len(block.re) + max(_MEASURED_SAMPLES, block.size),
    )
    safe = 2.0 ** (block.output.headroom - block.input_headroom) / (4 * np.linalg.norm(taps))
    most = max(int(signed_range(block.input_bits)[1] * min(safe, 1) * level), 1)
    words = np.random.default_rng(0).integers(
        -most, most, (count + block.partition) * block.input.parts, endpoint=True
    )
    samples, outputs = (
        np.ldexp(words, -block.input.fraction_bits),
        one.stream().push(words) * 2.0**-block.output_point,
    )
    exact = convolve(samples.view(complex) if block.is_complex else samples, taps)[:count]
    errors = (outputs.view(complex) if block.output.is_complex else outputs)[block.partition :] - exact
    return power_db(float(np.mean(errors[len(taps) :].real ** 2)))


def _section(block: ConvolutionBlock, errors: dict[str, Any]) -> Section:
    def shown(key: str) -> str:
        return "–" if errors.get(key) is None else f"{errors[key]:.1f} dB"

    widths = [
        ("Transforms", f"{block.size} points, with twiddles of {block.twiddle_bits} bits"),
        ("Bins", f"{block.bin_bits} bits"),
        ("The taps' spectra", f"{len(block.words):,} words of {block.word_bits} bits"),
        ("The inverse", f"{block.result_bits} bits, {block.result_point} of them fraction"),
    ]
    if block.reloads:
        most = block.partitions * block.partition
        widths.append(("A reload", f"up to {most} taps, whose sizes add up to at most {block.reload_gain:g}"))
    rows = [[name, shown(f"{name}_db"), shown(f"measured_{name}_db")] for name in ("quiet", "loud")]
    said = (
        "The error is against the exact convolution with the quantized taps, in dB against full scale. It is stated "
        f"for a faint signal and for the worst full-scale sine. It is measured on noise at {_QUIET_DB} dB and at 0 dB."
    )
    return Section(
        "FFT convolution", [Table((), widths), Table(["signal", "stated", "measured"], rows), Text(said)]
    )
