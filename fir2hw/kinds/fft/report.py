"""The sections of an FFT's report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fir2hw.kinds.fft.accuracy import Accuracy, Floats
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.description import has_plain_scale
from fir2hw.kinds.fft.spectrum import SpectrumBlock
from fir2hw.kinds.fft.window_figures import leakage, window_figures
from fir2hw.report.document import Item, Plot, Section, Series, Table, Text
from fir2hw.spec.bands import show_frequency


def _db(value: float | None) -> str:
    return "–" if value is None else f"{value:.1f} dB"


def _decibels(powers: Floats) -> Floats:
    return 10 * np.log10(np.where(powers > 0, powers, np.nan))


def transform_section(whole: SpectrumBlock, window: str) -> Section:
    block = whole.bare
    algorithm = "time" if block.algorithm == "dit" else "frequency"
    output = {
        "per-stage": f"DFT / {block.size}, as a fraction of full scale",
        "none": f"the DFT, with {block.output_fraction_bits} fraction bits",
        "block": f"DFT / 2^exponent, with an exponent of 0 to {block.largest_exponent} for each frame",
    }[block.scaling]
    if whole.restored:
        output = f"the DFT, with {whole.restored[1]} fraction bits, from passes with block scaling"
    elif not has_plain_scale(block):
        divided = f"DFT / {block.size}" if block.scaling == "per-stage" else "the DFT"
        output = f"{divided}, with {block.output_fraction_bits} fraction bits"
    layout = f"bins 0 to {block.size // 2} of real samples" if block.is_real else f"{block.order} order"
    rows = [
        ("Transform", f"{block.size} points, {block.direction}, decimation in {algorithm}, {window} window"),
        ("Widths", f"{block.input_bits} bits in, {whole.output_bits} out, {block.twiddle_bits}-bit twiddles"),
        ("Bins" if whole.form else "Output", f"{output}; {'real samples' if block.gives_real else layout}"),
        *((label, text) for label, text in whole.notes.items() if label not in ("Window", "Result")),
    ]
    return Section("FFT", [Table((), rows)], brief=True)


def scale_section(figures: Mapping[str, Any], has_rate: bool) -> Section:
    """`figures` are those of a forward transform."""
    rows = []
    if has_rate:
        rows += [
            ("Bin k is at", f"k × {show_frequency(figures['bin_hz'])}"),
            ("Noise bandwidth of a bin", show_frequency(figures["noise_bandwidth_hz"])),
            ("Spectra a second", f"{figures['frame_rate']:.6g}"),
        ]
    rows += [
        ("Amplitude of a tone", f"{figures['amplitude_factor']:.6g} × magnitude"),
        (f"Power density{', per Hz' if has_rate else ''}", f"{figures['density_factor']:.6g} × power"),
        ("Floor from the FFT's roundings", f"{_db(figures['floor_db'])} in a bin, against a full-scale tone"),
        ("Floor from the input's width", _db(figures["input_floor_db"])),
    ]
    return Section("Reading the spectrum", [Table((), rows)], brief=True)


def accuracy_section(results: Mapping[str, Accuracy]) -> Section:
    rows = [
        (label, *map(_db, (one.sqnr_db, one.predicted_db, one.rounded_once_db, one.worst_spur_db)))
        for label, one in results.items()
    ]
    note = (
        '"Rounded once" is the exact transform in the output\'s format, the best that can be had. The spur is '
        "the largest error of any bin, against the largest bin. Theory takes errors as random, which is too "
        "pessimistic where most bins are exactly zero."
    )
    columns = ("Signal", "SQNR", "Theory", "Rounded once", "Worst spur")
    return Section(
        "Accuracy against numpy.fft", [Table(columns, rows), Text(note)], brief=True, is_detail=True
    )


def error_section(block: FftBlock, results: Mapping[str, Accuracy]) -> Section:
    bins = np.arange(block.output.frame)
    plots = []
    for label, one in results.items():
        series = [
            Series("signal", bins, _decibels(one.signal)),
            Series("error", bins, _decibels(one.error)),
            Series("error in theory", bins[[0, -1]], _decibels(np.full(2, one.predicted)), "dashed"),
        ]
        plots.append(Plot(f"{label}: mean power of {one.frames} frames", "bin", "dB of full scale", series))
    return Section("Error spectrum", plots)


def passes_section(block: FftBlock) -> Section:
    rows = [
        (
            f"{one.done + 1} and {one.done + 2}" if one.stages == 2 else str(one.done + 1),
            "multiplied" if one.multiplies else "exact",
            f"up to {one.shift}" if block.scaling == "block" else str(one.shift),
            str(one.output_bits),
            "can" if one.saturates else "never",
        )
        for one in block.passes
    ]
    if block.is_real:
        split = block.split
        shift = str(split.shift - block.twiddle_fraction_bits)
        row = (
            "the split",
            "multiplied",
            shift,
            str(split.output_bits),
            "can" if split.saturates else "never",
        )
        rows.insert(0 if block.gives_real else len(rows), row)
    return Section(
        "Rounding points", [Table(("Stages", "Twiddles", "Shift", "Bits kept", "Saturates"), rows)]
    )


def sweep_section(sweep: Sequence[Mapping[str, Any]], brief: bool) -> Section:
    data_widths = sorted({point["input_bits"] for point in sweep})
    twiddle_widths = sorted({point["twiddle_bits"] for point in sweep})
    sqnr = {(point["input_bits"], point["twiddle_bits"]): point["sqnr_db"] for point in sweep}
    columns = ("Twiddle bits", *(f"{bits}-bit input" for bits in data_widths))
    rows = [(str(twiddle), *(_db(sqnr[data, twiddle]) for data in data_widths)) for twiddle in twiddle_widths]
    series = [
        Series(
            label, twiddle_widths, np.array([sqnr[data, bits] for bits in twiddle_widths], float), "line-dots"
        )
        for label, data in zip(columns[1:], data_widths, strict=True)
    ]
    items: list[Item] = [
        Text("SQNR for noise, with no window. The output's width moves with the input's."),
        Table(columns, rows),
        Plot("SQNR for noise", "twiddle bits", "dB", series),
    ]
    return Section("Word lengths", items, brief=brief)


def window_section(windows: Mapping[str, Floats], brief: bool) -> Section:
    rows = []
    series: list[Series] = []
    for label, window in windows.items():
        figures = window_figures(window)
        gain, bandwidth = f"{figures.coherent_gain:.4f}", f"{figures.noise_bandwidth_bins:.3f} bins"
        rows.append(
            (label, gain, bandwidth, f"{figures.scalloping_db:.2f} dB", _db(figures.highest_sidelobe_db))
        )
        offsets, gains = leakage(window)
        series.append(Series(label, offsets[4:], _decibels(gains[4:] ** 2), "dashed" if series else "line"))
    columns = ("Window", "Gain", "Noise bandwidth", "Scalloping", "Highest sidelobe")
    plot = Plot("Leakage", "bins from the tone", "dB", series, y_range=(-160, 5), log_x=True, wide=True)
    return Section("Window", [Table(columns, rows), plot], brief=brief)


def operations_section(block: FftBlock, counts: Mapping[str, int]) -> Section:
    rows = [
        ("The DFT as written", f"{block.size**2}"),
        (f"Radix 2: {block.index_bits} stages of {block.size // 2} butterflies", str(counts["butterflies"])),
        ("Stages in pairs, less the twiddles ±1 and ±j", str(counts["complex_multiplies"])),
    ]
    return Section(f"{block.size}-point FFT", [Table(("Form", "Complex multiplies"), rows)], brief=True)
