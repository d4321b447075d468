"""How much of a tone in one channel reaches the others, measured on the bit-true model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.kinds.channelizer.block import ChannelizerBlock
from fir2hw.kinds.fft.accuracy import TONE_LEVEL, Floats, ratio_db
from fir2hw.report.document import Plot, Section, Series, Table, Text
from fir2hw.spec.bands import show_frequency

_FRAMES = 32  # that each tone is measured on, once the filter is full
_GRID = 32  # points of the response for each tap


@dataclass(frozen=True)
class Leakage:
    figures: dict[str, float | None]
    by_channel: Floats  # the most power that any tone put in each channel, relative to its own
    channel: int  # the channel that the tones were in
    error: float  # the power that the roundings add to all the channels together


def measure(block: ChannelizerBlock, passband: float, quick: bool) -> Leakage:
    """`passband` is the prototype's edge, in cycles a sample."""
    count, channel = block.count, block.count // 4 + (block.count > 4)
    taps = np.array(block.coefficients) / 2.0**block.fraction_bits
    level = TONE_LEVEL / max(float(np.abs(np.fft.rfft(taps, 8 * len(taps))).max()), 1)
    times = np.arange((len(block.tap_rows) + _FRAMES) * block.hop)
    offsets = np.linspace(-passband, passband, 5 if quick or count > 256 else 33)
    bins = block.output.frame
    worst, signal, error = np.zeros(bins), 0.0, 0.0
    low, high = block.reach or signed_range(block.input_bits)
    for offset in offsets:
        tone = (
            level
            * min(high + 1, 2.0**block.input.fraction_bits)
            * np.exp(2j * np.pi * (channel / count + offset) * times)
        )
        words = np.round(tone.view(float) if block.is_complex else tone.real).astype(np.int64)
        words = np.clip(words, low, high)
        got = block.stream().push(words).astype(float).view(complex).reshape(-1, bins)[-_FRAMES:]
        got /= 2.0**block.output_fraction_bits
        samples = (
            words.astype(float).view(complex) if block.is_complex else words
        ) / 2.0**block.input.fraction_bits
        exact = _exact_frames(block, taps, samples)[:, :bins]
        powers = np.mean(np.abs(got) ** 2, axis=0)
        worst = np.maximum(worst, powers / max(powers[channel], 1e-30))
        signal, error = (
            signal + np.mean(np.abs(exact[:, channel]) ** 2),
            error + np.mean(np.abs(got - exact) ** 2),
        )
    # A real tone is also at the negative frequency, which is no leak.
    centres = [channel] if block.is_complex else [channel, count - channel]
    distances = np.min(
        [np.abs((np.arange(bins) - centre + count // 2) % count - count // 2) for centre in centres], axis=0
    )
    figures = {
        "adjacent_db": ratio_db(float(worst[distances == 1].max()), 1),
        "other_db": ratio_db(float(worst[distances > 1].max(initial=0)), 1),
        "sqnr_db": ratio_db(float(signal), float(error)),
    }
    return Leakage(figures, worst, channel, float(error) * count / len(offsets))


def _exact_frames(
    block: ChannelizerBlock, taps: Floats, samples: NDArray[np.inexact]
) -> NDArray[np.complex128]:
    """The last frames in floating point, with the quantized prototype."""
    frames = []
    for now in range(len(samples) - _FRAMES * block.hop, len(samples), block.hop):
        times, branches = now - np.arange(len(taps)), np.zeros(block.count, dtype=complex)
        np.add.at(branches, times % block.count, taps * samples[times])
        frames.append(np.fft.fft(branches))
    return np.array(frames)


def sections(block: ChannelizerBlock, leakage: Leakage, rate: float) -> list[Section]:
    def shown(name: str) -> str:
        value = leakage.figures[name]
        return "–" if value is None else f"{value:.1f} dB"

    rows = list(block.notes.items())
    if rate != 2:
        rows.append(
            ("Spacing", f"{show_frequency(rate / block.count)}, each at {show_frequency(rate / block.hop)}")
        )
    rows += [
        ("Leakage to the next channel", shown("adjacent_db")),
        ("Leakage to any other", shown("other_db")),
        ("SQNR of a channel", shown("sqnr_db")),
    ]
    note = Text(
        "Measured on the integer model, with tones 1 dB below full scale across one channel's passband. The "
        "leakage is that of the worst tone, and includes the noise of every rounding."
    )
    points = _GRID * max(len(block.tap_rows), 8) * block.count
    gains = np.abs(np.fft.fft(np.array(block.coefficients) / 2.0**block.fraction_bits, points))
    near = np.arange(-2 * points // block.count, 2 * points // block.count + 1)
    shapes = [
        Series(
            label,
            near * block.count / points,
            20 * np.log10(gains[(near - step * points // block.count) % points] + 1e-9),
        )
        for label, step in (("channel k", 0), ("k - 1", -1), ("k + 1", 1))
    ]
    measured = Series(
        "worst tone", np.arange(block.output.frame), 10 * np.log10(leakage.by_channel + 1e-15), "line-dots"
    )
    plots = [
        Plot("Neighbouring channels", "channels from the centre of k", "dB", shapes, y_range=(-130, 5)),
        Plot(f"Leakage from channel {leakage.channel}", "channel", "dB", [measured]),
    ]
    return [Section("Channels", [Table((), rows), note], brief=True), Section("Leakage", plots)]
