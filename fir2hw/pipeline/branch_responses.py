"""The report on a graph's branches: the response to each output, and the group delay of each."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fir2hw.analysis.branches import Channel, probed_frequencies
from fir2hw.analysis.response import decibels
from fir2hw.blocks.join import Join
from fir2hw.kinds.table import kind_of
from fir2hw.pipeline.routes import Linked
from fir2hw.pipeline.spec import Spec
from fir2hw.report.bands import SILENT, frequency_axis
from fir2hw.report.document import Item, Plot, Section, Series, Table, Text
from fir2hw.spec.bands import show_frequency

_MOST_NAMED = 8  # curves in a plot that get a colour and a name each
_DEPTH_DB = 120


class _Branch(NamedTuple):
    """One channel that stage `giver` made, or the input if that is 0."""

    giver: int
    place: int
    response: Channel


class BranchResponses:
    """A branch is followed until it meets a block that is not linear, or that works on frames."""

    def __init__(self, linked: Linked, spec: Spec, names: Sequence[str]) -> None:
        self._linked, self._rate, self._has_rate = linked, spec.sample_rate, "sample_rate" in spec.given
        self._names = ["the input", *names]
        pipeline = linked.pipeline
        blocks = zip(pipeline.stages, linked.passages, strict=True)
        has_turn = any(kind_of(block).linear and not one.link.is_real for block, one in blocks)
        curves = pipeline.channels * max(block.output.channels for block in pipeline.stages)
        self._frequencies = probed_frequencies(curves, is_two_sided=has_turn)
        inputs = range(pipeline.channels)
        self._streams = {
            0: [_Branch(0, place, Channel.of_input(place, self._frequencies)) for place in inputs]
        }
        # Each branch that enters a join or a block that is not linear, or that is an output; and where that is.
        self._joined: list[tuple[str, _Branch]] = []
        self._ended: list[tuple[str, _Branch]] = []
        for number in range(1, len(pipeline.stages) + 1):
            self._follow(number)
        outputs = self._streams.get(len(pipeline.stages), [])
        self._ended += [(f"output {place}", one) for place, one in enumerate(outputs)]

    def _follow(self, number: int) -> None:
        pipeline = self._linked.pipeline
        block, sources = pipeline.stages[number - 1], pipeline.sources_of(number)
        given = [branch for source in sources for branch in self._streams.get(source, [])]
        if not given:
            return
        kind, channels = kind_of(block), [branch.response for branch in given]
        if isinstance(block, Join) and all(source in self._streams for source in sources):
            self._streams[number] = given
            self._joined += [(self._names[number], branch) for branch in given]
            return
        if kind.linear and not sources[1:]:
            made = Channel.filtered(channels, self._linked.passages[number - 1].gain)
        elif kind.mixing:
            made = [Channel.mixed(channels, *row) for row in zip(*kind.mixing(block), strict=True)]
        else:
            self._ended += [(self._names[number], branch) for branch in given]
            return
        self._streams[number] = [_Branch(number, place, one) for place, one in enumerate(made)]

    def _name(self, branch: _Branch) -> str:
        name = self._names[branch.giver]
        return f"{name}, channel {branch.place}" if self._streams[branch.giver][1:] else name

    def _listed(self) -> Iterator[tuple[str, _Branch]]:
        """A branch that is joined only to end at once is listed once."""
        ends = {branch[:2] for _, branch in self._ended}
        yield from ((where, branch) for where, branch in self._joined if branch[:2] not in ends)
        yield from self._ended

    @property
    def peak_gain(self) -> float | None:
        """That of the loudest output. None if a block on the way is not linear."""
        outputs = self._streams.get(len(self._linked.pipeline.stages), [])
        return max((float(one.response.gains.max()) for one in outputs), default=None)

    @property
    def figures(self) -> list[dict[str, Any]]:
        return [
            {
                "stage": branch.giver,
                "channel": branch.place,
                "to": where,
                "peak_gain": float(branch.response.gains.max()),
                "group_delay": branch.response.group_delay,
            }
            for where, branch in self._listed()
        ]

    def sections(self) -> list[Section]:
        if not any(branch.giver for _, branch in self._listed()):
            return []
        note = (
            "Each branch is followed from the input for as long as it is linear. Its group delay is a mean over "
            "frequency, weighted by the power that passes. Branches are joined as they are, with no delay added."
        )
        note += (
            " The gain is the most that one sine at each input can give."
            if self._linked.pipeline.channels > 1
            else ""
        )
        rows = [[self._name(one), where, *self._cells(one.response)] for where, one in self._listed()]
        columns = ["branch", "goes to", "peak gain", "at", "group delay"]
        items: list[Item] = [*self._plots(), Text(note), Table(columns, rows)]
        return [Section("Response", items)]

    def _cells(self, channel: Channel) -> list[str]:
        gains, delay = channel.gains, channel.group_delay
        if delay is None or gains.max() < SILENT:
            return ["none", "–", "–"]
        peak = float(f"{self._frequencies[gains.argmax()] * self._rate:.3g}")
        where = "all" if gains.min() > 0.999 * gains.max() else show_frequency(peak, self._rate)
        time = f" ({1e3 * delay / self._rate + 0.0:.4g} ms)" if self._has_rate else ""
        return [
            f"{round(float(decibels(gains.max())), 2) + 0.0:+.2f} dB",
            where,
            f"{round(delay, 2) + 0.0:g} input samples{time}",
        ]

    def _plots(self) -> list[Plot]:
        curves: dict[bytes, list[_Branch]] = {}
        for _, branch in self._ended:
            if branch.response.group_delay is not None:
                curves.setdefault(branch.response.gains.round(9).tobytes(), []).append(branch)
        scale, label = frequency_axis(self._rate)
        x = 2 * scale * self._frequencies
        series = [
            Series(
                self._label(alike) if len(curves) <= _MOST_NAMED else "each branch",
                x,
                decibels(alike[0].response.gains),
            )
            for alike in curves.values()
        ]
        if not series:
            return []
        top = max(float(np.max(one.y)) for one in series)
        bottom = max(min(float(np.quantile(np.asarray(one.y), 0.05)) for one in series) - 10, top - _DEPTH_DB)
        shared: dict[str, Any] = {
            "x_label": f"input {label}",
            "y_label": "gain (dB)",
            "series": series,
            "wide": True,
        }
        shared["y_range"] = bottom, top + 6
        plots = [Plot("The response of each branch", **shared, x_range=(x[0], x[-1]), key="response")]
        if not x[0] and any(link.gain.is_recursive or link.gain.down > 1 for link in self._linked.passages):
            plots.append(
                Plot("The same, on a logarithmic axis", **shared, x_range=(2e-4 * scale, scale), log_x=True)
            )
        return plots

    def _label(self, alike: Sequence[_Branch]) -> str:
        names = list(dict.fromkeys(map(self._name, alike)))
        return " and ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1} more"
