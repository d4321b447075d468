"""The report on a pipeline's levels, noise and error, from its input to its output."""

import math
from collections.abc import Sequence
from typing import Any

from fir2hw.analysis import noise
from fir2hw.analysis.flow import flow_after
from fir2hw.analysis.recording import recording_figures
from fir2hw.kinds.interface import Account
from fir2hw.kinds.results import Request
from fir2hw.pipeline.error_budget import ideal_path, worst_flow
from fir2hw.pipeline.linking import Linked
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.whole_response import WholeResponse
from fir2hw.quantize.widths import MOST_BITS
from fir2hw.report import signal_path, whole
from fir2hw.report.document import Item, Section, Text

_LOUD_SINE_GAIN = 1.26  # 2 dB


class SignalPath:
    def __init__(self, linked: Linked, accounts: Sequence[Account], spec: Spec, request: Request) -> None:
        self._linked, self._spec, pipeline = linked, spec, linked.pipeline
        gain = math.prod(account.gain for account in accounts)
        self.gain = 1.0 if math.isclose(gain, 1) else gain
        self._response = response = WholeResponse(linked, accounts, spec)
        stages, self._flow = linked.passages, flow_after(linked.passages, linked.entry)
        # Each frame of a block-scaled FFT has its own scale, so no one link follows its model.
        can_follow = not pipeline.output.has_exponent
        signal: dict[str, Any] = {
            **noise.gain_figures(stages[-1], self._flow, response.sine_gain()),
            **noise.noise_figures(stages, self._flow, measure=can_follow and not request.quick),
            "error": noise.error_figures(stages[-1], worst_flow(linked)[0]),
            "tone": None if request.quick or pipeline.input.is_pdm else response.tone(),
        }
        if not can_follow:
            signal["safe_input_level"] = 1.0
        self.figures: dict[str, Any] = response.figures | {"signal": signal}
        self.levels = [] if pipeline.is_lone else noise.level_figures(stages, signal)  # after each block
        if linked.cuts:
            self.figures["narrowing_db"] = linked.added_db
        if request.signal and can_follow:
            pieces, decoder = request.signal(pipeline), pipeline.decoder
            samples = map(decoder.stream().push, pieces) if decoder else pieces
            self.figures["recording"] = recording_figures(*ideal_path(linked), samples)

    def lead(self) -> list[Item]:
        linked, items = self._linked, self._response.lead()
        if not linked.pipeline.is_lone and self.gain != 1:
            why = "no stage after the CIC has designed coefficients, which could make up its scaling"
            items.append(Text(f"The chain's gain is {self.gain:.6g}: {why}."))
        if linked.cuts:
            items.append(Text(f"{self._cuts()}, which adds {linked.added_db:.1f} dB of noise."))
        return [*items, signal_path.signal_summary(self.figures["signal"], linked.passages[-1].overflow)]

    def _cuts(self) -> str:
        words: dict[tuple[str, str, int], list[str]] = {}
        for cut in self._linked.cuts:
            what = "passes of" if cut.is_of_passes else "word after"
            words.setdefault((cut.cause, what, cut.bits), []).append(str(cut.place + 1))
        return " and ".join(
            f"{cause} narrows the {what} stage {', '.join(stages)} to {bits} bits"
            for (cause, what, bits), stages in words.items()
        )

    def opening_sections(self) -> list[Section]:
        recording = self.figures.get("recording")
        return ([signal_path.recording_section(recording)] if recording else []) + self._response.sections()

    def closing_sections(self) -> list[Section]:
        stages = self._linked.passages
        levels = [whole.levels_section([stage.block for stage in stages], self.levels)] if self.levels else []
        signal = signal_path.signal_section(
            self.figures["signal"], self._spec.sample_rate, stages[-1].rounding
        )
        return [*levels, signal]

    def _noisy_words(self) -> list[str]:
        """Warn of a word that is noisier than the output because of its own width, and name what set that."""
        linked, flow = self._linked, self._flow
        own, found = flow.noise(linked.passages[-1]), []
        by_hand = {span.stop: stage for stage, span in zip(self._spec.stages, linked.spans, strict=True)}
        for number, passage in enumerate(linked.passages[:-1], 1):
            level, stage, bits = flow.noise(passage), by_hand.get(number), passage.block.output_bits
            if stage and stage.output_bits:
                cause = f"{stage.where}.output_bits is {bits}; raise it, or remove the key"
            elif bits >= MOST_BITS - 4 and all(cut.place + 1 != number for cut in linked.cuts):
                cause = (
                    f"a word there has at most {bits} bits, {passage.block.output.headroom} of them headroom"
                )
            else:
                continue
            if level > own > 0 and self._spec.fixed.snr_db is None:
                found.append(
                    f"Rounding after stage {number} adds {10 * math.log10(level / own):.1f} dB more noise than the "
                    f"output's own rounding, since {cause}."
                )
        return found

    def warnings(self) -> list[str]:
        figures, last = self.figures["signal"], self._linked.passages[-1]
        found = self._response.warnings() + self._noisy_words()
        level, sine = figures["safe_input_level"], figures["sine_gain"]
        if last.overflow == "wrap" and (level < 1 or (last.loudest and last.can_overflow)):
            found.append(
                f'With overflow = "wrap", an input above {signal_path.show_at_most(level, 3)} of full scale can '
                'flip the output\'s sign; keep the input below that, or use "saturate".'
            )
        elif level < 1 and sine is not None and sine > _LOUD_SINE_GAIN * (room := last.ceiling + last.step):
            found.append(
                f"The gain peaks at {signal_path.show_gain(sine)}, so a sine above {room / sine:.3g} of full scale "
                "clips."
            )
        bias = figures["bias_lsb"]["floor"]
        if last.rounding == "floor" and bias:
            found.append(
                f'rounding = "floor" shifts the output by {bias:+.2f} LSB, a spur at DC; "half-up" removes it for '
                "one constant added."
            )
        if clipped := self.figures.get("recording", {}).get("clipped"):
            found.append(f"{clipped:,} output samples of your signal did not fit; lower its level.")
        return found
