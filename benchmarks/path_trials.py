"""What the checks of rows and of graphs share: their signals, their settings and their allowances."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from benchmarks.path_reading import Table, is_fitted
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
    """The floating-point filters of each stage that is fitted to bands, without what they add for a CIC."""
    if not any(map(is_fitted, spec["stage"])):
        return [()] * len(spec["stage"])
    loaded = load_spec(spec)
    linked = noise_goal(loaded).linked if loaded.fixed.snr_db else link(loaded)
    each = zip(loaded.stages, loaded.tasks(), linked.drafts, strict=True)
    written = [(task, getattr(draft, "_prototype", draft)) for stage, task, draft in each if stage.is_written]
    designs = []
    for place, (table, (task, draft)) in enumerate(zip(spec["stage"], written, strict=True)):
        scale, links = 1 / task.makeup, draft.ideal_links
        if table.get("method") == "cic-compensator" and not table.get("reloadable"):
            total = spec["stage"][place - 1]["decimate"] ** spec["stage"][place - 1]["order"]
            scale *= total / 2 ** math.ceil(math.log2(total))
        designs.append([links[0].scaled(scale), *links[1:]] if is_fitted(table) else ())
    return designs


def stated_gain(spec: Table, analysis: Any) -> float:
    """The manifest's `gain`. It must be 1, except in a row with no level, where the user scales all after the CIC."""
    gain: float = analysis.figures["gain"]
    stages = spec["stage"]
    is_plain = "outputs" not in spec and not any(
        "source" in table or table.get("kind") in ("level", "product") for table in stages
    )
    for table in takewhile(lambda table: table.get("method") != "cic", reversed(stages)):
        is_given = "coefficients" in table or "sets" in table
        is_plain &= is_given or table.get("kind") in ("gain", "mixer", "fft")
    assert gain == 1 or is_plain, f"a gain of {gain:.4g} is left over"
    return gain


def allowed_rounding(spec: Table, analysis: Any) -> float:
    """The power that the manual allows all roundings together, from that of the output's own."""
    has_transform = any(table.get("kind") in ("fft", "channelizer") for table in spec["stage"])
    allowed_db = (TRANSFORM_DB if has_transform else INNER_DB) + analysis.figures.get("narrowing_db", 0)
    # Each pass of an unscaled FFT rounds to the output's last bit, and the later passes sum those errors.
    growth = math.prod(
        table["size"]
        for table in spec["stage"]
        if table.get("scaling") in ("none", "block") and "direction" not in table
    )
    return 4.0**-analysis.block.output_fraction_bits / 12 * 10 ** (allowed_db / 10) * growth
