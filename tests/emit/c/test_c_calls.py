"""The counts that the C promises, against the model's streams."""

import numpy as np
import pytest

from fir2hw.emit.c.calls import works_in_place
from tests.c_support import any_block, chain_of
from tests.support import fir_block


@pytest.mark.parametrize("seed", range(40))
def test_counts_are_those_of_the_model(seed):
    block = any_block(seed)
    stream = block.stream()
    due = np.cumsum([0, *(len(stream.push(np.zeros(1, dtype=np.int64))) for _ in range(60))])
    assert [block.outputs_due(count) for count in range(61)] == due.tolist()
    for count in range(1, 30):
        assert (due[count:] - due[:-count]).max() <= block.most_outputs(count)


def test_in_place_is_promised_only_where_outputs_cannot_overtake_inputs():
    assert works_in_place(fir_block([1], interpolate=2, decimate=3))
    assert works_in_place(fir_block([1, 2, 1], complement=True, decimate=2))
    assert works_in_place(chain_of(fir_block([1], interpolate=2), fir_block([1], decimate=3)))
    assert not works_in_place(fir_block([1], interpolate=3, decimate=2))
    assert not works_in_place(fir_block([1, 2, 1], complement=True))
    assert not works_in_place(fir_block([1], output_bits=17))
