"""The error that fixed point adds to a pipeline's output, stage by stage. Powers are relative to a full scale of 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fir2hw.analysis import noise
from fir2hw.analysis.cascade import Link, noise_gain, whole_response
from fir2hw.analysis.noise import Linear
from fir2hw.analysis.recording import recording_figures
from fir2hw.blocks.fixed import signed_range
from fir2hw.kinds.table import kind_of, leading_filters
from fir2hw.pipeline.linking import Linked
from fir2hw.pipeline.spec import Spec
from fir2hw.spec.values import refuse

SINE_POWER = 0.5
_NEGLIGIBLE = 1e-28  # the error of doubles


@dataclass(frozen=True)
class Share:
    """What one stage of the spec adds at the output, and about how many products it takes for each input."""

    rounding: float
    coefficients: float  # with a full-scale sine at the frequency where their error is largest
    products: float
    is_measured: bool = False  # if so, only the sum of the two powers is exact


def snr_db(power: float) -> float:
    return 10 * math.log10(SINE_POWER / max(power, _NEGLIGIBLE))


def total(shares: Sequence[Share]) -> float:
    return sum(share.rounding + share.coefficients for share in shares)


def _peak_power(link: Link, less: Link | None = None) -> float:
    size = 1 << (4 * max(len(link.taps), len(less.taps) if less else 0)).bit_length()
    response = np.fft.fft(link.taps, size) - (np.fft.fft(less.taps, size) if less else 0)
    return float(np.abs(response).max() / link.up) ** 2


def error_shares(spec: Spec, linked: Linked) -> list[Share]:
    """Each stage's share of the error.

    A transform keeps the ratio of earlier noise to signal, so it counts as a gain of 1.
    """
    blocks = linked.pipeline.stages
    linears = {place: make(block) for place, block in enumerate(blocks) if (make := kind_of(block).linear)}
    gains = {place: linear.gain for place, linear in linears.items()}
    peaks = {place: _peak_power(link) for place, link in gains.items()}
    rates = np.cumprod([block.rate_change[0] / block.rate_change[1] for block in blocks])
    shares = []
    for stage, draft, span in zip(spec.stages, linked.drafts, linked.spans, strict=True):
        places = range(span.start, span.stop)
        if not all(place in linears for place in places):
            if (found := draft.measured_error(blocks[span])) is None:
                why = f"the error of {stage.where} cannot be weighed against it; leave its output_bits open"
                refuse("fixed.snr_db", spec.fixed.snr_db, why)
            shares.append(Share(found[0], found[1], found[2] * rates[span.stop - 1], is_measured=True))
            continue
        rounding = coefficients = products = 0.0
        for place, ideal in zip(places, draft.ideal_links, strict=True):
            rounding += _rounding(linears[place], [link for at, link in gains.items() if at > place])
            others = math.prod(peak for at, peak in peaks.items() if at != place)
            coefficients += SINE_POWER * _peak_power(gains[place], ideal) * others
            products += rates[place] * linears[place].probe.work
        shares.append(Share(float(rounding), coefficients * (coefficients > _NEGLIGIBLE), float(products)))
    # The filters' errors are copies of one sine, so at worst their amplitudes add.
    amplitude = sum(math.sqrt(share.coefficients) for share in shares if not share.is_measured)
    return [
        share if share.is_measured else replace(share, coefficients=math.sqrt(share.coefficients) * amplitude)
        for share in shares
    ]


def _rounding(linear: Linear, later: Sequence[Link]) -> float:
    """The noise and the offset of a block's roundings, as they reach the output."""
    mean, variance = linear.rounding_error(linear.rounding)
    inner = sum(power * noise_gain([path, *later]) for power, path in linear.inner_noise)
    offset = mean * math.prod(abs(link.taps.sum()) / link.up for link in later)
    return (variance * noise_gain(later) + inner + offset**2) * 4.0**-linear.block.output.fraction_bits


def measured_error(linked: Linked) -> float | None:
    """The error of the leading filters' model on a loud signal, against the same filters in floating point.

    The signal is a sine at their peak gain, or noise where they have no single response.
    """
    pipeline, filters = linked.pipeline, leading_filters(linked.pipeline)
    count = sum(span.stop <= len(filters) for span in linked.spans)
    ideal = [link for draft in linked.drafts[:count] for link in draft.ideal_links]
    links = [one.gain for one in filters[: len(ideal)]]
    if not ideal or (run := noise.run_length(links, 8000)) is None:
        return None
    random, length = np.random.default_rng(0), run[0]
    response = whole_response(links) if all(link.is_real for link in links) else None
    if response:
        # The tone is slightly off the peak, so that a peak at DC still gives a tone. It fades in, so that it cannot
        # clip.
        frequency = response.peak()[1] * math.prod(link.up for link in links)
        phases = np.pi * (frequency + 14.37 / length) * np.arange(length)
        signal = (
            0.89 / max(response.peak()[0], 1) * np.sin(phases) * np.minimum(8 * np.arange(length) / length, 1)
        )
    else:
        signal = random.uniform(-1, 1, length) / max(4 * math.sqrt(noise_gain(links) / 3), 2)
    if pipeline.input.is_pdm:
        samples = (
            np.where(signal / 4 > random.uniform(-1, 1, length), 1, -1)
            << filters[0].block.input.fraction_bits
        )
        samples = np.clip(samples, *signed_range(pipeline.input_bits))
    else:
        samples = np.rint(signal * signed_range(pipeline.input_bits)[1]).astype(np.int64)
    row = replace(pipeline.decoded, stages=pipeline.stages[: len(ideal)])
    figures = recording_figures(row, ideal, [np.repeat(samples, row.input.columns)])
    if figures["clipped"]:
        return None
    return 10 ** (figures["error_db"] / 10) if figures["error_db"] is not None else 0.0
