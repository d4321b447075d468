"""The way from a sum to a sample, for every form of sum, shift, width and mode."""

import itertools
import random
import subprocess

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import OVERFLOWS, ROUNDINGS, Requantizer
from fir2hw.emit.c.common import literal
from fir2hw.emit.c.rounding import round_function
from fir2hw.emit.c.source import SourceFile
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Names
from tests.c_support import WARNINGS
from tests.support import need, plain_requantize

SUM_BITS = (5, 31, 32, 33, 46, 63, 64, 65, 79)
SHIFTS = (-40, -31, -15, -3, 0, 1, 2, 15, 16, 17, 30, 31, 32, 33, 47, 62, 63, 64, 90)


def totals_for(rng, low, high, shift, bits):
    step = 2 ** max(shift, 0)
    edges = [0, 1, 2, -1, -2, *(int(limit * 2.0 ** min(shift, 0)) for limit in signed_range(bits))]
    near = [edge * step + part + nudge for edge in edges for part in (0, step // 2) for nudge in (-1, 0, 1)]
    return [low, high, rng.randint(low, high), *(total for total in near if low <= total <= high)]


def test_rounding_equals_its_definition(tmp_path):
    rng = random.Random(0)
    lines = []
    file = SourceFile(Names("dut"), (), False)
    calls, wanted = [], []
    for number, (sum_bits, shift, _) in enumerate(itertools.product(SUM_BITS, SHIFTS, range(4))):
        low, high = signed_range(sum_bits)
        bits = rng.choice([2, 12, 16, 17, 31, 32] + [33, 48, 64] * (sum_bits <= 64))
        modes = rng.choice(ROUNDINGS), rng.choice(OVERFLOWS)
        sums = choose_sums(Requantizer(low, high, shift, bits, *modes), 16, rng.choice([32, None]))
        word, cases = f"int{sums.bits}_t", []
        for total in totals_for(rng, low, high, shift, bits):
            whole = ((total + sums.start) >> sums.split) + rng.randint(-3, 3) if sums.carries else 0
            cases.append(f"{{{literal(whole)}, {literal(total + sums.start - (whole << sums.split))}}}")
            wanted.append((plain_requantize(total, shift, bits, *modes), total, sum_bits, shift, bits, modes))
        lines += [f"static const {word} cases{number}[][2] = {{{', '.join(cases)}}};"]
        names = Names("dut", (f"stage{number + 1}",))
        file.add((round_function(names, sums, inline=False),))
        call = f"{names['round']}({f'cases{number}[i][0], ' * sums.carries}cases{number}[i][1])"
        calls.append(f'for (int i = 0; i < {len(cases)}; i++) printf("%lld\\n", (long long){call});')
    (tmp_path / "all.c").write_text(
        "\n".join([file.text(), *lines, "int main(void) {", *calls, "return 0; }"])
    )
    (tmp_path / "dut.h").write_text("#include <stdint.h>\n#include <stdio.h>\n")
    sanitize = ["-fsanitize=undefined", "-fno-sanitize-recover=all"]
    subprocess.run([need("gcc"), "-std=c99", *WARNINGS, *sanitize, "all.c"], cwd=tmp_path, check=True)
    got = subprocess.run([tmp_path / "a.out"], stdout=subprocess.PIPE, text=True, check=True).stdout.split()
    assert [case for case, text in zip(wanted, got, strict=True) if case[0] != int(text)] == []
