"""What an FFT computes, in the words that open both its C header and its Verilog."""

import math

from fir2hw.blocks.format import Format
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.window_figures import gain_and_bandwidth
from fir2hw.kinds.fft.windowed import WindowedFft


def _of_what(block: FftBlock) -> str:
    return " to real samples" if block.gives_real else " of real samples" if block.is_real else ""


def title_of(block: FftBlock) -> str:
    return f"{block.size}-point {'inverse ' if block.inverse else ''}FFT{_of_what(block)}"


def summary_of(block: FftBlock) -> str:
    algorithm = "time" if block.algorithm == "dit" else "frequency"
    return f"a {block.size}-point {block.direction} FFT{_of_what(block)}, radix 2, decimation in {algorithm}"


def notes_of(block: WindowedFft, given: Format, levels: str | None = None) -> dict[str, str]:
    """Paragraphs, each with a label of one word. `given` is the output, and `levels` says how bins become it."""
    notes = {
        "Window": block.window
        and "Each sample is multiplied by its weight from a table, and rounded, to give x[n].",
        "Result": result_note(block, "a bin" if levels else "the output"),
        "Levels": levels,
        "Reading": not block.bare.inverse and reading_note(block, given),
        "Overflow": overflow_note(block.transform, given.level),
    }
    return {label: text for label, text in notes.items() if isinstance(text, str)}


def tunable_notes(block: FftBlock, least_size: int) -> list[tuple[str, str]]:
    """The notes of an FFT whose size and direction are controls. `block` is the largest."""
    sizes = f"a power of two from {least_size} to {block.size}" if least_size < block.size else block.size
    scale = "X[k] / N, with input and output both read as fractions of full scale"
    scale = scale if block.scaling == "per-stage" else "X[k] itself, in units of the input's lowest bit"
    return [
        ("Frames", f"A frame has N points, where N is {sizes}. The controls are read with its first sample."),
        (
            "Result",
            f"With X[k] the sum of x[n] exp(-2 pi j n k / N), or with the opposite sign in an inverse, the output is "
            f"{scale}. Input comes in natural order and output in {block.order} order. Twiddles have "
            f"{block.twiddle_fraction_bits} fraction bits.",
        ),
        ("Overflow", overflow_note(block)),
    ]


def has_plain_scale(block: FftBlock) -> bool:
    """Whether the output's word has the input's range, or with no scaling its lowest bit."""
    if block.scaling == "none":
        return block.output.fraction_bits == block.input.fraction_bits
    return block.output.headroom == block.input.headroom == 0


def result_note(whole: WindowedFft, what: str) -> str:
    block, size = whole.bare, whole.bare.size
    terms = f"x[n] exp({'' if block.inverse else '-'}2 pi j n k / {size})"
    scale = {
        "per-stage": f"X[k] / {size}, with input and output both read as fractions of full scale",
        "none": "X[k] itself, in units of the input's lowest bit",
        "block": "X[k] / 2^exponent, with input and output both read as fractions of full scale; each frame "
        f"has its own exponent, from 0 to {block.largest_exponent}",
    }[block.scaling]
    if whole.restored:
        scale = f"X[k], with {whole.restored[1]} fraction bits; the passes scale each frame by an exponent of its own"
    elif not has_plain_scale(block):
        divided = f" / {size}" if block.scaling == "per-stage" else ""
        scale = f"X[k]{divided}, with {block.output_fraction_bits} fraction bits"
    order = f"Input comes in natural order and output in {block.order} order."
    if block.gives_real:
        order = (
            f"The input is x[0] to x[{size // 2}], whose first and last are taken as real, and x[{size} - n] is "
            "the conjugate of x[n]."
        )
    elif block.is_real:
        order = f"Bins 0 to {size // 2} come in natural order."
    return (
        f"With X[k] the sum of {terms}, {what} is {scale}. {order} Twiddles have "
        f"{block.twiddle_fraction_bits} fraction bits."
    )


def window_gains(block: WindowedFft) -> tuple[float, float]:
    """The window's coherent gain, and its noise bandwidth in bins."""
    return gain_and_bandwidth(block.weights) if block.window or block.window_length else (1.0, 1.0)


def amplitude_factor(block: WindowedFft) -> float:
    """The factor from a bin's magnitude, read at its binary point, to the amplitude of a tone centred on that bin."""
    bare = block.bare
    gain = block.input_gain * window_gains(block)[0] * (1 if bare.scaling == "per-stage" else bare.size)
    return (1 + bare.is_real) / gain


def reading_note(block: WindowedFft, given: Format) -> str:
    bare, (gain, bandwidth) = block.bare, window_gains(block)
    factor, size = amplitude_factor(block), bare.size
    frequency = f"Bin k is at k / {size} of the rate of the transform's input" + (
        f", and those from {size // 2} on are the negative frequencies" if bare.is_complex else ""
    )
    value = f"the output / 2^{given.fraction_bits}" + (" * 2^exponent" if given.has_exponent else "")
    amplitude = {
        "": f"{factor:.6g} times the magnitude of {value}",
        "magnitude": f"{factor:.6g} times {value}",
        "power": f"{factor:.6g} times the square root of {value}",
        "db": f"{value} {20 * math.log10(factor):+.3f} dB",
    }[given.level]
    ends = f", or half of that at bins 0 and {size // 2}" if bare.is_real else ""
    window = (
        f" The window's gain is {gain:.6g}, and its noise bandwidth {bandwidth:.4g} bins."
        if block.window or block.window_length
        else ""
    )
    return f"{frequency}. Against full scale, a tone on a bin has an amplitude of {amplitude}{ends}.{window}"


def overflow_note(block: FftBlock, level: str = "") -> str:
    if block.saturates_inside and block.scaling != "block":
        return (
            f"Nothing wraps around: a value that outgrows {block.output_bits} bits may saturate in any pass."
        )
    if level:
        levels = "" if level == "db" else " A level above the output's range saturates."
        return f"No input can overflow the passes.{levels}"
    if block.output_saturates:
        return "No input can overflow the passes. An output that outgrows its word saturates, and disturbs no other."
    return "No input can overflow."
