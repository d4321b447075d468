"""Test inputs for a whole pipeline, chosen so that a wrong implementation of any stage fails on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fir2hw.analysis.signals import across_channels, noise, runs
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.base import Block, FrameBlock
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.blocks.rows import RowBlock
from fir2hw.kinds.table import kind_of, leading_filters
from fir2hw.pipeline.aiming import Aim
from fir2hw.pipeline.encoded_stimulus import as_words, every_byte

_MOST_LANES = 8
_MOST_ROUTES = 3
_RUN_ON = 64  # outputs
_LONGEST_RINGING = 500  # samples of a recursive filter's impulse response that are worth waiting for
_LONGEST_STRETCH = (
    2**21
)  # samples at a path's fastest rate in one stretch of a case, so that memory stays moderate


@dataclass(frozen=True)
class Reach:
    """Lengths in input samples: the pipeline's memory, the inputs for each output, and the inputs for each frame."""

    memory: int
    hold: float
    frame: int
    affordable: int  # the most inputs for one stretch of a case; `memory` is cut short at this

    def inputs_for(self, outputs: int) -> int:
        """The inputs that give this many outputs, or fewer where each takes very many."""
        return min(outputs * math.ceil(self.hold), max(self.affordable, math.ceil(self.hold)))


@lru_cache(maxsize=2)
def reach_of(pipeline: Pipeline) -> Reach:
    """The longest over the routes."""
    each = [_reach_along(pipeline.along(route).stages) for route in pipeline.routes]
    affordable = min(one.affordable for one in each)
    memory = min(max(one.memory for one in each), affordable)
    return Reach(memory, each[0].hold, max(one.frame for one in each), affordable)


def _reach_along(blocks: Sequence[Block]) -> Reach:
    memory, hold, frame, least_hold = 0.0, 1.0, 0.0, 1.0
    for block in blocks:
        if linear := kind_of(block).linear:
            link = linear(block).link
            length = min(len(link.taps), _LONGEST_RINGING) if link.is_recursive else len(link.taps)
            memory += length / link.up * hold
        memory += block.earlier_samples * hold
        # A mean gives nothing until its last row, so its rows count as a frame.
        is_mean = not isinstance(block, FrameBlock) and block.first_due > block.input.columns
        frame = max(
            frame, (block.rate_change[1] * (block.input.frame or 1) if is_mean else block.input.frame) * hold
        )
        hold *= block.rate_change[1] / block.rate_change[0]
        least_hold = min(least_hold, hold)
    affordable = math.ceil(_LONGEST_STRETCH * least_hold)
    return Reach(min(round(memory), affordable), hold, math.ceil(frame), affordable)


