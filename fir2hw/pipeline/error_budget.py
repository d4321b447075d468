"""The error that fixed point adds to a pipeline's output, stage by stage. Powers are relative to a full scale of 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from fir2hw.analysis import noise
from fir2hw.analysis.cascade import Link, noise_gain, whole_response
from fir2hw.analysis.flow import SINE_POWER, Flow
from fir2hw.analysis.passage import Linear, Passage
from fir2hw.analysis.recording import recording_figures
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.pipeline.linking import Linked

_NEGLIGIBLE = 1e-28  # the error of doubles


@dataclass(frozen=True)
class Share:
    """What one stage of the spec adds at the output, and about how many products it takes for each input."""

    rounding: float
    coefficients: float  # with a full-scale sine at the frequency where their error is largest
    products: float


def snr_db(power: float) -> float:
    return 10 * math.log10(SINE_POWER / max(power, _NEGLIGIBLE))


def total(shares: Sequence[Share]) -> float:
    return sum(share.rounding + share.coefficients for share in shares)


def worst_flow(linked: Linked) -> tuple[Flow, list[Passage]]:
    """The flow on the output that bounds every setting, against the floating-point design, and its passages."""
    flow, passages = linked.entry, [passage.at_worst() for passage in linked.passages]
    for draft, span in zip(linked.drafts, linked.spans, strict=True):
        for passage, error in zip(passages[span], draft.ideal_errors(linked.passages[span]), strict=True):
            flow = flow.through(passage, error)
    return flow, passages


def error_shares(linked: Linked) -> list[Share]:
    """Each stage's share of the error, at the worst setting of the controls.

    A transform spreads a sine's power over its bins, so the error is summed over them too.
    """
    flow, passages = worst_flow(linked)
    rates = np.cumprod([passage.link.up / passage.link.down for passage in linked.passages])
    work = [one.probe.work if isinstance(one, Linear) else one.link.work for one in linked.passages]
    shares = []
    for span in linked.spans:
        coefficients = flow.distortion_power(*passages[span]) / flow.share
        shares.append(
            Share(
                flow.rounding_power(*passages[span]) / flow.share,
                coefficients if coefficients > _NEGLIGIBLE else 0.0,
                float(rates[span] @ work[span]),
            )
        )
    return shares


def ideal_path(linked: Linked) -> tuple[Pipeline, list[Link]]:
    """The pipeline on signed samples and without its levels, and the same path in floating point."""
    row = replace(linked.pipeline.decoded, stages=tuple(passage.block for passage in linked.passages))
    links = [
        link
        for draft, span in zip(linked.drafts, linked.spans, strict=True)
        for link in draft.ideal_links or [passage.gain for passage in linked.passages[span]]
    ]
    return row, links


def measured_error(linked: Linked) -> float | None:
    """The model's error on a loud signal, against the same path in floating point.

    The signal is a sine at the leading filters' peak gain, or noise where they have no single response.
    """
    (row, ideal), links = ideal_path(linked), [passage.gain for passage in linked.passages]
    if row.output.has_exponent or (run := noise.run_length(links, 8000)) is None:
        return None
    random, length = np.random.default_rng(0), run[0]
    filters = list(takewhile(lambda link: link.is_real and link.is_whole, links))
    response = whole_response(filters) if filters and all(link.is_real for link in links) else None
    if response:
        # The tone is slightly off the peak, so that a peak at DC still gives a tone. It fades in, so that it cannot
        # clip.
        frequency = response.peak()[1] * math.prod(link.up for link in filters)
        phases = np.pi * (frequency + 14.37 / length) * np.arange(length)
        level = 0.89 / max(noise.sine_gain(links) or 1, 1)
        signal = level * np.sin(phases) * np.minimum(8 * np.arange(length) / length, 1)
    else:
        signal = random.uniform(-1, 1, length) / max(4 * math.sqrt(noise_gain(links) / 3), 2)
    if linked.pipeline.input.is_pdm:
        samples = np.where(signal / 4 > random.uniform(-1, 1, length), 1, -1) << row.input.fraction_bits
        samples = np.clip(samples, *signed_range(row.input_bits))
    else:
        samples = np.rint(signal * signed_range(row.input_bits)[1]).astype(np.int64)
    figures = recording_figures(row, ideal, [np.repeat(samples, row.input.columns)])
    if figures["clipped"]:
        return None
    power = 0.0 if figures["error_db"] is None else 10 ** (figures["error_db"] / 10)
    return power / math.prod(link.share for link in links)
