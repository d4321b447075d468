"""Seeded pipelines of one to three stages, small enough to place on every family."""

import random
from collections.abc import Iterator
from typing import Any

from benchmarks import path_specs
from benchmarks.path_specs import Path
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.errors import Fir2hwError
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import module_of
from fir2hw.spec.targets import VerilogOptions

MOST_MULTIPLIERS, MOST_REGISTER_BITS = 6, 1300


def long_filter(path: Path) -> None:
    keys = {"type": "lowpass", "cutoff": path.at(0.1, 0.4), "window": "hamming"}
    path.add(keys | {"taps": path.rng.choice([63, 127, 255, 401])})


def delay(path: Path) -> None:
    path.add({"kind": "delay", "samples": path.rng.choice([3, 20, 100, 700, 1500])})


def fft(path: Path) -> None:
    path.add({"kind": "fft", "size": path.rng.choice([16, 64, 256])})


def level(path: Path) -> None:
    path.add({"kind": "level", "output": path.rng.choice(["magnitude", "power", "rms"]), "average": 16})


FILTERS = [path_specs.given_taps, path_specs.windowed, path_specs.cic, path_specs.iir, path_specs.iir]
FILTERS += [path_specs.gain, path_specs.mixer, long_filter, delay]


def _spec(rng: random.Random, family: str) -> dict[str, Any]:
    path = Path(rng, 48e3, False, rng.choice([1, 1, 1, 2, 4]))
    for _ in range(rng.choice([1, 1, 2])):
        rng.choice(FILTERS)(path)
    if rng.random() < 0.3:
        rng.choice([fft, level])(path)
    bits = rng.choice([8, 12, 14, 16, 16, 24])
    return {
        "name": "core",
        "sample_rate": 48e3,
        "input": {"channels": path.channels},
        "fixed": {"input_bits": bits, "output_bits": max(bits, 12)},
        "verilog": {
            "family": family,
            "clocks_per_sample": rng.choice([1, 1, 4, 16, 64, 256]),
            "backpressure": rng.random() < 0.7,
        },
        "stage": path.stages,
    }


def _register_bits(pipeline: Pipeline, options: VerilogOptions) -> Iterator[int]:
    for scope in module_of(pipeline, options).circuit.walk():
        for section in scope.sections:
            yield from (signal.bits for signal in section.registers)
            yield from (copy.bits for trail in section.trails for copy in trail.copies)


def small_pipeline(seed: int, family: str) -> tuple[Pipeline, VerilogOptions]:
    """The first of the seed's specs that builds and is small."""
    rng = random.Random(f"{family} {seed}")
    while True:
        try:
            spec = load_spec(_spec(rng, family))
            pipeline = link(spec).pipeline
            multipliers = module_of(pipeline, spec.verilog).core.multipliers
        except Fir2hwError:
            continue
        if (
            multipliers <= MOST_MULTIPLIERS
            and sum(_register_bits(pipeline, spec.verilog)) <= MOST_REGISTER_BITS
        ):
            return pipeline, spec.verilog
