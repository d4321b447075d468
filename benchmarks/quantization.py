"""The search for integers: Kodek's benchmark, its time against HiGHS's, and the bits and adders that it saves.

python benchmarks/quantization.py [kodek] [highs] [bits] [adders]
"""

import random
import sys
import time
from collections import Counter

import numpy as np

from fir2hw.hardware.adder_graph import adder_graph
from fir2hw.kinds.fir.proof import prove
from fir2hw.methods.job import job_of
from fir2hw.pipeline.load import load_spec
from fir2hw.quantize.adders import adder_total
from fir2hw.quantize.choices import Choices

_BANDS = {
    "A": [(0, 0.4, 1, 1), (0.5, 1, 0, 1)],
    "B": [(0, 0.4, 1, 1), (0.5, 1, 0, 10)],
    "C": [(0, 0.24, 1, 1), (0.4, 0.68, 0, 1), (0.84, 1, 1, 1)],
}
# Filter, taps, bits, and the weighted error that an earlier version of our own search reached. They guard against
# a step back, and are not published figures. Only the three of 35 taps are proved optimal, to 0.02%, by `highs`.
KODEK = [
    ("A", 35, 8, 0.03001),
    ("A", 45, 8, 0.02963),
    ("A", 125, 21, 1.142e-5),
    ("B", 35, 9, 0.07717),
    ("B", 45, 9, 0.05681),
    ("B", 125, 22, 3.050e-5),
    ("C", 35, 8, 0.01787),
    ("C", 45, 8, 0.01610),
    ("C", 125, 21, 1.566e-6),
]


def kodek_spec(name, length, bits):
    bands = [dict(zip(("from", "to", "gain", "weight"), band, strict=True)) for band in _BANDS[name]]
    return {
        "filter": {"taps": length, "bands": bands},
        "fixed": {"coefficient_bits": bits, "fraction_bits": bits - 1},
    }


def choices_of(tables):
    spec = load_spec(tables)
    return Choices(job_of(spec.filter), spec.fixed)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def searched(tables):
    """The quantizer, its result, and the time of the search alone."""
    choices = choices_of(tables)
    quantizer = choices.quantizer(len(choices.ideal.taps))
    return quantizer, *timed(lambda: quantizer.at(tables["fixed"]["coefficient_bits"]))


def kodek():
    print("| filter, taps / bits | unquantized | rounded | searched | goal | searched / goal | time |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, length, bits, goal in KODEK:
        quantizer, found, seconds = searched(kodek_spec(name, length, bits))
        errors = (quantizer.search.objective.unit, quantizer.at(bits, "round").rank[1], found.rank[1], goal)
        cells = " | ".join(f"{error:.4g}" for error in errors)
        print(f"| {name} {length} / {bits} | {cells} | {found.rank[1] / goal:.3f} | {seconds * 1e3:.0f} ms |")


def highs():
    """The 35-tap filters, and seeded ones that nothing was tuned on, against HiGHS's bound and time."""
    specs = {
        f"{name} 35 / {bits}": kodek_spec(name, length, bits)
        for name, length, bits, _ in KODEK
        if length == 35
    }
    for seed in range(8):
        rng = random.Random(1000 + seed)
        edge, length, bits = rng.uniform(0.15, 0.65), rng.randint(21, 33), rng.randint(7, 10)
        stop = {"from": edge + rng.uniform(0.1, 0.2), "to": 1, "gain": 0, "weight": rng.choice([1, 3, 10])}
        table = {"taps": length, "bands": [{"from": 0, "to": edge, "gain": 1}, stop]}
        specs[f"seed {seed}, {length} / {bits}"] = {"filter": table, "fixed": {"coefficient_bits": bits}}
    print("| filter, taps / bits | searched | HiGHS's lower bound | gap | search | HiGHS | ratio |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, tables in specs.items():
        quantizer, found, ours = searched(tables)
        proof, theirs = timed(lambda quantizer=quantizer, found=found: prove(quantizer, found))
        bounds = f"{proof['error']:.4g} | {proof['lower_bound']:.4g} | {proof['gap']:.2%}"
        print(
            f"| {name} | {bounds} | {ours * 1e3:.0f} ms | {theirs:.1f} s | {ours / theirs:.3f} |", flush=True
        )


def realistic_filter(seed):
    """A lowpass, highpass, bandpass or bandstop of 0.01 to 1 dB and 40 to 100 dB, a few taps over the fewest."""
    rng = random.Random(seed)
    passing = {"gain": 1, "ripple_db": rng.choice([0.01, 0.05, 0.1, 0.25, 0.5, 1])}
    stopping = {"gain": 0, "attenuation_db": rng.choice([40, 50, 60, 70, 80, 90, 100])}
    limits = rng.choice(
        [[passing, stopping]] * 4
        + [[stopping, passing], [stopping, passing, stopping]] * 2
        + [[passing, stopping, passing]]
    )
    gap = rng.uniform(0.05, 0.16)
    shares = np.array([rng.uniform(0.15, 1) for _ in limits])
    widths = (shares / shares.sum() * (1 - gap * (len(limits) - 1))).tolist()
    bands, edge = [], 0.0
    for width, limit in zip(widths, limits, strict=True):
        bands.append({"from": edge, "to": min(edge + width, 1), **limit})
        edge += width + gap
    shortest = len(choices_of({"filter": {"bands": bands}}).ideal.taps)
    return {"bands": bands, "taps": shortest + 2 * round(shortest * rng.uniform(0, 0.05))}


def bits(count=200):
    saved, lengths = [], []
    for seed in range(count):
        table = realistic_filter(seed)
        choices = choices_of({"filter": table})
        found = [c.fewest_bits(table["taps"]) for c in (choices.with_fixed(quantizer="round"), choices)]
        saved.append(found[0].bits - found[1].bits)
        lengths.append(table["taps"])
    print(f"{count} specs of {min(lengths)} to {max(lengths)} taps; bits saved against rounding:")
    print(f"median {np.median(saved):g}, mean {np.mean(saved):.2f};", dict(sorted(Counter(saved).items())))


def adders(count=20):
    rows = []
    for seed in range(count):
        table = realistic_filter(seed)
        choices = choices_of({"filter": table})
        width = choices.with_fixed(quantizer="round").fewest_bits(table["taps"]).bits
        quantizer = choices.quantizer(table["taps"])
        plain, narrow = quantizer.at(width, "round"), choices.fewest_bits(table["taps"])
        cheap, seconds = timed(lambda quantizer=quantizer, width=width: quantizer.at(width, "adders"))
        assert cheap.meets
        found = (plain, narrow, cheap)
        rows.append([adder_graph(one.integers).adder_count for one in found])
        rows[-1] += [*(adder_total(np.array(one.integers)) for one in found), seconds]
    totals = np.sum(rows, axis=0)
    print(f'{count} specs: rounded to its fewest bits, searched at its fewest bits, and quantizer = "adders"')
    print("multiplier block:", *totals[:3].astype(int), " with the sum:", *totals[3:6].astype(int))
    print(f"median time {np.median(np.array(rows)[:, 6]):.1f} s")


if __name__ == "__main__":
    parts = {"kodek": kodek, "highs": highs, "bits": bits, "adders": adders}
    for part in sys.argv[1:] or parts:
        parts[part]()
        print()
