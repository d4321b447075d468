"""What the tests of the matrix, the product and the delay share."""

import numpy as np

import fir2hw
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec


def model_of(spec):
    return link(load_spec({"name": "dut"} | spec)).pipeline


def words(bits, *shape, seed=0):
    """Noise that starts at both ends of its range."""
    half = 2 ** (bits - 1)
    made = np.random.default_rng(seed).integers(-half, half, shape)
    made[0], made[1] = -half, half - 1
    return made


def in_pieces(model, samples):
    """The outputs, for calls that cut rows and complex samples apart."""
    stream, flat = model.stream(), np.asarray(samples).reshape(-1)
    cuts = np.sort(np.random.default_rng(1).integers(0, len(flat), 9))
    return np.concatenate([stream.push(piece) for piece in np.split(flat, cuts)])


def values(model, samples):
    """The outputs at their real value, with a column for each channel."""
    given = model.output
    flat = in_pieces(model, samples).astype(float) / 2.0**given.fraction_bits
    return (flat.view(complex) if given.is_complex else flat).reshape(-1, given.channels)


def passes_in_c(spec, folder):
    built = fir2hw.build({"name": "dut"} | spec, folder, target=["c"])
    assert fir2hw.load(folder).fields() == built.block.fields()
    return built.verified["c"].status == "passed"
