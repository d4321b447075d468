"""Holds seeded signal paths to a float64 reading of their specs, within the error that each one states.

python benchmarks/paths.py [--graphs | --cics] [COUNT] [FIRST_SEED]

With --cics, each graph starts with a CIC whose gain is no power of two.
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.path_graphs import cic_graph_outcome, graph_outcome
from benchmarks.path_reading import Reading, Table
from benchmarks.path_specs import path_spec
from benchmarks.path_trials import (
    FINEST_DB,
    OUTPUTS,
    QUIET_LSB,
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
    own = 0.0 if is_level else allowed_rounding(spec, analysis)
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
        ideal = np.column_stack([reading.of(column) for column in stated_gain(spec, analysis) * x.T])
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


def main(check_of: Callable[[int], Outcome], count: int = 1000, first: int = 0) -> int:
    results = []
    for seed in range(first, first + count):
        try:
            results.append(check_of(seed))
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
    checks = {"--graphs": graph_outcome, "--cics": cic_graph_outcome}
    numbers = [int(word) for word in sys.argv[1:] if word not in checks]
    sys.exit(main(next((checks[word] for word in sys.argv if word in checks), outcome), *numbers))
