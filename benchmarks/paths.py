"""Holds seeded signal paths to a float64 reading of their specs, within the error that each one states.

python benchmarks/paths.py [COUNT] [FIRST_SEED]
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.path_reading import Reading, Table, is_fitted
from benchmarks.path_specs import path_spec
from fir2hw.errors import Fir2hwError
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.noise_goal import noise_goal

OUTPUTS = 1500
SCATTER_DB = 3.0  # a power that is measured on a short run of narrow-band noise is this uncertain
QUIET_LSB = 2.5
# What the manual allows over the output's own rounding: for the inner words, and for those and a transform's passes.
INNER_DB, TRANSFORM_DB = 1.0, 10.0
FINEST_DB = -130.0  # below this, it can be the limit of 32 bits on a word that sets the error


@dataclass
class Outcome:
    """The worst of one spec's signals. Each level is against what it is held to, so 0 dB is the limit."""

    faults: list[str] = field(default_factory=list)
    refusal: str = ""
    levels: dict[str, float] = field(default_factory=dict)

    def hold(self, check: str, signal: str, power: float, limit: float, scatter_db: float = 0.0) -> None:
        level = 10 * math.log10(max(power, 1e-40) / max(limit, 1e-26))
        self.levels[check] = max(level, self.levels.get(check, -math.inf))
        if level > scatter_db:
            self.faults.append(f"{signal}: {check} is {level:.1f} dB over")


