"""Chooses the cheapest widths that reach `[fixed] snr_db`.

Each width that the spec leaves open causes one share of the error, and one more bit cuts that share to a quarter. The
cost is least when every share is in proportion to the cost of its bit. That gives a starting point, and each step from
there is checked on the linked pipeline.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fir2hw.analysis.flow import SINE_POWER
from fir2hw.errors import Fir2hwError
from fir2hw.kinds.interface import Draft
from fir2hw.kinds.results import all_meet
from fir2hw.pipeline.error_budget import Share, error_shares, measured_error, snr_db, total
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.routes import Linked, Route
from fir2hw.pipeline.spec import Spec
from fir2hw.progress import report_progress
from fir2hw.quantize.widths import MOST_BITS
from fir2hw.report.document import Section, Table, Text

_LEAST_BITS = 4
_MOST_STEPS = 40
_STORING = 20.0  # what a word costs to round and hold, in the units of a block's work


@dataclass(frozen=True)
class Knob:
    """An open width: of one stage's coefficients, or of its output and the words inside it that follow from that."""

    stage: int
    is_word: bool
    least: int = _LEAST_BITS

    def power(self, shares: Sequence[Share]) -> float:
        return shares[self.stage].rounding if self.is_word else shares[self.stage].coefficients

    def cost(self, shares: Sequence[Share]) -> float:
        """The cost of one more bit. A wider word widens the products of the stage that takes it."""
        if not self.is_word:
            return shares[self.stage].products
        return _STORING + sum(share.products for share in shares[self.stage + 1 :][:1])


Widths = Mapping[Knob, int]


@dataclass(frozen=True)
class Trial:
    widths: Widths
    linked: Linked
    shares: list[Share]
    route: Route  # the one with the largest error

    @property
    def error(self) -> float:
        return total(self.shares[stage] for stage in self.route.stages)

    def on_route(self, knobs: Sequence[Knob]) -> list[Knob]:
        return [knob for knob in knobs if knob.stage in self.route.stages]

    @property
    def meets_bands(self) -> bool:
        return all_meet([draft.meets for draft in self.linked.drafts]) is not False

    def cost(self, knobs: Sequence[Knob]) -> float:
        return sum(self.widths[knob] * knob.cost(self.shares) for knob in knobs)


def _with_widths(spec: Spec, widths: Widths) -> Spec:
    fixed, stages = spec.fixed, list(spec.stages)
    for knob, bits in widths.items():
        key = "output_bits" if knob.is_word else stages[knob.stage].kind.width_key
        changes: dict[str, Any] = {key: bits}
        if spec.is_lone or (knob.is_word and knob.stage == len(stages) - 1):
            fixed = replace(fixed, given=fixed.given | {key}, **changes)
        else:
            changes = {"output_bits" if knob.is_word else "coefficient_bits": bits}
            stages[knob.stage] = replace(stages[knob.stage], **changes)
    return replace(spec, fixed=fixed, stages=tuple(stages))


def with_plain_widths(spec: Spec) -> Spec:
    """The spec with the default for each width that only the goal could give."""
    plain = replace(spec.fixed, output_bits=16, given=spec.fixed.given - {"output_bits"})
    return replace(spec, fixed=plain) if spec.fixed.output_bits == "fewest" else spec


def noise_goal(spec: Spec) -> "NoiseGoal":
    """The widths for the spec's goal, with any CIC pruned unless that would miss it.

    Byte tables, a steady start and wide beats all need a CIC that is exact, and on a named core it is the quicker.
    """
    is_exact = (
        spec.input.is_pdm or spec.input.start == "steady" or spec.verilog.samples_per_clock > 1 or spec.c.cpu
    )
    goal = NoiseGoal(spec, prunes=not is_exact)
    if (
        is_exact
        or goal.judged(None)[0]
        or link(goal.spec, goal.linked.drafts).pipeline == goal.linked.pipeline
    ):
        return goal
    return NoiseGoal(spec, prunes=False)


