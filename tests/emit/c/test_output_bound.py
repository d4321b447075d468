"""NAME_MAX_OUTPUTS, expanded by a compiler, against each stage's count rounded up in turn."""

import math
import random
import re
import subprocess
from fractions import Fraction

from fir2hw.blocks.pipeline import Pipeline
from fir2hw.emit.c.output_bound import output_bound_macros
from tests.emit.c.test_pipelines import cic
from tests.support import need


def test_the_macro_is_exact_and_shallow_for_any_chain_of_rates():
    rng, lines = random.Random(0), []
    for number in range(60):
        channels = rng.choice([1, 2, 3])
        rates = [(rng.choice([2, 3, 4, 6]), rng.random() < 0.4) for _ in range(rng.randint(1, 6))]
        stages = tuple(cic(1, factor, up=rises, channels=channels) for factor, rises in rates)
        lines.append(macros := output_bound_macros(Pipeline(name=f"p{number}", stages=stages)))
        assert not re.search(r"\({6}", macros), macros
        for count in (0, 1, 2, 7, 64, 1001):
            rows = math.ceil(Fraction(count, channels))
            for factor, rises in rates:
                rows = rows * factor if rises else math.ceil(Fraction(rows, factor))
            lines.append(f'_Static_assert(P{number}_MAX_OUTPUTS({count}) == {rows * channels}, "{rates}");')
    subprocess.run(
        [need("gcc"), "-fsyntax-only", "-x", "c", "-"], input="\n".join(lines), text=True, check=True
    )
