"""The report on a pipeline's levels, noise and error, from its input to its output."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fir2hw.analysis import noise
from fir2hw.analysis.flow import flow_after
from fir2hw.blocks.base import Block
from fir2hw.blocks.join import Join
from fir2hw.kinds.interface import Account
from fir2hw.kinds.results import Request
from fir2hw.kinds.table import kind_of
from fir2hw.pipeline.branch_responses import BranchResponses
from fir2hw.pipeline.error_budget import against_the_ideal, worst_flow
from fir2hw.pipeline.routes import Linked, Route
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.whole_response import WholeResponse
from fir2hw.quantize.widths import MOST_BITS
from fir2hw.report import signal_path, whole
from fir2hw.report.document import Item, Section, Text

_LOUD_SINE_GAIN = 1.26  # 2 dB
_MOST_ROUTES_TOLD = 4
_WORST_IS_LEAST = ("safe_input_level", "unused_headroom_bits", "alias_rejection_db", "image_rejection_db")


def _worst(each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Each figure at its worst over the routes that have it."""
    found: dict[str, Any] = {}
    for name in dict.fromkeys(name for figures in each for name in figures):
        values = [figures[name] for figures in each if figures.get(name) is not None]
        found[name] = (min if name in _WORST_IS_LEAST else max)(values, default=None)
    return found


class _RoutePath:
    def __init__(
        self, route: Route, accounts: Sequence[Account], spec: Spec, blocks: Sequence[Block]
    ) -> None:
        self.route, self.response = route, WholeResponse(route, accounts, spec)
        self.flow, last = flow_after(route.passages, route.entry), route.passages[-1]
        # A join or a delay that only passes words on leaves the clipping to the stage before it.
        for place, passage in reversed(list(zip(route.places, route.passages, strict=True))):
            self.clipping = passage
            if passage.can_overflow or not (isinstance(blocks[place], Join) or blocks[place].keeps_words):
                break
        gain = math.prod(accounts[stage].gain for stage in route.stages)
        self.gain = 1.0 if math.isclose(gain, 1) else gain
        self.gains = noise.gain_figures(self.clipping, self.flow, self.response.sine_gain())
        self.errors = noise.error_figures(last, worst_flow(route)[0])

    def noise(self, labels: Sequence[str], *, measure: bool) -> dict[str, Any]:
        names = [labels[place] for place in self.route.places]
        return noise.noise_figures(self.route.passages, names, self.flow, measure)


