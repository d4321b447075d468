"""Chooses the cases of a long sweep that run by default."""

import random


def _values(parameters):
    """Each parameter's value. A table of options counts option by option, and a seed stands for nothing by itself."""
    for name, value in parameters.items():
        if isinstance(value, dict):
            yield from ((name, key, repr(option)) for key, option in value.items())
        elif name != "seed":
            yield name, repr(value)


def sample(cases, stride):
    """The places of about one in `stride` of the cases, and of enough more that every value of every parameter runs.

    Seeds are taken from the first on, because tests derive their choices from a seed's remainders.
    """
    order = random.Random(0).sample(range(len(cases)), len(cases))
    order.sort(key=lambda place: cases[place].get("seed", 0))
    kept, covered = set(), set()
    for place in order:
        if new := set(_values(cases[place])) - covered:
            kept.add(place)
            covered |= new
    spare = [place for place in order if place not in kept]
    return kept | set(spare[: max(-(-len(cases) // stride) - len(kept), 0)])
