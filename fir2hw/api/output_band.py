"""The rate and the centre frequency of the signal that `run` writes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.circle import shifts
from fir2hw.analysis.folding import carried, loudest_stretches, origin_of_zero
from fir2hw.api.changes import Change
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.files.signals import (
    Signal,
)
from fir2hw.kinds.table import kind_of


def _rate_change(stage: Block, words: Mapping[str, int]) -> tuple[int, int]:
    """Only a whole factor counts. A resampler's ratio follows the input's drift, and keeps the nominal rate."""
    for one in stage.controls:
        if one.name == stage.rate_control and one.scale == 1 and one.name in words:
            return (words[one.name], 1) if stage.least_interpolation else (1, words[one.name])
    return stage.rate_change


def rate_ratio(block: Pipeline, changes: Sequence[Change], signal: Signal) -> float:
    """The output's rate over the input's, with the factors that hold at the first sample."""
    ratio, first = 1.0, {change.control: change.word for change in changes if change.sample == 0}
    for stage in block.decoded.blocks:
        up, down = _rate_change(stage, first)
        signal.warnings += [
            f"{change.text} changes the output's rate, and a file states only its first"
            for change in changes
            if change.sample and _rate_change(stage, first | {change.control: change.word}) != (up, down)
        ]
        ratio *= up / down
    return ratio


def _origin(
    stages: Sequence[Block], words: Mapping[str, int], takes_real: bool, gives_real: bool
) -> float | None:
    """The frequency, in cycles for each input sample, that a route with these controls puts at 0 Hz."""
    links, passbands = [], []
    for stage in stages:
        linear, (up, down) = kind_of(stage).linear, _rate_change(stage, words)
        link, edge = linear(stage).link if linear else Link(np.ones(1)), 0.5 / max(up, down)
        passbands.append(
            loudest_stretches(link, 0.5) if linear and not stage.rate_control else [(-edge, edge)]
        )
        if getattr(link, "is_tunable", False) and (tuner := stage.controls[0]).name in words:
            link = replace(link, turn=words[tuner.name] / 2**tuner.bits)
        links.append(replace(link, up=up, down=down))
    shift = shifts(links)[-1] * math.prod(link.up for link in links)
    return origin_of_zero(carried(links, passbands, 1.0), shift, takes_real, gives_real)


def centre_of(
    block: Pipeline, changes: Sequence[Change], signal: Signal, rate: float | None, gives_real: bool
) -> float | None:
    """The radio frequency that the output has at 0 Hz. If there is no single one, a note says why."""
    if signal.centre is None:
        return None
    takes_real = not signal.is_complex and not (block.is_complex and signal.columns > 1)
    rows = [] if block.output.frame else [block.along(route).stages for route in block.routes]
    found = [
        {
            _origin(row, {c.control: c.word for c in changes if c.sample <= at}, takes_real, gives_real)
            for row in rows
        }
        for at in sorted({0, *(change.sample for change in changes)})
    ]
    origin, *others = set().union(*found) or [None]
    if origin is not None and not others and (rate or not origin):
        return signal.centre + origin * (rate or 0)
    reasons = {
        "each channel or bin has its own": len(found[0]) != 1,
        "--control changes it in mid-signal": bool(others),
        "the output's band is inverted, or is two bands of the input": origin is None,
        "neither the recording nor the spec has a rate": True,
    }
    signal.notes.append(f"core:frequency is left out, since {next(why for why in reasons if reasons[why])}")
    return None
