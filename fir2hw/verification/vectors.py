"""Test vectors: each stimulus with the model's answer, as both benches read them."""

from dataclasses import dataclass

import numpy as np

from fir2hw.blocks.base import Block
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.fixed import Samples, signed_range
from fir2hw.kind_table import module_for


@dataclass(frozen=True)
class Vector:
    """One run from a zero history. `words`, if any, are written and committed before it starts."""

    name: str
    inputs: Samples
    outputs: Samples
    exponents: tuple[int, ...] = ()
    words: tuple[int, ...] = ()


def make_vectors(block: Block, multiple: int = 1) -> list[Vector]:
    """Inputs are padded with zeros to a multiple of `multiple` integers, so that they fill whole beats."""
    vectors = _vectors_of(block, multiple)
    if isinstance(block, FirBlock) and block.reload_taps:
        low, high = signed_range(block.coefficient_bits)
        count = len(block.reload_taps)
        random_words = np.random.default_rng(1).integers(low, high, count, endpoint=True).tolist()
        for label, words, wanted in (
            ("reload_random", random_words, ("noise",)),
            ("reload_extreme", [low] * count, ("extremes",)),
        ):
            vectors += [
                Vector(label, vector.inputs, vector.outputs, words=tuple(words))
                for vector in _vectors_of(block.reloaded(words), multiple)
                if vector.name in wanted
            ]
    return vectors


def _vectors_of(block: Block, multiple: int) -> list[Vector]:
    vectors = []
    for name, inputs in module_for("verification.stimulus", block.kind).stimuli(block).items():
        inputs = np.pad(inputs, (0, -len(inputs) % multiple))
        stream = block.stream()
        outputs = stream.push(inputs)
        vectors.append(Vector(name, inputs, outputs, tuple(stream.exponents)))
    return vectors


def vector_files(vectors: list[Vector]) -> dict[str, str]:
    """The files of sim/vectors/, one decimal integer a line; cases.txt names the cases."""
    files = {"vectors/cases.txt": "".join(f"{vector.name}\n" for vector in vectors)}
    for vector in vectors:
        columns = {"in": vector.inputs.tolist(), "out": vector.outputs.tolist()}
        columns |= {"exponents": list(vector.exponents)} if vector.exponents else {}
        columns |= {"words": list(vector.words)} if vector.words else {}
        for suffix, values in columns.items():
            files[f"vectors/{vector.name}.{suffix}"] = "".join(f"{value}\n" for value in values)
    return files
