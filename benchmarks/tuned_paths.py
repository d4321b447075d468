"""Each core's tuned C beside the same file's plain C, on seeded graphs: python -m benchmarks.tuned_paths [CPU ...]

Half of a core's graphs have the words that naming the core gives them. Instructions are counted in blocks of 64, and
every output is checked against the model. The exit status is 1 if a tuned file is slower.
"""

import sys
import tempfile
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from statistics import geometric_mean

from benchmarks.path_graph_specs import graph_spec
from benchmarks.path_specs import Table, path_spec
from fir2hw.blocks.base import Block
from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.pipeline.encoded_stimulus import busy_words
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_c
from fir2hw.spec.targets import COptions
from fir2hw.verification.c_target import LoadedBlock, build_block
from fir2hw.verification.emulator import Image, machine_for
from fir2hw.verification.vectors import Vector

# One for each set of paths.
CORES = ("cortex-m0plus", "cortex-m3", "cortex-m4", "cortex-m55", "rv32im", "aarch64", "x86-64", "rv64gcv")
GRAPHS = 20  # for each core
SAMPLES = 2048  # of each channel
LEAST_RATIO = 0.99  # the same C may get other registers beside tuned code


def seeded_spec(seed: int, cpu: str) -> Table:
    spec = (graph_spec if seed % 2 else path_spec)(seed)
    return spec | {"name": "work", "c": {"cpu": cpu} if seed % 4 > 1 else {}}


def instructions(image: Image, block: Block, vector: Vector) -> int:
    size = block.input.frame_size or 64 * block.input.columns
    loaded = LoadedBlock(machine_for(image), block, size)
    loaded.start()
    loaded.machine.instructions = 0
    loaded.feed(vector, 0, len(vector.inputs), [size])
    return loaded.machine.instructions


def plain_over_tuned(spec: Table, cpu: str) -> float:
    """The file has every path, because the plain C in a file for one core is only its fallback."""
    block = link(load_spec(spec)).pipeline
    files, stream = emit_c(block, COptions()), block.stream()
    inputs = busy_words(block.input, 2 * block.input.frame_size or SAMPLES * block.input.columns, 0)
    vector = Vector("noise", inputs, stream.push(inputs), tuple(stream.exponents))
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "c").mkdir()
        Path(scratch, "c", "work.h").write_text(files.header)
        Path(scratch, "c", "work.c").write_text(files.source)
        plain, tuned = (
            instructions(build_block(Path(scratch), block, cpu, ["-O2", *flags]), block, vector)
            for flags in (["-DFIR2HW_PORTABLE"], ["-Wall", "-Wextra", "-Werror"])
        )
    return plain / tuned


def ratios_on(cpu: str) -> Iterator[float]:
    for seed in count(100 * CORES.index(cpu)):
        try:
            ratio = plain_over_tuned(seeded_spec(seed, cpu), cpu)
        except (InputError, SpecNotMetError):
            continue
        print(f"{cpu}, seed {seed}: {ratio:.3f}", file=sys.stderr, flush=True)
        yield ratio


def main(cpus: list[str]) -> int:
    print("| core | plain C over tuned | worst |\n| --- | --- | --- |")
    worst = []
    for cpu in cpus:
        ratios = list(islice(ratios_on(cpu), GRAPHS))
        print(f"| {cpu} | {geometric_mean(ratios):.2f}× | {min(ratios):.2f}× |", flush=True)
        worst.append(min(ratios))
    return int(min(worst) < LEAST_RATIO)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(CORES)))
