"""Stimuli for a recursive block."""

import numpy as np

from fir2hw.analysis.signals import across_channels, noise, runs
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.network import Network, network_of


def stimuli(block: IirBlock) -> dict[str, Samples]:
    network, bits = network_of(block), block.input_bits
    low, high = signed_range(bits)
    length = min(network.settling, 500) + 16
    impulse = runs((1, 1), (0, length)).astype(float)
    # Decided on rounded values, so that the vectors are the same on every machine.
    response = np.round(Network(network.full_rate).filtered(impulse), 9)[::-1]
    signals = {
        "impulse": runs((high, 1), (0, length)),
        "step": runs((high, length), (low, length), (0, length)),
        "extremes": np.concatenate([np.where(response >= 0, high, low), np.where(response >= 0, low, high)]),
        # An error in the state's LSB shows only when it changes an output's rounding, so this case is long.
        "noise": noise(bits, 3000 // block.input.columns + 200, 0),
    }
    return {name: across_channels(signal, block.input.columns, bits) for name, signal in signals.items()}
