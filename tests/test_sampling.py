from itertools import product

from tests.sampling import sample


def test_every_value_runs_even_where_a_stride_would_meet_only_one():
    cases = [{"form": form, "cpu": cpu} for form, cpu in product(range(20), "abc")]
    kept = [cases[place] for place in sample(cases, 3)]
    assert {case["cpu"] for case in kept} == set("abc") and {case["form"] for case in kept} == set(range(20))
    assert len(kept) < 25


def test_seeds_run_from_the_first_and_each_option_of_a_table_counts():
    assert sample([{"seed": seed} for seed in range(24)], 3) == set(range(8))
    cases = [{"options": {"a": a, "b": b}} for a, b in product(range(4), range(5))]
    kept = [cases[place]["options"] for place in sample(cases, 20)]
    assert {one["a"] for one in kept} == set(range(4)) and {one["b"] for one in kept} == set(range(5))