class NoiseGoal:
    def __init__(self, spec: Spec, prunes: bool) -> None:
        self._prunes = prunes
        assert spec.fixed.snr_db is not None
        self._asked, self._goal_db = spec, spec.fixed.snr_db
        self._allowed = SINE_POWER / 10 ** (self._goal_db / 10)
        # The optimizing quantizer moves taps as far as the bands allow, and all of that would count as error.
        fixed = with_plain_widths(spec).fixed
        fixed = fixed if "quantizer" in fixed.given else replace(fixed, quantizer="round")
        self._base = replace(spec, fixed=fixed)
        self._drafts: dict[object, Draft] = {}
        first = self._trial({})
        self._knobs = self._open(first)
        self._best = self._search(first, self._allowed)
        self._measured = measured_error(self._best.linked, self._best.route)
        # If the model measures more noise than was predicted, search again with a goal that is that much lower.
        if self._measured and self._best.error <= self._allowed < self._measured:
            self._best = self._search(first, 0.9 * self._best.error * self._allowed / self._measured)
            self._measured = measured_error(self._best.linked, self._best.route)
        self.spec, self.linked = _with_widths(self._base, self._best.widths), self._best.linked

    def _open(self, first: Trial) -> list[Knob]:
        spec, fixed, shares, knobs = self._asked, self._asked.fixed, first.shares, []
        for index, (stage, share) in enumerate(zip(spec.stages, shares, strict=True)):
            if not any(index in route.stages for route in first.linked.routes):
                continue
            key = stage.kind.width_key
            stated = stage.coefficient_bits or (getattr(fixed, key) if key in fixed.given else "fewest")
            if share.coefficients and stated == "fewest" and fixed.fraction_bits is None:
                knobs.append(Knob(index, False))
            draft, is_last = first.linked.drafts[index], index + 1 == len(spec.stages)
            if stage.output_bits or draft.exact_output_advice:
                continue
            # The error figures end at a power, so they cannot judge a later word.
            passages = first.linked.passages[first.linked.spans[index]]
            if any(passage.ends_route for passage in passages[: -1 if is_last else None]):
                continue
            # Such an output keeps the input's LSB, so fewer bits would cost range and not noise.
            if is_last and draft.has_own_point and not first.linked.pipeline.output.has_exponent:
                continue
            if not is_last or fixed.output_bits == "fewest":
                knobs.append(Knob(index, True))
            elif "output_bits" not in fixed.given:
                knobs.append(Knob(index, True, least=16))
        return knobs

    def _trial(self, widths: Widths) -> Trial:
        """Link the pipeline at these widths.

        A stage that is slow to quantize is designed once for each coefficient width.
        """
        spec, drafts = _with_widths(self._base, widths), []
        for index, (stage, task) in enumerate(zip(spec.stages, spec.tasks(), strict=True)):
            key = index, task.fixed.coefficient_bits, task.fixed.twiddle_bits
            is_refitted = stage.kind.is_searched(stage.table) and not any(
                one.passage for one in stage.kind.blocks
            )
            key += (None if is_refitted else task.fixed.output_bits,)  # type: ignore[assignment]
            if key not in self._drafts:
                self._drafts[key] = stage.kind.draft(task)
            drafts.append(self._drafts[key])
        linked = link(spec, drafts, prunes=self._prunes)
        return Trial(widths, linked, *error_shares(linked))

    def _tried(self, widths: Widths) -> Trial | None:
        """None for widths that some stage cannot have."""
        report_progress("Choosing the widths")
        try:
            return self._trial(widths)
        except Fir2hwError:
            return None

    def _search(self, first: Trial, allowed: float) -> Trial:
        usual = {knob: 16 for knob in self._knobs}
        guess = min(max(round(self._goal_db / 6) + 3, 8), 28)
        best = self._tried({knob: max(guess, knob.least) for knob in self._knobs}) or self._tried(usual)
        if best is None:
            self._knobs = []
            return first
        best = self._tried(self._in_proportion(best, allowed)) or best
        # If the stated widths alone are too noisy, the open ones are made to add little to them.
        fixed = self._fixed_power(best)
        return self._narrowed(self._widened(best, max(allowed, 1.25 * fixed * (fixed >= allowed))), allowed)

    def _fixed_power(self, trial: Trial) -> float:
        return trial.error - sum(knob.power(trial.shares) for knob in trial.on_route(self._knobs))

    def _in_proportion(self, trial: Trial, allowed: float) -> Widths:
        shares, fixed = trial.shares, self._fixed_power(trial)
        room = allowed - fixed if allowed > fixed else fixed / 4
        each = room / (sum(knob.cost(shares) for knob in trial.on_route(self._knobs)) or 1)
        widths = dict(trial.widths)
        for knob in self._knobs:
            if power := knob.power(shares):
                widths[knob] += math.ceil(math.log(power / (each * knob.cost(shares)), 4))
            widths[knob] = min(max(widths[knob], knob.least), MOST_BITS)
        return widths

    def _widened(self, best: Trial, allowed: float) -> Trial:
        spent: set[Knob] = set()
        for _ in range(_MOST_STEPS * len(best.linked.routes)):
            free = [knob for knob in self._knobs if knob not in spent and best.widths[knob] < MOST_BITS]
            drafts, shares = best.linked.drafts, best.shares
            missing = [knob for knob in free if not knob.is_word and drafts[knob.stage].meets is False]
            # Widening a share that is already small would not help.
            loud = [
                knob for knob in best.on_route(free) if knob.power(shares) > max(allowed, best.error) / 400
            ]
            if not missing and (best.error <= allowed or not loud):
                break
            knob = missing[0] if missing else max(loud, key=lambda one: one.power(shares) / one.cost(shares))
            wider = self._tried({**best.widths, knob: best.widths[knob] + 1})
            if wider is None or (missing and best.widths[knob] >= 26):
                spent.add(knob)
            best = wider or best
        return best

    def _narrowed(self, best: Trial, allowed: float) -> Trial:
        allowed = max(allowed, 1.1 * best.error * (best.error > allowed))
        free = list(self._knobs)
        for _ in range(_MOST_STEPS):
            shares = best.shares
            free = [
                knob
                for knob in free
                if best.widths[knob] > knob.least and best.error + knob.power(shares) <= allowed
            ]
            if not free:
                break
            knob = min(free, key=lambda one: one.power(shares) / one.cost(shares))
            trial = self._tried({**best.widths, knob: best.widths[knob] - 1})
            is_good = trial and trial.error <= allowed and trial.meets_bands >= best.meets_bands
            # Coarser taps can need so many more of them that nothing is saved.
            if trial and is_good and trial.cost(self._knobs) < best.cost(self._knobs):
                best = trial
            else:
                free.remove(knob)
        return best

    def _rows(self) -> list[dict[str, Any]]:
        best, whole, rows = self._best, self._best.error, []
        for index, (stage, span) in enumerate(zip(self.spec.stages, self.linked.spans, strict=True)):
            blocks = [block.fields() for block in self.linked.pipeline.stages[span]]
            for is_word, key in ((False, stage.kind.width_key), (True, "output_bits")):
                knob = next(
                    (one for one in self._knobs if (one.stage, one.is_word) == (index, is_word)), None
                )
                power = Knob(index, is_word).power(best.shares)
                if not (power or is_word) or index not in best.route.stages:
                    continue
                is_shared = self.spec.is_lone or (is_word and index + 1 == len(self.spec.stages))
                own_key = "output_bits" if is_word else "coefficient_bits"
                rows.append(
                    {
                        "stage": stage.where,
                        "key": f"fixed.{key}" if is_shared else f"{stage.where}.{own_key}",
                        "bits": best.widths[knob] if knob else blocks[-1].get(key),
                        "chosen": knob is not None,
                        "share": power / whole if whole else 0.0,
                        "one_more_bit_db": snr_db(whole - 0.75 * power) - snr_db(whole),
                    }
                )
        return rows

    def judged(self, recording: Mapping[str, Any] | None) -> tuple[bool, Text, Section, dict[str, Any]]:
        """Whether the goal is reached, a sentence that says so, the table of error shares, and their figures."""
        rows, own = self._rows(), recording and recording["error_db"]
        share = math.prod(passage.gain.share for passage in self._best.route.passages)
        found = {
            "predicted_db": snr_db(self._best.error),
            "measured_db": None if self._measured is None else snr_db(self._measured),
            "your_signal_db": snr_db(10 ** (own / 10) / share) if own else None,
        }
        least = min(value for value in found.values() if value is not None)
        phrases = ("at worst", "measured on the model", "with your signal")
        shown = ", ".join(
            f"{f'{v:.1f} dB' if v < snr_db(0) else 'no error'} {how}"
            for v, how in zip(found.values(), phrases, strict=True)
            if v is not None
        )
        last, pipeline = self._best.route.places[-1], self.linked.pipeline
        if pipeline.stages[last].output.level == "db":
            shown += ", before the logarithm"
        if last + 1 < len(pipeline.stages):
            shown += f", up to the levels of {pipeline.labels[last]}"
        figures = {"goal_db": self._goal_db, **found, "meets": least >= self._goal_db, "widths": rows}
        verdict = Text(f"The SNR of {self._goal_db:g} dB is reached: {shown}.", "good")
        if not figures["meets"]:
            worst = max(rows, key=lambda row: row["share"])
            figures["limited_by"] = worst["stage"]
            cause = f"It is limited by {worst['stage']}, where {worst['key']} = {worst['bits']} "
            cause += f"gives {worst['share']:.0%} of the error; "
            cause += (
                "no width there does better, so lower fixed.snr_db."
                if worst["chosen"]
                or (worst["key"] == "fixed.output_bits" and "output_bits" not in self.spec.fixed.given)
                else "raise that width, or leave it open."
            )
            limiting = self.linked.drafts[[stage.where for stage in self.spec.stages].index(worst["stage"])]
            if limiting.exact_output_advice and worst["key"].endswith("output_bits"):
                cause = f"It is limited by {worst['stage']}, {limiting.exact_output_advice}."
            if recording and recording["clipped"]:
                cause = "Your signal clips; lower its level."
            verdict = Text(f"The SNR of {self._goal_db:g} dB is NOT reached: {shown}. {cause}", "bad")
        cells = [
            [
                row["key"],
                f"{row['bits'] or '–'}",
                "the goal" if row["chosen"] else "the spec",
                f"{row['share']:.0%}",
                f"{row['one_more_bit_db']:.1f} dB",
            ]
            for row in rows
        ]
        table = Table(["width", "bits", "set by", "share of the error", "one more bit buys"], cells)
        note = Text("An output's share includes the words inside its stage, whose widths follow from it.")
        return (
            bool(figures["meets"]),
            verdict,
            Section("Widths for the SNR", [table, note], brief=True),
            figures,
        )
