"""Holds a spec with branches to its reading, to its stated figures, and past those to the contract."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks.path_graph_reading import DB_ERROR, GraphReading, Stream
from benchmarks.path_graph_specs import graph_spec
from benchmarks.path_reading import Table
from benchmarks.path_trials import (
    FINEST_DB,
    OUTPUTS,
    SCATTER_DB,
    Outcome,
    allowed_rounding,
    designs_of,
    encoded,
    settings_of,
    stated_gain,
    stimuli,
)
from fir2hw.errors import Fir2hwError
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.load import load_spec

MOST_INPUTS = 24_000
DITHERS = 4  # readings with another rounding of the input, whose spread is its noise floor
LATE_STEPS = 2  # of the output, for the roundings that follow the stated figures
_FINEST = 10 ** (FINEST_DB / 20)
_BULK = 0.9  # of a sum of decibels, since that of a value near 0 is far off for any noise at all


def _parts(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1) if np.iscomplexobj(values) else values[..., None]


def _values(block: Any, stream: Any, words: np.ndarray) -> np.ndarray:
    """The model's output, with an axis each for time, bins, channels and parts."""
    form, outputs = block.output, stream.push(words).astype(float)
    size = form.frame_size or form.columns
    if form.encoding == "unsigned":
        outputs -= 2.0 ** (form.bits - 1)
    elif form.encoding == "left-justified":
        outputs /= 2.0 ** ((16 if form.bits <= 16 else 32) - form.bits)
    rows = outputs[: len(outputs) // size * size].reshape(-1, form.frame or 1, form.channels, form.parts)
    exponents = (
        np.reshape(stream.exponents, (-1, 1, form.channels, 1))[: len(rows)] if form.has_exponent else 0
    )
    return rows * 2.0 ** (exponents - block.output_fraction_bits)


def _paired(made: np.ndarray, ideal: Sequence[Stream]) -> Iterator[tuple[np.ndarray, Stream]]:
    """Each stream of the reading with its channels of the model's output."""
    wanted, first = min(len(one.values) for one in ideal), 0
    assert abs(len(made) - wanted) <= max(0.2 * wanted, 1), f"{len(made)} outputs, not {wanted}"
    assert made.shape[2] == sum(one.values.shape[2] for one in ideal), f"{made.shape[2]} channels"
    for one in ideal:
        yield made[:wanted, :, first : first + one.values.shape[2]], one
        first += one.values.shape[2]


def _amplitudes(values: np.ndarray, level: str) -> np.ndarray:
    if level == "db":
        return 10 ** (values / 20)
    return np.sqrt(np.maximum(values, 0)) if level == "power" else values


def _power(errors: np.ndarray, share: float) -> float:
    """The power of this share of the errors, from the smallest up."""
    squares = np.sort(errors.reshape(-1) ** 2)
    return float(np.mean(squares[: math.ceil(share * len(squares))]))


def _gives_up_the_floor(spec: Table) -> bool:
    """Block scaling keeps the input's width in its passes, and a last FFT takes a stated width for its bins."""
    fixed, last = spec["fixed"], spec["stage"][-1]
    has_narrow_bins = (
        "output_bits" in fixed and last.get("kind") == "fft" and last.get("output") in ("power", "db")
    )
    has_inner_exponent = any(table.get("scaling") == "block" for table in spec["stage"][:-1])
    return "snr_db" in fixed or spec["input"]["encoding"] == "pdm" or has_narrow_bins or has_inner_exponent


class _Trial:
    def __init__(self, spec: Table, rng: np.random.Generator) -> None:
        self._spec, self._rng, self.result = spec, rng, Outcome()
        self._analysis = analysis_of(load_spec(spec), Request(quick=True))
        self._block, self._stated = self._analysis.block, self._analysis.figures["signal"]["error"]
        self._designs, self._lsb = designs_of(spec), 2.0 ** (1 - spec["fixed"].get("input_bits", 16))
        self._gain = stated_gain(spec, self._analysis)
        self._step = 2.0**-self._block.output_fraction_bits
        self._top = (
            math.inf if self._block.output.has_exponent else 2.0 ** (self._block.output_bits - 1) * self._step
        )

    def run(self) -> Outcome:
        source, form = self._spec["input"], self._block.output
        slowing = 1 / float(self._block.sample_ratio) / self._block.input.samples_per_word
        count = 8 * math.ceil(
            max(min(OUTPUTS * slowing, MOST_INPUTS), 12 * slowing * (form.frame or 1), 2048) / 8
        )
        each = [
            stimuli(self._rng, count, self._lsb, source["type"] == "complex")
            for _ in range(source["channels"])
        ]
        for signals in zip(*each, strict=True):
            self._check(signals[0][0], *encoded(np.column_stack([one for _, one in signals]), self._spec))
        return self.result

    def _clipped(self, values: np.ndarray, rows: int) -> np.ndarray:
        return np.clip(_parts(values[:rows]), -self._top, self._top - self._step)

    def _check(self, name: str, words: np.ndarray, x: np.ndarray) -> None:
        block, stream = self._block, self._block.stream()
        settings = settings_of(self._rng, block) if self._rng.random() < 0.6 else {}
        for control, (word, _) in settings.items():
            stream.set(control, word)
        values = {control: value for control, (_, value) in settings.items()}
        reading = GraphReading(
            self._spec, self._designs, values, self._stated["largest"] + self._lsb / 2 + _FINEST
        )
        ideal = reading.of(self._gain * x)
        pairs = list(_paired(_values(block, stream, words), ideal))
        if stream.clipped and all(np.abs(_parts(one.values)).max() < 0.9 * self._top for one in ideal):
            self.result.faults.append(
                f"{name}: {stream.clipped} values saturated, though the ideal output fits"
            )
        for made, one in pairs:
            if one.is_stated and not (one.allowed and ideal[1:]):
                self._hold_to_figures(name, made, one, float(np.mean(np.abs(x) ** 2)))
            else:
                self._hold_to_interval(name, made, one)
        if name == "quiet noise" and not _gives_up_the_floor(self._spec):
            self._hold_to_floor([made for made, _ in pairs], x, values)

    def _hold_to_figures(self, name: str, made: np.ndarray, ideal: Stream, input_power: float) -> None:
        level = ideal.level if ideal.allowed else ""
        sizes = _amplitudes(made, level)
        errors = sizes - _amplitudes(self._clipped(ideal.values, len(made)), level)
        if level == "db":
            errors = np.maximum(np.abs(errors) - (10 ** (DB_ERROR / 20) - 1) * sizes, 0)
        self.result.hold("the largest error", name, float(np.max(errors**2)), self._stated["largest"] ** 2)
        if name in ("noise", "sine") or (name == "quiet noise" and "snr_db" not in self._spec["fixed"]):
            rounding, of_sine = (
                10 ** ((self._stated[key] or -400) / 10) for key in ("rounding_db", "coefficients_db")
            )
            expected = rounding + of_sine * 2 * input_power
            self.result.hold("the error's power", name, float(np.mean(errors**2)), expected, SCATTER_DB)

    def _hold_to_interval(self, name: str, made: np.ndarray, ideal: Stream) -> None:
        assert ideal.allowed
        low, middle, high = (
            self._clipped(one, len(made)) for one in (ideal.allowed[0], ideal.values, ideal.allowed[1])
        )
        room = np.where(made > middle, high - middle, middle - low) + LATE_STEPS * self._step
        self.result.hold(
            "the error past the figures", name, float(np.max(((made - middle) / room) ** 2)), 1.0
        )

    def _dither(self, x: np.ndarray) -> np.ndarray:
        return (self._rng.uniform(-0.5, 0.5, x.view(float).shape) * self._lsb).view(x.dtype)

    def _hold_to_floor(
        self, outputs: Sequence[np.ndarray], x: np.ndarray, settings: dict[str, float]
    ) -> None:
        """This does not use the stated error: what the input's own rounding does is measured on the reading."""
        reading, rows = GraphReading(self._spec, self._designs, settings, _FINEST), len(outputs[0])
        others = [reading.of(self._gain * (x + self._dither(x))) for _ in range(DITHERS)]
        for index, (made, ideal) in enumerate(zip(outputs, reading.of(self._gain * x), strict=True)):
            sizes = partial(_amplitudes, level=ideal.level)
            exact = sizes(self._clipped(ideal.values, rows))
            moved = sizes(np.array([self._clipped(other[index].values, rows) for other in others])) - exact
            finest = sizes(self._clipped(ideal.allowed[1], rows)) - exact if ideal.allowed else _FINEST
            own = allowed_rounding(self._spec, self._analysis)
            if ideal.level in ("db", "power"):
                ends = [sizes(self._clipped(ideal.values, rows) + side * self._step) for side in (-0.5, 0.5)]
                own = float(np.mean(np.maximum(exact - ends[0], ends[1] - exact) ** 2))
            share = _BULK if ideal.level == "weighted db" else 1.0
            errors = sizes(made) - exact, moved, np.broadcast_to(finest, exact.shape)
            for channel in range(made.shape[2]):
                power, *floors = (_power(one[..., channel, :], share) for one in errors)
                self.result.hold(
                    "the error on quiet noise", "quiet noise", power, sum(floors) + own, SCATTER_DB
                )


def outcome_of(spec: Table, seed: int = 0) -> Outcome:
    try:
        trial = _Trial(spec, np.random.default_rng(seed))
    except Fir2hwError as error:
        return Outcome(refusal=str(error))
    return trial.run()


def graph_outcome(seed: int) -> Outcome:
    return outcome_of(graph_spec(seed), seed)


def cic_graph_outcome(seed: int) -> Outcome:
    return outcome_of(graph_spec(seed, is_about_cics=True), seed)
