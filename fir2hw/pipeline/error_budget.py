"""The error that fixed point adds to a pipeline's output, stage by stage. Powers are relative to a full scale of 1."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np

from fir2hw.analysis import noise
from fir2hw.analysis.cascade import Link, noise_gain, whole_response
from fir2hw.analysis.flow import SINE_POWER, Flow
from fir2hw.analysis.ideal import IdealGraph
from fir2hw.analysis.passage import Linear, Passage
from fir2hw.analysis.recording import recording_figures, settling_inputs
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.pipeline.routes import Linked, Route

_NEGLIGIBLE = 1e-28  # the error of doubles


@dataclass(frozen=True)
class Share:
    """What one stage of the spec adds at the output, and about how many products it takes for each input."""

    rounding: float
    coefficients: float  # with a full-scale sine at the frequency where their error is largest
    products: float


def snr_db(power: float) -> float:
    return 10 * math.log10(SINE_POWER / max(power, _NEGLIGIBLE))


def total(shares: Iterable[Share]) -> float:
    return sum(share.rounding + share.coefficients for share in shares)


def worst_flow(route: Route) -> tuple[Flow, list[Passage]]:
    """The flow at the route's end that bounds every setting, against the floating-point design, and its passages."""
    flow, passages = route.entry, [passage.at_worst() for passage in route.passages]
    for draft, span in zip(route.drafts, route.spans, strict=True):
        for passage, error in zip(passages[span], draft.ideal_errors(route.passages[span]), strict=True):
            flow = flow.through(passage, error)
    return flow, passages


def _shares_along(route: Route) -> dict[int, Share]:
    """A transform spreads a sine's power over its bins, so the error is summed over them too."""
    flow, passages = worst_flow(route)
    rates = np.cumprod([passage.link.up / passage.link.down for passage in route.passages])
    work = [one.probe.work if isinstance(one, Linear) else one.link.work for one in route.passages]
    shares = {}
    for stage, span in zip(route.stages, route.spans, strict=True):
        coefficients = flow.distortion_power(*passages[span]) / flow.share
        shares[stage] = Share(
            flow.rounding_power(*passages[span]) / flow.share,
            coefficients if coefficients > _NEGLIGIBLE else 0.0,
            float(rates[span] @ work[span]),
        )
    return shares


def error_shares(linked: Linked) -> tuple[list[Share], Route]:
    """Each stage's share of the error at the worst setting of the controls, and the route on which that is largest.

    A stage that is on another route has its share of that one, and no share if it is on none.
    """
    each = sorted(
        ((_shares_along(one), one) for one in linked.routes), key=lambda pair: total(pair[0].values())
    )
    shares = {stage: share for own, _ in each for stage, share in own.items()}
    return [shares.get(stage, Share(0.0, 0.0, 1.0)) for stage in range(len(linked.drafts))], each[-1][1]


def against_the_ideal(linked: Linked, pieces: Iterable[Samples]) -> dict[str, Any]:
    """The figures of signed samples through the model and in floating point. A last FFT is judged by its bins."""
    pipeline, last = linked.pipeline.decoded, linked.passages[-1]
    is_by_bins = last.can_run and not pipeline.sources_of(len(pipeline.stages))[1:]
    stages = (*pipeline.stages[:-1], last.block if is_by_bins else pipeline.stages[-1])
    pipeline, steps, links = replace(pipeline, stages=stages), [], list[Link]()
    for draft, span in zip(linked.drafts, linked.spans, strict=True):
        links += draft.ideal_links or [passage.gain for passage in linked.passages[span]]
        steps += [draft.ideal(block, link) for block, link in zip(stages[span], links[span], strict=True)]
    graph = pipeline.plain_graph
    named = {node.name: step for node, step in zip(graph.nodes, steps, strict=True)}
    settled = [graph.nodes[number - 1] for number in pipeline.settled_stages]
    settling = max(settling_inputs([links[number - 1] for number in route]) for route in pipeline.routes)
    settling += -settling % pipeline.periodic_decimation
    return recording_figures(pipeline, IdealGraph(graph, named, settled, settling), pieces)


def measured_error(linked: Linked, route: Route) -> float | None:
    """The model's error on a loud signal, against the same path in floating point.

    The signal is a sine at the leading filters' peak gain, or noise where they have no single response.
    """
    row, links = linked.pipeline.decoded, [passage.gain for passage in route.passages]
    is_of_levels = any(not one.can_run and one.ends_route for one in linked.passages) or any(
        one.ends_route for one in linked.passages[:-1]
    )
    if row.output.has_exponent or is_of_levels or (run := noise.run_length(links, 8000)) is None:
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
    figures = against_the_ideal(linked, [np.repeat(samples, row.input.columns)])
    if figures["clipped"]:
        return None
    power = 0.0 if figures["error_db"] is None else 10 ** (figures["error_db"] / 10)
    return power / math.prod(link.share for link in links)
