"""An FFT's Verilog: a streaming pipeline, or one butterfly in place where the clock allows it."""

import re
from collections.abc import Sequence

from fir2hw.blocks.fft import FftBlock
from fir2hw.blocks.fft_twiddles import quarter_wave
from fir2hw.emit.fft_description import describe
from fir2hw.emit.templates import render
from fir2hw.spec.targets import VerilogOptions
from fir2hw.spec.values import refuse
from fir2hw.structure.core import Core
from fir2hw.structure.fft_in_place import InPlace, least_clocks_per_sample, plan_in_place
from fir2hw.structure.fft_parts import QUEUE_MARGIN, concatenation
from fir2hw.structure.fft_streaming import Streaming, plan_streaming

_NOT_OFFERED = {
    "samples_per_clock": "an FFT takes at most one sample a clock; remove the key",
    "multipliers": "an FFT's twiddles change with every sample, so it needs real multipliers; remove the key",
    "channels": "an FFT keeps nothing between frames, so send each channel's frames in turn; remove the key",
    "reloadable": "an FFT has no coefficients to reload; remove the key",
}


def plan(block: FftBlock, options: VerilogOptions) -> Core:
    return _architecture(block, options).core


def emit(block: FftBlock, options: VerilogOptions) -> str:
    architecture = _architecture(block, options)
    fraction_bits = block.twiddle_fraction_bits
    text = render(
        "verilog/fft/top.v.j2",
        name=block.name,
        block=block,
        plan=architecture,
        description=describe(block),
        n=block.index_bits,
        tag=block.index_bits + 2,
        queue_margin=QUEUE_MARGIN,
        tables=[
            (bits, _table_lines("cosine", quarter_wave(1 << bits, fraction_bits)[:-1], fraction_bits + 1))
            for bits in architecture.angle_bits
        ],
        window_lines=_table_lines("window", block.window, fraction_bits + 1),
        mirror=lambda signal: concatenation(signal, range(block.index_bits)),
        resized=_resized,
    )
    return _with_file_names(text, block.name)


def _architecture(block: FftBlock, options: VerilogOptions) -> Streaming | InPlace:
    for key, why in _NOT_OFFERED.items():
        if getattr(options, key) != getattr(VerilogOptions(), key):
            refuse(f"verilog.{key}", getattr(options, key), why)
    if block.scaling == "block" or options.clocks_per_sample >= least_clocks_per_sample(block):
        return plan_in_place(block, options.clocks_per_sample, options.backpressure)
    return plan_streaming(block, options.backpressure)


def _table_lines(memory: str, values: Sequence[int], bits: int) -> list[str]:
    """In short initial blocks, since Yosys takes quadratic time over a long one."""
    items = [f"{memory}[{index}] = {bits}'d{value};" for index, value in enumerate(values)]
    lines = []
    for start in range(0, len(items), 256):
        rows = range(start, min(start + 256, len(items)), 4)
        lines += ["initial begin", *(f"  {' '.join(items[row : row + 4])}" for row in rows), "end"]
    return lines


def _resized(word: str, bits: int, wanted: int) -> str:
    """Verilog for a complex word with its parts sign-extended or cut to another width."""
    if bits == wanted:
        return word
    pieces = []
    for low in (bits, 0):
        pieces += [f"{{{wanted - bits}{{{word}[{low + bits - 1}]}}}}"] * (wanted > bits)
        pieces.append(f"{word}[{low + min(bits, wanted) - 1}:{low}]")
    return f"{{{', '.join(pieces)}}}"


def _with_file_names(text: str, name: str) -> str:
    """Verilator wants each module declared in a file of its own name, which `line directives grant."""
    lines: list[str] = []
    for line in text.splitlines():
        if module := re.match(rf"module ({name}_\w+)", line):
            lines += [f'`line 1 "{module[1]}.v" 0', line, f'`line {len(lines) + 4} "{name}.v" 0']
        else:
            lines.append(line)
    return "\n".join(lines) + "\n"