def stimuli(pipeline: Pipeline, lanes: int = 1) -> dict[str, Samples]:
    """Seeded, flat inputs by name, each to be run from a zero history.

    Hardware that takes `lanes` samples a beat has that many copies of each rounding, so ties are aimed at each.
    """
    if pipeline.decoder:
        signals = stimuli(pipeline.decoded, 1 if pipeline.input.is_pdm else lanes)
        words = {name: as_words(signal, pipeline.input) for name, signal in signals.items()}
        return words | ({"bytes": every_byte(pipeline)} if pipeline.input.is_pdm else {})
    pipeline = pipeline.decoded
    if pipeline.is_steady:
        return _from_steady_starts(pipeline, stimuli(replace(pipeline, is_steady=False), lanes), lanes)
    first, is_alone = pipeline.stages[0], len(pipeline.stages) == 1
    own = kind_of(first).stimuli(first)
    cases = own if is_alone and own else _broad_signals(pipeline)
    # Each case runs through every branch, so aiming at all of many would take the square of their number.
    routes = pipeline.routes
    routes = [routes[k * (len(routes) - 1) // (_MOST_ROUTES - 1)] for k in range(_MOST_ROUTES)]
    for count, route in enumerate(dict.fromkeys(routes), 1):
        aimed = _aimed_along(pipeline, route, dict(cases), own if route[0] == 1 else {}, lanes)
        cases = (
            aimed
            if count == 1
            else cases | {f"route{count}_{k}": v for k, v in aimed.items() if v is not cases.get(k)}
        )
    return cases


def _aimed_along(
    pipeline: Pipeline, route: Sequence[int], cases: dict[str, Samples], own: dict[str, Samples], lanes: int
) -> dict[str, Samples]:
    """The cases, with those that are aimed at the roundings of one route. `own` are its first block's."""
    row, is_alone = pipeline.along(route), len(pipeline.stages) == 1
    filters = leading_filters(row)
    if not filters:
        return cases
    # A fault is traced through a transform, but not through a block whose phases do not soon repeat.
    rest = row.stages[len(filters) :]
    # It is traced on one channel, and so not through a block that treats its channels differently either.
    mixes = any(isinstance(one, RowBlock) or kind_of(one).mixing for one in rest) and pipeline.channels > 1
    can_trace = all(one.has_short_period and one.channels == one.output.channels for one in rest)
    can_trace = can_trace and not (mixes or pipeline.wiring)
    rest = rest if can_trace and rest and isinstance(rest[0], FrameBlock) else ()
    aim, columns = Aim(filters, rest), pipeline.input.columns
    # Tuned C computes the last few outputs of a call with other code, so a targeted value must not be among them.
    reach = reach_of(pipeline)
    run_on = 0 if reach.frame else min(math.ceil(_RUN_ON * reach.hold), 1024)
    aimed = {f"limit_{name}": signal for name, signal in aim.limits()}
    for index in range(len(filters)):
        label = "" if is_alone else f"{pipeline.labels[route[index] - 1]}_"
        # A filter's own stimuli hold its extremes, and may hold ties that are exact by construction.
        if not is_alone and (signal := aim.extremes(index)) is not None:
            cases[f"{label}extremes"] = _whole_frames(pipeline, np.repeat(signal, columns))
        if not is_alone or "ties" not in own:
            known = own["ties"][::columns] if index == 0 and "ties" in own else None
            aimed |= {f"{label}tie{name}": signal for name, signal in aim.ties(index, known)}
        for name, signal in aim.starts(index):
            cases[f"{label}start_{name}"] = _whole_frames(pipeline, np.repeat(signal, columns))
        if filters[index].imaginary_probe:
            other = Aim(filters, rest, follows_im=True)
            aimed |= {f"{label}im_tie{name}": signal for name, signal in other.ties(index)}
            aimed |= {f"im_limit_{name}": signal for name, signal in other.limits()}
    if "ties" in cases and lanes > 1:
        spacer = np.zeros(
            -len(cases["ties"]) % (lanes * aim.period * columns) + aim.period * columns, dtype=np.int64
        )
        cases["ties"] = np.concatenate([cases["ties"], spacer] * lanes)
    if "ties" in cases:
        cases["ties"] = np.pad(cases["ties"], (0, run_on * columns))
    for lane in range(min(lanes // math.gcd(lanes, aim.period), _MOST_LANES)):
        for name, signal in aimed.items():
            delayed = np.repeat(np.pad(signal, (lane * aim.period, run_on)), columns)
            cases[f"{name}_lane{lane}" if lane else name] = _whole_frames(pipeline, delayed)
    # Ahead of a large interpolation, an aimed signal as long as a filter would give too many outputs.
    longest = max(2 * reach.affordable * columns, len(cases.get("noise", ())))
    return {name: signal for name, signal in cases.items() if is_alone or len(signal) <= longest}


def _from_steady_starts(pipeline: Pipeline, cases: dict[str, Samples], lanes: int) -> dict[str, Samples]:
    """The cases for a steady start.

    Targeted signals need a zero history, which a first sample of 0 gives. The other cases start from a nonzero level.
    """
    columns, (low, high) = pipeline.input.columns, signed_range(pipeline.input_bits)
    rows = math.lcm(pipeline.periodic_decimation, lanes, reach_of(pipeline).frame or 1)
    started = {name: np.pad(signal, (rows * columns, 0)) for name, signal in cases.items()}
    for name, level in (("low", low), ("high", high)):
        signal = np.concatenate(
            [cases["step"] if "step" in cases else cases["noise"], cases["noise"][: 300 * columns]]
        )
        started[f"from_{name}"] = _whole_frames(pipeline, np.pad(signal, (columns, 0), constant_values=level))
    return started | {"noise": cases["noise"]}


def _whole_frames(pipeline: Pipeline, signal: Samples) -> Samples:
    """The signal padded to whole frames, since only those give outputs."""
    frame = reach_of(pipeline).frame * pipeline.input.columns
    return np.pad(signal, (0, -len(signal) % (frame or 1)))


def _broad_signals(pipeline: Pipeline) -> dict[str, Samples]:
    bits, reach = pipeline.input_bits, reach_of(pipeline)
    low, high = signed_range(bits)
    hold = max(round(reach.hold), 1)
    outputs = min(100, 2000 // hold + 8)
    steady = min(round(outputs * reach.hold), reach.inputs_for(outputs))
    length = reach.memory + max(steady, 16, 2 * reach.frame)
    # White noise would be faint by the last stage, so hold each value for one output's time, and dither it.
    slow = np.repeat(noise(bits, length // hold + 1, 1), hold)[:length]
    busy = np.where(np.random.default_rng(2).random(length) < 0.9, slow, noise(bits, length, 0))
    settle = min(reach.memory, 4000) + hold
    signals = {
        "impulse": runs((high, 1), (0, min(settle, 1000))),
        "step": runs((high, settle), (low, settle)),
    }
    if reach.frame:
        signals = {"step": np.concatenate(list(signals.values()))}
    if any(stage.output.level for stage in pipeline.stages):
        # A root and a logarithm take a different path at each loudness.
        signals["fading"] = np.floor(busy * 2.0 ** -np.linspace(0, bits - 1, length)).astype(np.int64)
    return {
        name: _whole_frames(pipeline, across_channels(signal, pipeline.input.columns, bits))
        for name, signal in (signals | {"noise": busy}).items()
    }
