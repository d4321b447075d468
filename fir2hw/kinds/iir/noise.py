"""What rounding inside the feedback does to the output: noise, predicted and measured, and limit cycles."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fir2hw.analysis.cascade import noise_gain
from fir2hw.analysis.passage import Linear, rounding_error
from fir2hw.analysis.response import Floats
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.network import Network, RecursiveLink, network_of
from fir2hw.kinds.iir.probe import IirProbe

_MEASURED_SAMPLES = 2**15
START_SAMPLES = 2000
_SETTLING_WORK = 3_000_000  # sections times samples
_SEARCH_WORK = 400_000  # sections times samples


def _noise_paths(block: IirBlock, network: Network) -> Iterator[Floats]:
    for branch, sections in enumerate(block.branches):
        for index, section in enumerate(sections):
            if not section.is_exact(block.fraction_bits):
                yield network.noise_path(branch, index, section.keeps_remainder)


def feedback_noise(block: IirBlock) -> float:
    """The power of the feedback's rounding noise at the output, in squared LSBs of the state."""
    network = network_of(block)
    return sum(network.power_gain(path) for path in _noise_paths(block, network)) / 12


def largest_rounding_error(block: IirBlock) -> float:
    """The largest rounding error at the output for any input, in LSBs of the state.

    It also bounds every zero-input limit cycle.
    """
    network = network_of(block)
    return sum(network.worst_gain(path) for path in _noise_paths(block, network)) / 2


def state_step(block: IirBlock) -> float:
    """One LSB of the state, in LSBs of the output."""
    return 2.0 ** (len(block.branches) - 1 - block.shift)


def as_linear(block: IirBlock) -> Linear:
    network, step = network_of(block), state_step(block)
    paths = [RecursiveLink.of(Network((rows,))) for rows in _noise_paths(block, network)]
    whole = RecursiveLink.of(network)
    noises, largest = [(step**2 / 12, path) for path in paths], largest_rounding_error(block)
    if block.input_shift < 0:
        noises.append((_input_error_power(block) * step**2, whole))
        largest += whole.worst_gain
    return Linear(
        block=block,
        link=whole.scaled(math.ldexp(step, block.input_shift)),
        probe=IirProbe(block),
        requantizer=block.requantizer,
        inner_noise=noises,
        largest_inner_error=largest * step,
    )


def _input_error_power(block: IirBlock) -> float:
    """The mean square of what the state drops from an input, in LSBs of the state."""
    mean, variance = rounding_error([max(-block.input_shift, 0)], "floor")
    return mean**2 + variance


def predicted_noise(block: IirBlock) -> float:
    """The output's rms error in LSBs, including the output's own rounding."""
    own = (1 - 4.0**-block.shift) / 12 if block.shift > 0 else 0.0
    inner = feedback_noise(block)
    if block.input_shift < 0:
        dropped = rounding_error([-block.input_shift], "floor")[1]
        inner += dropped * noise_gain([RecursiveLink.of(network_of(block))])
    return math.sqrt(inner * state_step(block) ** 2 + own)


def measured_noise(block: IirBlock) -> tuple[float, float]:
    """The output's rms error in LSBs, from noise run through the model and the same coefficients in floating point.

    The first figure is for a filter that has settled, and the second for its first `START_SAMPLES` outputs. They differ
    where a section keeps its remainder. The remainder starts at 0, not at its mean of a half, and that step makes slow
    poles ring.
    """
    network, block = network_of(block), replace(block, channels=1, is_complex=False)
    gain = max(math.sqrt(network.power_gain(rows)) for rows in network.branches)
    peak = max(int(signed_range(block.input_bits)[1] / max(4 * gain, 2)), 1)
    rings = any(section.keeps_remainder for section in block.sections)
    settled = min(network.settling // 2, _SETTLING_WORK // len(block.sections)) * rings
    count = settled * block.decimate + _MEASURED_SAMPLES
    signal = np.random.default_rng(0).integers(-peak, peak, count, endpoint=True)
    wanted = network.filtered(np.ldexp(signal * state_step(block), block.input_shift))
    errors = block.run(signal)[:: block.output.parts] - wanted
    # Leave out outputs that overflow, as some of a very narrow block do for any input: that is not noise.
    fits = np.abs(wanted) < signed_range(block.output_bits)[1]

    def rms(part: slice) -> float:
        return float(np.std(errors[part][fits[part]] if fits[part].any() else errors[part]))

    return rms(slice(settled, None)), rms(slice(START_SAMPLES))


def limit_cycles(block: IirBlock, quick: bool = False) -> tuple[int, int]:
    """The largest zero-input limit cycle that a search finds, in LSBs of the last state and of the output."""
    network = network_of(block)
    fine = replace(block, channels=1, is_complex=False, shift=0, output_bits=block.state_bits + 1)
    length = min(network.settling + 512, _SEARCH_WORK // len(block.sections) // 2)
    rng, high = np.random.default_rng(0), signed_range(block.input_bits)[1]
    in_state = in_output = 0
    for trial in range(min(_SEARCH_WORK // len(block.sections) // length, 2 if quick else 48)):
        # Small bursts reach a limit cycle sooner than loud ones, and constant levels find the dead band at DC.
        size = max(high >> (trial // 2 * 5 + 8) % block.input_bits, 1)
        kick = np.full(64, size) if trial % 2 else rng.integers(-size, size, 64, endpoint=True)
        tail = fine.run(np.concatenate([kick, np.zeros(length, dtype=np.int64)]))[-256:]
        in_state = max(in_state, int(np.abs(tail).max()) >> len(block.branches) - 1)
        in_output = max(in_output, int(np.abs(block.requantizer.apply(tail)[0]).max()))
    return in_state, in_output