class SignalPath:
    """Gains and errors are the worst of any route. The noise and the tone are those of the route with most error."""

    def __init__(self, linked: Linked, accounts: Sequence[Account], spec: Spec, request: Request) -> None:
        self._linked, self._spec, pipeline = linked, spec, linked.pipeline
        self.names = pipeline.labels
        self._paths = paths = [_RoutePath(route, accounts, spec, pipeline.stages) for route in linked.routes]
        self._main = main = max(paths, key=lambda path: path.errors["total_db"] or -math.inf)
        self.gain = min(path.gain for path in paths)
        # Each frame of a block-scaled FFT has its own scale, so no one link follows its model.
        can_follow = not pipeline.output.has_exponent
        signal: dict[str, Any] = {
            **_worst([path.gains for path in paths]),
            **main.noise(self.names, measure=can_follow and not request.quick),
            "error": _worst([path.errors for path in paths]),
            "tone": None if request.quick or pipeline.input.is_pdm else main.response.tone(),
        }
        if not can_follow:
            signal["safe_input_level"] = 1.0
        if main.route.places[-1] + 1 < len(pipeline.stages):
            signal["up_to_stage"] = main.route.places[-1] + 1
        self._clipping = min(paths, key=lambda path: path.gains["safe_input_level"] or 0).clipping
        self.figures: dict[str, Any] = _worst([path.response.figures for path in paths]) | {"signal": signal}
        self.levels = {} if pipeline.is_lone else self._levels(signal)
        self._branches, mixes = None, any(kind_of(stage).mixing for stage in pipeline.stages)
        if pipeline.wiring or mixes:
            self._branches = BranchResponses(linked, spec, self.names)
            self.figures["branches"] = self._branches.figures
            # A sum of branches can be far below what its routes add up to.
            if mixes and signal["sine_gain"] and (peak := self._branches.peak_gain):
                signal["sine_gain"] = min(signal["sine_gain"], peak)
        if linked.cuts:
            self.figures["narrowing_db"] = linked.added_db
        if request.signal and can_follow:
            pieces, decoder = request.signal(pipeline), pipeline.decoder
            self.figures["recording"] = against_the_ideal(
                linked, map(decoder.stream().push, pieces) if decoder else pieces
            )

    def _levels(self, signal: dict[str, Any]) -> dict[int, dict[str, Any]]:
        """The figures after each block that lies on a route, by its place."""
        each: dict[int, list[dict[str, Any]]] = {}
        for path in self._paths:
            own = signal if path is self._main else path.noise(self.names, measure=False)
            for place, levels in zip(
                path.route.places, noise.level_figures(path.route.passages, own), strict=True
            ):
                each.setdefault(place, []).append(levels)
        return {place: _worst(each[place]) for place in sorted(each)}

    def lead(self) -> list[Item]:
        linked, items = (
            self._linked,
            self._of_each_route(lambda path: [one.text for one in path.response.lead()]),
        )
        items = items if len(items) <= _MOST_ROUTES_TOLD else []
        if not linked.pipeline.is_lone:
            why = "no stage after the CIC has designed coefficients, which could make up its scaling"
            items += self._of_each_route(
                lambda path: [f"The chain's gain is {path.gain:.6g}: {why}."] if path.gain != 1 else []
            )[:_MOST_ROUTES_TOLD]
        if linked.cuts:
            items.append(f"{self._cuts()}, which adds {linked.added_db:.1f} dB of noise.")
        can_change = any(passage.loudest for passage in linked.passages)
        summary = signal_path.signal_summary(
            self.figures["signal"], self._clipping.overflow, self.names, can_change
        )
        return [*map(Text, items), summary]

    def _of_each_route(self, sentences: Callable[["_RoutePath"], Sequence[str]]) -> list[str]:
        """The sentences of all routes. One that does not hold for all says which stage it leads through."""
        said: dict[str, list[_RoutePath]] = {}
        for path in self._paths:
            for sentence in sentences(path):
                said.setdefault(sentence, []).append(path)
        texts = []
        for sentence, paths in said.items():
            others = {place for path in self._paths if path not in paths for place in path.route.places}
            own = next(
                (place for place in paths[0].route.places if place not in others), paths[0].route.places[-1]
            )
            texts.append(f"Through {self.names[own]}: {sentence}" if others else sentence)
        return texts

    def _cuts(self) -> str:
        words: dict[tuple[str, str], list[str]] = {}
        for cut in self._linked.cuts:
            what = f"narrows the {'passes of' if cut.is_of_passes else 'word after'}", f" to {cut.bits} bits"
            verb, result = ("rounds the products of", "") if cut.rounds_products else what
            words.setdefault((f"{cut.cause} {verb}", result), []).append(self.names[cut.place])
        return " and ".join(f"{start} {whole.listed(stages)}{end}" for (start, end), stages in words.items())

    def opening_sections(self) -> list[Section]:
        recording, last = self.figures.get("recording"), self._linked.passages[-1]
        is_in_db = self._linked.pipeline.output.level == "db" and not last.can_run
        return ([signal_path.recording_section(recording, is_in_db)] if recording else []) + (
            self._branches or self._main.response
        ).sections()

    def closing_sections(self) -> list[Section]:
        stages = self._main.route.passages
        bits = {place: self._linked.passages[place].block.output_bits for place in self.levels}
        levels = [whole.levels_section(self.names, bits, self.levels)] if self.levels else []
        signal = signal_path.signal_section(
            self.figures["signal"], self._spec.sample_rate, stages[-1].rounding, self.names
        )
        return [*levels, signal]

    def _noisy_words(self, path: _RoutePath) -> list[str]:
        """Warn of a word that is noisier than the output because of its own width, and name what set that."""
        linked, flow, route = self._linked, path.flow, path.route
        # A join that only aligns its sources leaves the last rounding to the stage before it.
        count = len(route.passages) - (
            len(route.passages) > 1 and not route.passages[-1].largest_error and bool(linked.pipeline.wiring)
        )
        own, found = flow.noise(route.passages[count - 1]), []
        # A level asks for words this wide of its own accord.
        capped = MOST_BITS if route.passages[-1].ends_route else MOST_BITS - 4
        by_hand = {span.stop: stage for stage, span in zip(self._spec.stages, linked.spans, strict=True)}
        for number, passage in zip(
            (place + 1 for place in route.places[: count - 1]), route.passages, strict=False
        ):
            level, stage, bits = flow.noise(passage), by_hand.get(number), passage.block.output_bits
            if stage and stage.output_bits:
                cause = f"{stage.where}.output_bits is {bits}; raise it, or remove the key"
            elif bits >= capped and all(cut.place + 1 != number for cut in linked.cuts):
                cause = (
                    f"a word there has at most {bits} bits, {passage.block.output.headroom} of them headroom"
                )
            else:
                continue
            if level > own > 0 and self._spec.fixed.snr_db is None:
                found.append(
                    f"Rounding after {self.names[number - 1]} adds {10 * math.log10(level / own):.1f} dB more "
                    f"noise than the output's own rounding, since {cause}."
                )
        return found

    def _cut_powers(self) -> list[str]:
        """A power needs twice the bits of its amplitude, which is more than a filter takes."""
        linked, found = self._linked, []
        for stage, draft, span in zip(self._spec.stages, linked.drafts, linked.spans, strict=True):
            giver = linked.pipeline.sources_of(span.start + 1)[0]
            if not giver or draft.most_power_bits or stage.sources[1:]:
                continue
            taken = linked.pipeline.stages[giver - 1].output
            if taken.level == "power" and taken.fraction_bits < 2 * linked.pipeline.input.fraction_bits:
                found.append(
                    f"{stage.where} takes powers of only {taken.bits} bits, and so loses those below "
                    f"{-10 * math.log10(2) * taken.fraction_bits:.0f} dB; smooth them with a level's average or "
                    'time_constant, or filter an "rms" level.'
                )
        return found

    def warnings(self) -> list[str]:
        figures, last = self.figures["signal"], self._clipping
        found = self._of_each_route(
            lambda path: path.response.warnings([self.names[place] for place in path.route.places])
        )
        found += dict.fromkeys(text for path in self._paths for text in self._noisy_words(path))
        found += self._cut_powers()
        level, sine = figures["safe_input_level"], figures["sine_gain"]
        if last.overflow == "wrap" and (level < 1 or (last.loudest and last.can_overflow)):
            found.append(
                f'With overflow = "wrap", an input above {signal_path.show_at_most(level, 3)} of full scale can '
                'flip the output\'s sign; keep the input below that, or use "saturate".'
            )
        elif level < 1 and sine is not None and sine > _LOUD_SINE_GAIN * (room := last.ceiling + last.step):
            is_known = (self._branches and self._branches.peak_gain) or not any(
                path.response.is_bound for path in self._paths
            )
            peaks, clips = ("peaks at", "clips") if is_known else ("is at most", "may clip")
            gain = signal_path.show_gain(sine)
            found.append(f"The gain {peaks} {gain}, so a sine above {room / sine:.3g} of full scale {clips}.")
        bias = figures["bias_lsb"]["floor"]
        if last.rounding == "floor" and bias:
            found.append(
                f'rounding = "floor" shifts the output by {bias:+.2f} LSB, a spur at DC; "half-up" removes it for '
                "one constant added."
            )
        if clipped := self.figures.get("recording", {}).get("clipped"):
            found.append(f"{clipped:,} output samples of your signal did not fit; lower its level.")
        return found
