import random

import pytest

from fir2hw.hardware.adder_graph import adder_graph, odd_part, signed_digits


def values_of(graph):
    """Work the graph through from 1, trusting none of its stated values."""
    values = {1: 1}
    for adder in graph.adders:
        total = (values[adder.left] << adder.left_shift) + adder.sign * (
            values[adder.right] << adder.right_shift
        )
        assert total % 2**adder.drop == 0
        values[adder.value] = total >> adder.drop
    return values


@pytest.mark.parametrize(
    ("count", "bits"), [(1, 4), (1, 32), (5, 12), (30, 16), (12, 24), (150, 14), (6, 32)]
)
def test_the_graph_makes_every_constant_with_no_more_adders_than_signed_digits(count, bits):
    rng = random.Random(count * bits)
    constants = [rng.randint(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) or 1 for _ in range(count)]
    graph = adder_graph(constants)
    values = values_of(graph)
    for constant in constants:
        odd, shift = odd_part(constant)
        assert values[odd] << shift == abs(constant)
    assert graph.adder_count <= sum(signed_digits(constant) - 1 for constant in constants)


@pytest.mark.parametrize(
    ("constants", "fewest"),
    # 11, 43 and 683 are the least constants that need 2, 3 and 4 adders; 45 = 5 * 9 beats its four digits.
    [([0, 1, -8], 0), ([7, 14, -28], 1), ([11], 2), ([45], 2), ([43], 3), ([683], 4)],
)
def test_small_cases_reach_the_known_minimum(constants, fewest):
    assert adder_graph(constants).adder_count == fewest


def test_signed_digits():
    assert [signed_digits(value) for value in (0, 1, 7, 11, -45, 255)] == [0, 1, 2, 3, 4, 2]
