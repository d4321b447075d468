"""Stimuli for a matrix, or for any other block of sums over a row."""

import numpy as np

from fir2hw.analysis.signals import noise
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.rows import RowBlock

_MOST_OUTPUTS = 8  # that have rows aimed at their rounding
_SWEEP = 1 << 16


def stimuli(block: RowBlock) -> dict[str, Samples]:
    width, (low, high) = block.taken_together, signed_range(block.input_bits)
    random = np.random.default_rng(3)
    alone = np.vstack([np.eye(width, dtype=np.int64) * level for level in (high // 2, low)])
    corners = [np.full(width, low), np.full(width, high), *random.choice([low, high, 0], (24, width))]
    aimed = [output for output, terms in enumerate(block.sums) if terms]
    aimed = aimed[:: -(-len(aimed) // _MOST_OUTPUTS)]
    return {
        "noise": noise(block.input_bits, width * max(2048 // width, 64), 1),
        "impulses": alone.reshape(-1),
        "extremes": np.vstack([*corners, *(_loudest(block, output) for output in aimed)]).reshape(-1),
        "ties": np.vstack([_near_edges(block, output, random) for output in aimed]).reshape(-1),
    }


def _loudest(block: RowBlock, output: int) -> Samples:
    """Rows whose signs suit the output's weights, from the loudest down, of either sign."""
    signs = np.ones(block.taken_together)
    for term in block.sums[output]:
        signs[term.place] = np.sign(term.weight)
    low, high = signed_range(block.input_bits)
    return np.clip(np.outer(np.linspace(low, -low, 9), signs), low, high).astype(np.int64)


def _near_edges(block: RowBlock, output: int, random: np.random.Generator) -> Samples:
    """The rows whose sums lie nearest to either side of a tie, among many quiet ones."""
    terms, dropped = block.sums[output], block.requantizer.dropped_bits
    places = sorted({place for term in terms for place in (term.place, term.other) if place is not None})
    rows = np.zeros((_SWEEP * 8 // max(block.taken_together, 8), block.taken_together), dtype=np.int64)
    quiet = max(-signed_range(block.input_bits)[0] >> 2, 1)
    rows[:, places] = random.integers(-quiet, quiet, (len(rows), len(places)))
    past_a_tie = (block.exact(rows, output).astype(object) + block.requantizer.bias) % (1 << dropped)
    order = np.argsort(past_a_tie, kind="stable")
    return rows[np.concatenate([order[:6], order[-4:]])]
