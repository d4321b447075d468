"""Seeded specs with a matrix, a product or a delay: alone, among other stages, and on the bins of an FFT."""

import random

KINDS = ("matrix", "product", "delay")


def weights(rng, rows, columns):
    """Dense, sparse, or made of zeros, ones and other powers of two."""
    draw = rng.choice(
        [
            lambda: rng.uniform(-1, 1) / columns**0.5,
            lambda: rng.choice([0, 0, 0, rng.uniform(-1, 1)]),
            lambda: rng.choice([0, 0, 1, -1, 0.5, -0.125]),
            lambda: rng.choice([0, 1, 0.25, rng.uniform(-2, 2)]),
        ]
    )
    made = [[draw() for _ in range(columns)] for _ in range(rows)]
    made[0][0] = made[0][0] or 0.5
    return made


def table_of(rng, kind, channels, frame):
    if kind == "matrix":
        columns = frame if frame and channels == 1 else channels
        return {"weights": weights(rng, rng.choice([1, 1, 2, 3, 5]), columns)}
    if kind == "product":
        pairs = [[rng.randrange(channels), rng.randrange(channels)] for _ in range(rng.choice([1, 2, 3]))]
        return {"pairs": pairs, "conjugate": rng.random() < 0.5, "average": rng.choice([1, 1, 2, 3])}
    counts = [0, 1, 2] if frame else [0, 1, 3, 4, 15, 40]
    samples = rng.choice([rng.choice(counts), [rng.choice(counts) for _ in range(channels)]])
    tuning = {"tunable": True, "max_samples": counts[-1] + rng.choice([0, 1])}
    return {"samples": samples} | rng.choice([{}, tuning])


def row_spec(seed):
    rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    place = rng.choice(["alone", "after a filter", "after an FFT"])
    source = {"channels": rng.choice([1, 2, 3]), "type": rng.choice(["real", "complex"])}
    stages, frame = [], 0
    if place == "after an FFT":
        size = rng.choice([8, 64]) if source["channels"] == 1 else 8
        output = rng.choice([{}, {}, {"output": "power"}])
        stages, frame = (
            [{"kind": "fft", "size": size} | output],
            size if source["type"] == "complex" else size // 2 + 1,
        )
    elif place == "after a filter":
        stages = [{"coefficients": [0.3, 0.5, -0.2], "decimate": rng.choice([1, 2])}]
        source |= rng.choice([{}, {}, {"start": "steady"}])
    elif kind == "matrix":
        source["channels"] = rng.choice([1, 2, 4, 7, 26])
    table = table_of(rng, kind, source["channels"], frame)
    later = rng.choice([[], [], [{"kind": "gain", "gain": 0.7, "tunable": True}]])
    verilog = rng.choice([{}, {"clocks_per_sample": 3}, {"clocks_per_sample": 40}])
    verilog = rng.choice([verilog, {"clocks_per_sample": rng.choice([5, 6, 20]), "backpressure": False}])
    verilog |= rng.choice([{}, {}, {"family": rng.choice(["ice40", "ecp5", "xc7", "ultrascale"])}])
    verilog |= rng.choice([{}, {}, {"ports": "axi", "user_bits": 3}])
    is_constant = kind == "matrix" and place == "alone" and not later
    verilog |= {"multipliers": "shift-add"} if is_constant and rng.random() < 0.4 else {}
    fixed = {"input_bits": rng.choice([8, 16, 16, 24] if frame else [5, 16, 24, 32])}
    fixed |= rng.choice([{}, {"output_bits": rng.choice([10, 16, 24])}])
    fixed |= (
        {}
        if frame
        else rng.choice([{}, {"rounding": "half-even"}, {"rounding": "floor", "overflow": "wrap"}])
    )
    if source["channels"] in (2, 3, 4) and "clocks_per_sample" not in verilog and rng.random() < 0.7:
        verilog["samples_per_clock"] = source["channels"] if source["channels"] < 4 else 2
    spec = {"name": "dut", "input": source, "verilog": verilog, "fixed": fixed}
    return spec | ({"stage": [*stages, {"kind": kind} | table, *later]} if stages or later else {kind: table})
