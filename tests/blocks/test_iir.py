import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

from fir2hw.analysis.signals import noise
from fir2hw.blocks.fields import Fields
from fir2hw.errors import InputError
from fir2hw.kinds.iir import block as iir
from fir2hw.kinds.iir.probe import IirProbe
from tests.iir_support import plain_iir, random_iir


def test_model_equals_plain_integers_however_the_signal_is_split():
    for seed in range(200):
        block, rng = random_iir(seed), random.Random(seed)
        signal = noise(block.input_bits, 121 * block.channels, seed)
        stream = block.stream()
        pieces = [
            stream.push(piece).tolist() for piece in np.split(signal, sorted(rng.sample(range(121), 9)))
        ]
        assert list(itertools.chain(*pieces)) == plain_iir(block, signal), seed
        assert iir.from_fields(Fields(block.fields())) == block


def test_a_manifest_edited_into_instability_is_refused():
    fields = random_iir(0).fields()
    fields["branches"][0]["sections"][0]["coefficients"][4] = 2 ** fields["fraction_bits"]
    with pytest.raises(InputError, match="stable section"):
        iir.from_fields(Fields(fields))


@pytest.mark.parametrize("count", [1, 5, 20])
def test_the_probe_equals_plain_integers_for_any_number_of_signals(count):
    for seed in range(40):
        block = replace(random_iir(seed), channels=1, complement=False)
        rows = noise(block.input_bits, 60 * count, seed).reshape(count, -1)
        rows[:, : seed % 20] = 0
        assert IirProbe(block).run(rows)[0].tolist() == [plain_iir(block, row) for row in rows], seed