def stimuli(rng: np.random.Generator, count: int, lsb: float, is_complex: bool) -> Iterator[tuple[str, Any]]:
    n = np.arange(count)

    def parts(make: Any) -> np.ndarray:
        return make() + 1j * make() if is_complex else make()

    def tone() -> np.ndarray:
        turns = np.exp(1j * (np.pi * 10 ** rng.uniform(-2.3, 0) * n + rng.uniform(0, 6)))
        return turns if is_complex else turns.real

    yield "quiet noise", parts(lambda: rng.normal(0, QUIET_LSB * lsb, count))
    yield "noise", parts(lambda: rng.normal(0, 0.1, count))
    yield "quiet sine", 0.02 * tone()
    yield "sine", tone()
    yield "step", parts(lambda: rng.choice([-1, 1]) * np.where(n < count // 2, -1.0, 1.0))
    yield "square wave", parts(lambda: np.sign(tone().real))
    yield "QPSK", parts(lambda: np.repeat(rng.choice([-1.0, 1.0], count), 4)[:count])


def encoded(x: np.ndarray, spec: Table) -> tuple[np.ndarray, np.ndarray]:
    """The converter's words for a signal with a column for each channel, and the values that they stand for."""
    encoding, bits = spec["input"]["encoding"], spec["fixed"].get("input_bits", 16)
    if encoding.startswith("pdm"):
        ones = np.diff(np.floor(np.cumsum((x + 1) / 2, axis=0)), axis=0, prepend=0).astype(np.uint8)
        words = np.packbits(ones, axis=0, bitorder="big" if encoding == "pdm" else "little")
        return words.reshape(-1).astype(np.int64), 2.0 * ones - 1
    one = 2 ** (bits - 1)
    samples = np.clip(np.rint(np.ascontiguousarray(x).view(float) * one), -one, one - 1)
    words = samples.astype(np.int64).reshape(-1)
    if encoding == "unsigned":
        words += one
    elif encoding == "left-justified":
        words <<= (16 if bits <= 16 else 32) - bits
    return words, (samples / one).view(x.dtype)


def settings_of(rng: np.random.Generator, block: Any) -> dict[str, tuple[int, float]]:
    """A word for each control, with its value. A gain goes to an end of its range as often as not."""
    found = {}
    for control in block.controls:
        low, high = control.range
        word = int(rng.integers(low, high + 1))
        if control.name.endswith("_gain"):
            word = int(rng.choice([low, high, word, word // 50]))
        found[control.name] = word, word * control.scale
    return found


def designs_of(spec: Table) -> list[Any]:
    """The floating-point filters of each stage that is fitted to bands."""
    if not any(map(is_fitted, spec["stage"])):
        return [()] * len(spec["stage"])
    loaded = load_spec(spec)
    linked = noise_goal(loaded).linked if loaded.fixed.snr_db else link(loaded)
    return [getattr(draft, "_prototype", draft).ideal_links for draft in linked.drafts]


def errors_of(outputs: np.ndarray, ideal: np.ndarray, level: str, block: Any) -> tuple[np.ndarray, bool]:
    """The error of each output, and whether all of the ideal ones fit. A level is compared as a magnitude."""
    top = 2.0 ** (block.output_bits - 1 - block.output_fraction_bits)
    made = np.ldexp(outputs.astype(float), -block.output_fraction_bits)
    if level == "db":
        made, top = 10 ** (made / 20), math.inf
    elif level == "power":
        made, top = np.sqrt(made), math.sqrt(top)
    ideal = np.ascontiguousarray(ideal).view(float).reshape(-1)
    assert abs(len(made) - len(ideal)) <= 0.2 * len(ideal), f"{len(made)} outputs, not {len(ideal)}"
    made, ideal = made[: len(ideal)], ideal[: len(made)]
    errors = made - np.clip(ideal, -top, top * (1 - 2.0 ** (1 - block.output_bits)))
    if level == "db":  # a level in dB is also within 0.01 dB
        errors = np.maximum(np.abs(errors) - (10 ** (0.01 / 20) - 1) * made, 0)
    return errors, bool(np.abs(ideal).max() < 0.9 * top)


def quiet_limit(spec: Table, analysis: Any, ideal: np.ndarray) -> float | None:
    """The error that buries nothing: below the input's own rounding as it reaches the output, or near the output's.

    This does not use the stated error. It is None where the spec itself gives up that much.
    """
    block, fixed = analysis.block, spec["fixed"]
    is_level = block.output.level in ("power", "db")
    if "snr_db" in fixed or (is_level and "output_bits" in fixed) or block.input.is_pdm:
        return None
    floor = float(np.mean(np.ascontiguousarray(ideal).view(float) ** 2)) / (12 * QUIET_LSB**2)
    has_transform = any(table.get("kind") in ("fft", "channelizer") for table in spec["stage"])
    allowed_db = (TRANSFORM_DB if has_transform else INNER_DB) + analysis.figures.get("narrowing_db", 0)
    own = 0.0 if is_level else 4.0**-block.output_fraction_bits / 12 * 10 ** (allowed_db / 10)
    # Each pass of an unscaled FFT rounds to the output's last bit, and the later passes sum those errors.
    own *= math.prod(
        table["size"]
        for table in spec["stage"]
        if table.get("scaling") == "none" and "direction" not in table
    )
    return max(floor + own, 10 ** (FINEST_DB / 10))


def outcome(seed: int) -> Outcome:
    spec, result, rng = path_spec(seed), Outcome(), np.random.default_rng(seed)
    try:
        analysis = analysis_of(load_spec(spec), Request(quick=True))
    except Fir2hwError as error:
        return Outcome(refusal=str(error))
    block, stated, designs = analysis.block, analysis.figures["signal"]["error"], designs_of(spec)
    rounding, of_sine = (10 ** ((stated[key] or -400) / 10) for key in ("rounding_db", "coefficients_db"))
    up, down = block.rate_change
    count = 8 * max(math.ceil(OUTPUTS * down / up / 8), 256)
    lsb = 2.0 ** (1 - spec["fixed"].get("input_bits", 16))
    channels, is_complex = spec["input"]["channels"], spec["input"]["type"] == "complex"
    for signals in zip(*(stimuli(rng, count, lsb, is_complex) for _ in range(channels)), strict=True):
        name, (words, x) = signals[0][0], encoded(np.column_stack([one for _, one in signals]), spec)
        settings = settings_of(rng, block) if rng.random() < 0.6 else {}
        stream = block.stream()
        for control, (word, _) in settings.items():
            stream.set(control, word)
        reading = Reading(spec, designs, {control: value for control, (_, value) in settings.items()})
        ideal = np.column_stack([reading.of(column) for column in x.T])
        errors, fits = errors_of(stream.push(words), ideal, reading.level, block)
        power = float(np.mean(errors**2))
        result.hold("the largest error", name, float(np.max(errors**2)), stated["largest"] ** 2)
        if fits and stream.clipped:
            result.faults.append(f"{name}: {stream.clipped} values saturated, though the ideal output fits")
        if name in ("noise", "sine") or (name == "quiet noise" and "snr_db" not in spec["fixed"]):
            expected = rounding + of_sine * 2 * float(np.mean(np.abs(x) ** 2))
            result.hold("the error's power", name, power, expected, SCATTER_DB)
        if name == "quiet noise" and (limit := quiet_limit(spec, analysis, ideal)):
            result.hold("the error on quiet noise", name, power, limit, SCATTER_DB)
    return result


def main(count: int = 1000, first: int = 0) -> int:
    results = []
    for seed in range(first, first + count):
        try:
            results.append(outcome(seed))
        except Exception as error:
            results.append(Outcome([f"{type(error).__name__}: {error}"]))
        for text in [*results[-1].faults, *filter(None, [results[-1].refusal])]:
            print(f"seed {seed}: {text}", flush=True)
    wrong, refused = sum(bool(one.faults) for one in results), sum(bool(one.refusal) for one in results)
    print(f"{count} specs: {wrong} wrong, {refused} refused")
    print("| check | specs | median | worst |\n| --- | ---: | ---: | ---: |")
    for check in dict.fromkeys(check for one in results for check in one.levels):
        levels = [one.levels[check] for one in results if check in one.levels]
        print(f"| {check} | {len(levels)} | {np.median(levels):+.1f} dB | {max(levels):+.1f} dB |")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
