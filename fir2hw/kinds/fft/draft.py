"""An [fft] in integers, and the account of its accuracy."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.ideal import EachChannel, InARow, Rows
from fir2hw.analysis.passage import Passage
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.blocks.format import Format
from fir2hw.blocks.frames import Frames
from fir2hw.errors import InputError
from fir2hw.kinds.fft import accuracy as fft_accuracy
from fir2hw.kinds.fft import report
from fir2hw.kinds.fft.accuracy import Accuracy, measure, ratio_db
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.circuit import least_clocks
from fir2hw.kinds.fft.description import amplitude_factor, window_gains
from fir2hw.kinds.fft.design import ideal_window, operation_counts, transform_of
from fir2hw.kinds.fft.hardware.in_place import least_clocks_per_sample
from fir2hw.kinds.fft.passes import with_open_passes, with_rounded_products, within_bits
from fir2hw.kinds.fft.spectrum import SpectrumBlock, simplest
from fir2hw.kinds.fft.table import Fft
from fir2hw.kinds.fft.tunable.block import TunableFftBlock
from fir2hw.kinds.fft.widths import fitted, input_point, narrower_reach, noise_gain, output_reach
from fir2hw.kinds.fft.window import WindowBlock
from fir2hw.kinds.fft.window_figures import window_figures
from fir2hw.kinds.interface import Account, Draft, Mismatch, Task
from fir2hw.kinds.level.ideal import IdealLevel
from fir2hw.kinds.results import Request
from fir2hw.progress import report_progress
from fir2hw.quantize.widths import Width, Wire
from fir2hw.spec.values import refuse

_POINTS = 1 << 16  # that each accuracy figure is measured on, at the least


class FftDraft(Draft):
    is_transform = True

    def __init__(self, task: Task[Fft]) -> None:
        self._task, table, fixed = task, task.table, task.fixed
        if task.is_whole_spec and fixed.overflow != "saturate":
            refuse(
                "fixed.overflow", fixed.overflow, "an FFT never wraps around, it saturates; remove the key"
            )
        if table.tunable and not task.is_last:
            why = "a later stage could not follow a change of size; make this the last, or remove the key"
            refuse(f"{table.where}.tunable", True, why)
        self._transform = transform_of(task)
        self.blocks, self.has_own_point = [self._transform], table.scaling != "per-stage"
        if table.form == "power":
            self.exact_output_advice = (
                'whose bins are only as fine as the input\'s own noise; use output = "magnitude" or "db"'
            )

    def input_fraction_bits(self, asked: Width, floor: float) -> int:
        return input_point(self._task, asked, floor)

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[None]:
        return [None]  # the passage has the errors of the twiddles and the window already

    def ideal(self, block: Any, link: Link) -> Rows:
        levels = _as_built(block).levels
        return InARow([EachChannel(link), *([IdealLevel(levels)] if levels else [])])

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[Block], Wire]:
        table, source = self._task.table, given.format
        bare = self._transform.with_input(replace(source, channels=1))
        if bare.inverse and source.frame == table.size // 2 + 1 and "output" not in table.given:
            bare = replace(bare, gives_real=True)
        self._check_input(source, bare)
        block = SpectrumBlock(
            name=bare.name,
            bare=replace(bare, reach=narrower_reach(given)),
            window=self._weights(),
            window_length=table.window_length,
            channels=source.channels,
            # Several channels are gathered from a stream, as frames that overlap are.
            hop=table.hop or (bare.input.frame if source.channels > 1 else 0),
            average=table.average,
            form=table.form,
            output_bits=bare.output_bits,
            input_gain=1.0 if bare.inverse or table.tunable else self._task.input_gain,
        )
        block = fitted(block, self._task, widths[0], given.least_floor * noise_gain(block))
        if work_bits := widths[0].work_bits:
            block = within_bits(block, work_bits) or block
        if widths[0].rounds_products:
            block = with_rounded_products(block) or block
        wire = Wire(
            block.output, output_reach(block), bin_width=0.0 if bare.inverse else given.rate / bare.size
        )
        if table.tunable:
            prefix = self._task.control_prefix
            return [
                TunableFftBlock(name=bare.name, bare=block.bare, least_size=table.least_size, prefix=prefix)
            ], wire
        return [simplest(block)], wire

    def _weights(self) -> tuple[int, ...]:
        table = self._task.table
        if table.window == "rectangular":
            return ()
        weights = np.round(ideal_window(table) * 2.0**self._transform.twiddle_fraction_bits).astype(np.int64)
        if weights.sum() <= 0:
            raise InputError(
                f"{table.where}.window rounds to nothing; scale it to a peak of 1, or raise fixed.twiddle_bits"
            )
        is_mirrored = np.array_equal(weights[1:], weights[:0:-1])
        return tuple(weights[: table.size // 2 + 1 if is_mirrored else None].tolist())

    def _check_input(self, source: Format, bare: FftBlock) -> None:
        table = self._task.table
        if source.channels > 1 and table.tunable:
            raise Mismatch(
                f"there are {source.channels} channels, and a tunable FFT takes one; remove {table.where}.tunable"
            )
        if source.bits > 32:
            raise Mismatch(
                f"its words have {source.bits} bits, and an FFT takes at most 32; set its output_bits"
            )
        if source.frame and source.frame != bare.input.frame:
            raise Mismatch(
                f"it gives frames of {source.frame} bins, and this transform takes {bare.input.frame}"
            )
        if table.tunable and not source.is_complex:
            raise Mismatch(
                f'its samples are real, and a tunable FFT takes complex ones; set input.type = "complex", or remove '
                f"{table.where}.tunable"
            )
        if source.level and source.frame:
            raise Mismatch(
                'it gives the levels of bins, which no transform takes; for cepstra, use weights = "dct"'
            )
        if bare.gives_real and (table.window != "rectangular" or table.order != "natural"):
            raise Mismatch(
                "it gives the bins of real samples, whose inverse takes no window and no order; remove the key"
            )
        if bare.is_real and table.scaling == "block" and table.size < 16:
            raise Mismatch(
                f"its samples are real, for which block scaling needs {table.where}.size = 16 or more"
            )
        if not source.is_complex and table.order != "natural":
            raise Mismatch(
                f"its samples are real, and so give bins 0 to {table.size // 2}, which have no bit-reversed order; "
                f"remove {table.where}.order"
            )
        if not source.is_complex and table.direction != "forward":
            raise Mismatch(
                'its samples are real, and an inverse FFT takes a complex spectrum; set input.type = "complex", '
                f'and {table.where}.output = "real" for real samples out'
            )
        if source.is_bit_reversed:
            raise Mismatch(
                'its frames are in bit-reversed order, and an FFT takes natural order; remove its key "order"'
            )

    def account(
        self, blocks: Sequence[Any], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        whole = _as_built(blocks[0])
        table, bare, block, window = self._task.table, whole.bare, whole.transform, whole.weighting
        warnings = _check_rate(self._task, whole) if request.for_hardware else []
        report_progress("Measuring the FFT's error")
        frames = max(_POINTS // (8 if request.quick else 1) // block.size, 1 if request.quick else 2)
        results = {
            "noise": _measured(block, fft_accuracy.noise(bare, frames), window),
            "tones between bins": _measured(block, fft_accuracy.tones(bare, frames), window),
            "tones on bins": _measured(block, fft_accuracy.tones(bare, frames, on_bins=True), window),
        }
        steady = _measured(block, fft_accuracy.tones(bare, frames, steady=True), window)
        plotted = {"Noise": results["noise"], "Tone": steady}
        if signal:
            own = measure(block, _first_channel(whole, signal()), window)
            if own is None:
                raise InputError(
                    f"the signal is shorter than one frame of {block.size} samples; give a longer one"
                )
            results["your signal"] = plotted["Your signal"] = own
            warnings += (
                [f"{own.clipped} values saturated on your signal; scale it down"] if own.clipped else []
            )

        figures: dict[str, Any] = {
            "window": table.window_name,
            **operation_counts(block),
            "accuracy": {label.replace(" ", "_"): _figures(result) for label, result in results.items()},
        }
        sections = [report.transform_section(whole, table.window_name), report.accuracy_section(results)]
        if not bare.inverse:
            rate = self._task.input_rate
            figures["scale"] = _scale_figures(whole, rate, results["noise"])
            sections.insert(1, report.scale_section(figures["scale"], has_rate=rate != 2))
        if request.bits or not request.quick:
            figures["sweep"] = _sweep(bare, request.bits)
            sections.append(report.sweep_section(figures["sweep"], brief=bool(request.bits)))
        sections.append(report.error_section(block, plotted))
        if window:
            quantized = window.whole_window / 2.0**window.fraction_bits
            figures["window_figures"] = asdict(window_figures(quantized))
            windows = {
                f"{block.twiddle_bits} bits": quantized,
                f"ideal {table.window_name}": ideal_window(table),
            }
            sections.append(report.window_section(windows, brief=False))
        sections.append(report.passes_section(block))
        summary = f"The {block.size}-point {block.direction} FFT" + (
            f", after a {table.window_name} window." if window else "."
        )
        if table.tunable:
            sizes = (
                f", and so is the size, from {table.least_size} up" if table.least_size < block.size else ""
            )
            summary = (
                f"An FFT whose direction is a control{sizes}. "
                f"The figures are those of the {block.size}-point {block.direction} FFT that a reset selects."
            )
        return Account(
            summary=summary,
            figures=figures,
            sections=sections,
            warnings=warnings,
        )


def _as_built(block: SpectrumBlock | TunableFftBlock | FftBlock) -> SpectrumBlock:
    if isinstance(block, SpectrumBlock):
        return block
    return SpectrumBlock.of(block.bare if isinstance(block, TunableFftBlock) else block)


def _first_channel(block: SpectrumBlock, pieces: Iterator[Samples]) -> Iterator[Samples]:
    """Its frames, one after another."""
    frames = Frames.of(block.name, block.input, block.bare.input.frame, length=block.window_length).stream()
    size = block.bare.input.frame_size
    return (frames.push(piece).reshape(-1, block.channels, size)[:, 0].reshape(-1) for piece in pieces)


def _scale_figures(block: SpectrumBlock, rate: float, noise: Accuracy) -> dict[str, Any]:
    """The manifest's `scale`.

    Factors apply to an output at its binary point, and floors are relative to a full-scale tone's bin.
    """
    size, (gain, bandwidth), factor = block.bare.size, window_gains(block), amplitude_factor(block)
    sides = 1 + block.bare.is_real
    tone, step = (block.input_gain * gain / sides) ** 2, 2.0**-block.input.fraction_bits
    own = float(noise.error.mean())
    if block.bare.scaling != "block":
        own = 2 * fft_accuracy.rounding_noise(block) / (1 if block.bare.scaling == "per-stage" else size**2)
    return {
        "bin_hz": rate / size,
        "noise_bandwidth_hz": bandwidth * rate / size,
        "frame_rate": rate / block.input.frame,
        "amplitude_factor": factor,
        "density_factor": factor**2 / sides / (bandwidth * rate / size),
        "floor_db": ratio_db(own, tone),
        "input_floor_db": ratio_db(block.input.parts * step**2 / 12 * bandwidth * gain**2 / size, tone),
    }


def _check_rate(task: Task[Fft], block: SpectrumBlock) -> list[str]:
    """Check a lone FFT's clock budget.

    A pipeline's stage is checked when its circuit is made, as only then are its clocks known.
    """
    options, least = task.verilog, least_clocks(block, task.verilog.target_family)
    if task.table.tunable:
        least = least_clocks_per_sample(block.bare, options.target_family, task.table.least_size)
    if (
        not task.is_whole_spec
        or block.restored
        or options.clocks_per_sample >= least
        or options.samples_per_clock > 1
    ):
        return []
    is_block = block.bare.scaling == "block"
    why = f"block scaling works in place, on {least} clocks a sample or more"
    way_out = 'raise it, or use scaling = "per-stage" or "none", which stream at a sample a clock'
    if task.table.tunable:
        why, way_out = f"a tunable FFT works in place, on {least} clocks a sample or more", "raise it"
    elif not is_block:
        why, way_out = (
            f"frames that overlap so far take {least} clocks a sample",
            "raise it, or use a longer hop",
        )
    if "clock" in options.given:
        raise InputError(
            f"verilog.clock leaves {options.clocks_per_sample} clocks a sample, but {why}; raise it"
        )
    if "clocks_per_sample" in options.given:
        refuse("verilog.clocks_per_sample", options.clocks_per_sample, f"{why}; {way_out}")
    return [
        f"{why}, so the Verilog takes a sample every {least} clocks; verilog.clocks_per_sample = {least} says so"
    ]


def _measured(block: FftBlock, samples: Samples, window: WindowBlock | None = None) -> Accuracy:
    result = measure(block, [samples], window)
    assert result
    return result


def _figures(result: Accuracy) -> dict[str, Any]:
    return {
        "sqnr_db": result.sqnr_db,
        "theory_db": result.predicted_db,
        "rounded_once_db": result.rounded_once_db,
        "worst_spur_db": result.worst_spur_db,
        "bin_0_bias": [result.bias.real, result.bias.imag],
        "saturated": result.clipped,
    }


def _sweep(block: FftBlock, twiddle_widths: Sequence[int]) -> list[dict[str, Any]]:
    """The accuracy over a range of widths. The window is left out, because its integers belong to one width."""
    for bits in twiddle_widths:
        if not 4 <= bits <= 32:
            raise InputError(f"an FFT's twiddles have 4 to 32 bits, not {bits}; sweep within 4:32")
    growth = block.output_bits - block.input_bits
    data_widths = {bits for bits in (8, 12, 16, 20, 24) if 2 <= bits + growth <= 49} | {block.input_bits}
    pairs = [
        (data, twiddle)
        for data in sorted(data_widths)
        for twiddle in sorted(set(twiddle_widths or (8, 12, 16, 20, 24, block.twiddle_bits)))
    ]
    sweep = []
    for done, (data, twiddle) in enumerate(pairs):
        report_progress("Sweeping the widths", done, len(pairs))
        other = replace(
            block,
            input_bits=data,
            output_bits=data + growth,
            output_point=block.output_fraction_bits + data - block.input_bits,
            twiddle_bits=twiddle,
            reach=None if data != block.input_bits else block.reach,
        )
        other = with_open_passes(SpectrumBlock.of(other)).bare
        result = _measured(other, fft_accuracy.noise(other, max(_POINTS // 8 // block.size, 1)))
        widths = {"input_bits": data, "output_bits": other.output_bits, "twiddle_bits": twiddle}
        sweep.append({**widths, "sqnr_db": result.sqnr_db, "theory_db": result.predicted_db})
    return sweep
