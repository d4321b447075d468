"""The [mixer] table, and the way from it to a block."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fir2hw.analysis.cascade import ComplexLink
from fir2hw.analysis.passage import Passage
from fir2hw.arithmetic.fixed import Samples
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Account, Draft, Mismatch, Task
from fir2hw.kinds.mixer.block import MOST_FRACTION_BITS, OFFSET_DEGREES, OFFSET_SHIFT, MixerBlock
from fir2hw.kinds.mixer.oscillator import PHASE_BITS, QUARTER, Oscillator, phase_word
from fir2hw.kinds.mixer.spurs import SHORT_PERIODS, sized, spur_spectrum, worst_sfdr_db
from fir2hw.kinds.results import Design, Request
from fir2hw.quantize.widths import Width, Wire, fit_sum
from fir2hw.report.bands import frequency_axis
from fir2hw.report.document import Plot, Section, Series, Table, Text
from fir2hw.spec.bands import check_frequency, show_frequency
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Boolean, Choice, Frequency, Number, refuse

MOST_SFDR_DB = 150
_LEAST_SIGNAL_BITS = 8  # an oscillator of this purity costs next to nothing
_NO_SPUR_DB = 250  # below this, a spectrum shows only the arithmetic that measured it


@dataclass(frozen=True, kw_only=True)
class Mixer(SpecTable):
    frequency: float = key(Frequency(signed=True), "The shift. A negative one moves the signal down.", 0.0)
    phase: float = key(Number(-360, 360), "The phase at the first sample, in degrees.", 0.0)
    tunable: bool = key(Boolean(), "Make the frequency a control, and the phase too if it is given.", False)
    sfdr_db: float | None = key(
        Number(12, MOST_SFDR_DB, unit="dB", advice="; for spurs at -100 dBc write 100"),
        "How far down the oscillator's spurs must be; by default 6 dB a bit of the narrower of input and output.",
        None,
    )
    output: str = key(Choice("complex", "real"), '"real" keeps only the real part.', "complex")
    alias_of: float | None = None  # the frequency that was asked for, if that lay past Nyquist


def checked_mixer(table: Mixer, input_rate: float, rate_given: bool) -> Mixer:
    if "frequency" not in table.given and not (table.tunable or table.phase):
        raise InputError(f'{table.where}.frequency is missing; add it, as frequency = "-10 kHz"')
    frequency, asked = table.frequency, None
    # With no sample_rate, a frequency past Nyquist is more likely in the wrong unit than meant for its alias.
    if rate_given and abs(frequency) > input_rate / 2 * (1 + 1e-9):
        frequency, asked = math.remainder(frequency, input_rate), frequency
        frequency = 0.0 if abs(frequency) < 1e-12 * abs(asked) else frequency
    frequency = check_frequency(f"{table.where}.frequency", frequency, input_rate, rate_given)
    if frequency and not phase_word(frequency, input_rate):
        step = show_frequency(input_rate / 2**PHASE_BITS, input_rate)
        refuse(
            f"{table.where}.frequency", frequency, f"is less than half of the mixer's step, {step}; raise it"
        )
    return replace(table, frequency=frequency, alias_of=asked)


def _alias_note(table: Mixer, rate: float) -> list[Text]:
    if table.alias_of is None:
        return []
    asked, alias = show_frequency(table.alias_of, rate), show_frequency(table.frequency, rate)
    return [Text(f"At {show_frequency(rate)}, a shift by {asked} is the same as one by its alias, {alias}.")]


def _phase_note(table: Mixer) -> str:
    return f", from a phase of {table.phase:g} degrees" if table.phase else ""


def _ideal_link(task: Task[Mixer], turn: float) -> ComplexLink:
    phase = task.table.phase
    taps = np.array([cmath.rect(1, math.radians(phase)) if phase else 1.0])
    return ComplexLink(taps, turn=turn, gives_real=task.table.output == "real")


def design(task: Task[Mixer], compare: bool) -> Design:
    table = task.table
    figures = {
        "name": task.name,
        "kind": "mixer",
        "meets_spec": None,
        "frequency": table.frequency,
        "coefficients": [1.0],
        "bands": [],
    }
    shift = show_frequency(table.frequency, task.input_rate)
    text = f"A shift by {shift}{_phase_note(table)}, with {table.output} output."
    return Design(
        name=task.name,
        meets_spec=None,
        figures=figures,
        sections=[Section("Design", [Text(text), *_alias_note(table, task.input_rate)], brief=True)],
        coefficients=np.ones(1),
        links=[_ideal_link(task, table.frequency / task.input_rate)],
        multiplies_per_input=2,
    )


class MixerDraft(Draft):
    def __init__(self, task: Task[Mixer]) -> None:
        table, fixed = task.table, task.fixed
        self._task = task
        if task.verilog.reloadable:
            refuse(
                "verilog.reloadable",
                True,
                "a mixer has no coefficients to reload; use tunable = true instead",
            )
        self._word = phase_word(table.frequency, task.input_rate)
        placeholder = self._block(fixed.input_bits)
        if table.sfdr_db is not None:
            self.meets = self._reached_db(placeholder) >= table.sfdr_db
        # The ideal mixer uses the quantized frequency, whose error is reported separately. Otherwise that error would
        # come to dominate a long recording's.
        self.blocks, self.ideal_links = [placeholder], [_ideal_link(task, self._word / 2**PHASE_BITS)]

    def _block(self, signal_bits: int) -> MixerBlock:
        """The mixer for a signal that has this many bits above its noise."""
        task, table = self._task, self._task.table
        oscillator, offset = Oscillator(0), round(table.phase / OFFSET_DEGREES)
        start = offset << OFFSET_SHIFT
        if table.tunable or (self._word | start) % QUARTER:
            oscillator = sized(self._sfdr_db(signal_bits), self._word, self._fraction_bits(), start)
        # A control adds ports, so a spec that never asked for one does not get it.
        sets_phase = table.tunable and "phase" in table.given
        return MixerBlock(
            name=task.name,
            word=self._word,
            oscillator=oscillator,
            gives_real=table.output == "real",
            control=f"{task.control_prefix}frequency" if table.tunable else None,
            sample_rate=task.input_rate,
            offset=offset,
            offset_control=f"{task.control_prefix}phase" if sets_phase else None,
            is_complex=True,
            coefficient_bits=oscillator.bits,
            fraction_bits=oscillator.fraction_bits,
            input_bits=16,
            output_bits=16,
            shift=oscillator.fraction_bits,
            rounding=task.fixed.rounding,
            overflow=task.fixed.overflow,
        )

    def _sfdr_db(self, signal_bits: int) -> float:
        fixed, stated, fraction_bits = self._task.fixed, self._task.table.sfdr_db, self._fraction_bits()
        of_sines = min(6 * fraction_bits - 3, MOST_SFDR_DB) if fraction_bits else MOST_SFDR_DB
        if fraction_bits and fixed.snr_db is not None:
            return max(stated or 0, of_sines)  # wider sines would gain nothing on a coarse phase
        if isinstance(fixed.output_bits, int):
            signal_bits = min(signal_bits, fixed.output_bits)
        return stated or min(6 * max(signal_bits, _LEAST_SIGNAL_BITS), of_sines)

    def _fraction_bits(self) -> int | None:
        """The sines' width follows from `sfdr_db`, unless the mixer's own coefficient_bits sets it."""
        fixed = self._task.fixed
        if "coefficient_bits" not in fixed.given or not isinstance(fixed.coefficient_bits, int):
            return None
        if not 4 <= fixed.coefficient_bits <= MOST_FRACTION_BITS:
            refuse(
                self._task.width_key,
                fixed.coefficient_bits,
                f"a mixer's sines have 4 to {MOST_FRACTION_BITS} bits",
            )
        return fixed.coefficient_bits - 1

    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[MixerBlock], Wire]:
        if given.format.frame:
            raise Mismatch(
                "it gives the frames of a transform, and a mixer takes a stream; put the mixer first"
            )
        block, wire = fit_sum(self._block(given.signal_bits), given, widths[0])
        return [block], wire

    @staticmethod
    def _reached_db(block: MixerBlock) -> float:
        """How far down the worst spur is, at every frequency that the block can have."""
        if block.oscillator.is_exact:
            return math.inf
        here = -float(spur_spectrum(block.oscillator, block.word, block.first_phase)[1].max())
        return min(here, worst_sfdr_db(block.oscillator)) if block.control else here

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[None]:
        return [None]  # the passage has the oscillator's error already

    def account(
        self, blocks: Sequence[MixerBlock], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        block, table, rate = blocks[0], self._task.table, self._task.input_rate
        oscillator = block.oscillator
        error = (block.frequency - table.frequency + rate / 2) % rate - rate / 2
        error *= abs(error) > 1e-15 * rate
        unit = " Hz" if rate != 2 else ""
        account = Account(
            summary=f"A {'tunable ' if block.control else ''}mixer at {show_frequency(table.frequency, rate)}, "
            f"{f'off by {error:+.3g}{unit}' if error else 'exactly'}{_phase_note(table)}; {oscillator.describe()}.",
            lead=[*_alias_note(table, rate)],
            figures={
                "frequency": block.frequency,
                "frequency_error": error,
                "sfdr_db": None,
                "worst_sfdr_db": None,
                "gain": 1.0,
                "bands": [],
            },
        )
        if not oscillator.is_exact:
            self._add_spurs(account, block)
        if block.is_complex and block.gives_real and not block.control and block.word % (2 * QUARTER) == 0:
            account.warnings.append(
                f'With output = "real" at {show_frequency(table.frequency, rate)}, the imaginary part is dropped, so '
                f"the two sides of the band fold onto each other; change {table.where}.frequency."
            )
        return account

    def _add_spurs(self, account: Account, block: MixerBlock) -> None:
        frequencies, lines = spur_spectrum(block.oscillator, block.word, block.first_phase)
        here = -float(lines.max())
        worst = min(worst_sfdr_db(block.oscillator), here)
        asked = self._task.table.sfdr_db or worst
        account.figures |= {"sfdr_db": here if here < _NO_SPUR_DB else None, "worst_sfdr_db": worst}
        at_this = f"is at {-here:.1f} dBc" if here < _NO_SPUR_DB else "is too small to measure"
        account.lead.append(
            Text(f"The oscillator's worst spur {at_this} here, and {-worst:.1f} dBc at the worst frequency.")
        )
        if self._task.table.sfdr_db is not None:
            reached = self._reached_db(block)
            account.meets = reached >= asked
            account.verdict = Text(
                f"The spec is met: the spurs are at least {asked:g} dB down."
                if account.meets
                else f"The spec is not met: a spur is only {reached:.1f} dB down, not {asked:g} dB.",
                "good" if account.meets else "bad",
            )
            if not account.meets:
                account.advice = [Text(f"Raise {self._task.width_key}, or remove it.")]
        rate = self._task.input_rate
        scale, label = frequency_axis(rate)
        peaks = lines.reshape(2048, -1).max(axis=1)
        series = [
            Series("spurs", frequencies[:: len(lines) // len(peaks)] * scale, peaks),
            Series(
                "limit" if account.verdict else "worst at any frequency",
                [-scale, scale],
                [-asked, -asked],
                "limit",
            ),
        ]
        plot = Plot(
            "The oscillator's spurs, with the carrier taken away",
            label,
            "level (dBc)",
            series,
            x_range=(-scale, scale),
            y_range=(-asked - 60, -asked + 20),
            marks=[(block.frequency / rate * 2 * scale, "carrier")],
            wide=True,
        )
        rows = [
            ["phase", f"{PHASE_BITS} bits, in steps of {show_frequency(rate / 2**PHASE_BITS, rate)}"],
            ["word", f"{block.word}, which is {show_frequency(block.frequency, rate)}"],
            ["sines", block.oscillator.describe()],
        ]
        method = Text(
            "Spurs are measured on the oscillator's integers. The worst frequency is the worst of all that repeat "
            f"within {SHORT_PERIODS} samples, or after a power of two up to 65,536, each from many starting phases."
        )
        account.sections.append(Section("The oscillator", [Table([], rows), method, plot]))
