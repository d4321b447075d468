"""Stimuli for an FFT whose size and direction are controls."""

from dataclasses import replace

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.base import Change
from fir2hw.kinds.fft import stimulus
from fir2hw.kinds.fft.spectrum import SpectrumBlock
from fir2hw.kinds.fft.tunable.block import DIRECTIONS, TunableFftBlock
from fir2hw.kinds.interface import Scene

_SHORT = 256  # points, up to which each size is tried in both directions and on its extremes


def stimuli(block: TunableFftBlock) -> dict[str, Samples]:
    return stimulus.stimuli(SpectrumBlock.of(block.bare))


def scenes(block: TunableFftBlock) -> dict[str, Scene]:
    """Every size, in an order that jumps up and down. Each change falls somewhere within the frame before."""
    random, bare = np.random.default_rng(14), block.bare
    plan = [
        (sized, turn)
        for sized in bare.down_to(block.least_size)
        for turn in range(4 if sized.size <= _SHORT else 1)
    ]
    frames, changes, start, before = list[Samples](), list[Change](), 0, 0
    for index in random.permutation(len(plan)).tolist():
        sized, turn = plan[index]
        is_inverse = (
            (turn + sized.index_bits // 2) % 2 if sized.size < bare.size or turn else not bare.inverse
        )
        # The earliest change that a frame sees follows the first sample of the frame before.
        anywhere = 2 * int(random.integers(before // 2, start // 2 + 1))
        at = max((before + 2, start, anywhere)[index % 3], before + 2) if start else 0
        changes += (
            [(at, block.frame_control, sized.size + sized.size * (turn % 2) // 2)]
            if block.frame_control
            else []
        )
        changes.append((at, block.controls[-1].name, int(is_inverse)))
        if turn < 2:
            frames.append(random.integers(*signed_range(bare.input_bits), 2 * sized.size, endpoint=True))
        else:
            frames.append(
                stimulus.square_wave(replace(sized, direction=DIRECTIONS[is_inverse]), 2 * turn - 3)
            )
        before, start = start, start + 2 * sized.size
    return {"sizes": (np.concatenate(frames), changes)}
