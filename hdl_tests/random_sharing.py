"""Seeded specs whose hardware shares its arithmetic over spare clocks, or keeps the states of channels in RAM."""

import random
from typing import Any

Table = dict[str, Any]


def _verilog(rng: random.Random, clocks: list[int]) -> Table:
    family = rng.choice([None, "ice40", "ice40", "xc7", "ecp5"])
    options = {"clocks_per_sample": rng.choice(clocks), "backpressure": rng.random() < 0.6}
    return options | ({"family": family} if family else {})


def _follower(rng: random.Random) -> list[Table]:
    """Nothing, or a stage that makes the one before it wait, or that needs a word carried past it."""
    taps = [round(rng.uniform(-0.2, 0.2), 3) for _ in range(rng.randint(3, 24))]
    filtered = {"coefficients": taps, "decimate": rng.choice([1, 1, 2])}
    return rng.choice([[], [filtered], [{"kind": "gain", "gain": 0.7, "tunable": True}, filtered]])


def _input(rng: random.Random, channels: list[int]) -> Table:
    return {"channels": rng.choice(channels), "type": rng.choice(["real", "real", "complex"])}


def decimator(rng: random.Random) -> Table:
    cic = {"method": "cic", "order": rng.randint(2, 5), "decimate": rng.choice([3, 9, 10, 16])}
    cic["differential_delay"] = rng.choice([1, 1, 2])
    given, verilog = _input(rng, [2, 3, 4, 8, 9]), _verilog(rng, [1, 1, 2, 5, 12])
    if given["channels"] in (4, 8) and rng.random() < 0.4:
        verilog |= {"samples_per_clock": 2, "clocks_per_sample": 1}
    stages = [cic, *_follower(rng)]
    fixed = {"snr_db": 60} if rng.random() < 0.4 else {}  # which prunes it
    return {"input": given, "stage": stages, "fixed": fixed, "verilog": verilog}


def interpolator(rng: random.Random) -> Table:
    factor = rng.choice([3, 12, 40])
    cic = {"method": "cic", "order": rng.randint(1, 4), "interpolate": factor}
    fir = {
        "coefficients": [round(rng.uniform(-0.3, 0.3), 3) for _ in range(2 * factor)],
        "interpolate": factor,
    }
    verilog = _verilog(rng, [factor, 2 * factor, 3 * factor, 7 * factor]) | {"backpressure": True}
    stages = [rng.choice([cic, cic, fir]), *_follower(rng), *_follower(rng)]
    return {"input": _input(rng, [1, 1, 2]), "stage": stages, "verilog": verilog}


def level(rng: random.Random) -> Table:
    mean = rng.choice([{}, {"time_constant": "10 ms"}, *({"average": count} for count in (3, 7, 24, 100))])
    table = {"kind": "level", "output": rng.choice(["rms", "rms", "magnitude", "power"]), **mean}
    given, verilog = _input(rng, [1, 1, 2, 6]), _verilog(rng, [1, 2, 4, 7, 40])
    if given["channels"] > 1 and rng.random() < 0.3:
        verilog |= {"samples_per_clock": 2, "clocks_per_sample": 1}
    stages = [
        *_follower(rng)[-1:],
        table,
        *rng.choice([[], [{"kind": "gain", "gain": 0.7, "tunable": True}]]),
    ]
    return {"sample_rate": 8000, "input": given, "stage": stages, "verilog": verilog}


def channelizer(rng: random.Random) -> Table:
    count, given = rng.choice([4, 8, 16]), _input(rng, [1, 1, 1, 2])
    length = rng.choice([rng.randint(2, 5 * count), 4 * count, 3 * count + 1])
    first, second = ([round(rng.uniform(-1, 1) / length, 4) for _ in range(length)] for _ in range(2))
    table = {"kind": "channelizer", "count": count, "oversample": rng.choice([1, 2])}
    table |= rng.choice(
        [
            *[{"coefficients": first}] * 2,
            {"coefficients": first, "reloadable": True},
            {"sets": [first, second]},
        ]
    )
    table["one_sided"] = given["type"] == "real" and count >= 8 and rng.random() < 0.5
    return {"input": given, "stage": [table], "verilog": _verilog(rng, [2, 2, 3, 5, 16])}


def mixer(rng: random.Random) -> Table:
    table = {"kind": "mixer", "frequency": rng.randint(1, 3000), "sfdr_db": rng.choice([45, 60, 100, 130])}
    table["tunable"] = rng.random() < 0.5
    verilog = _verilog(rng, [1]) | {"samples_per_clock": rng.choice([1, 1, 2])}
    return {"sample_rate": 8000, "input": _input(rng, [1]), "stage": [table], "verilog": verilog}


MAKERS = {make.__name__: make for make in (decimator, interpolator, level, channelizer, mixer)}


def sharing_spec(kind: str, seed: int) -> Table:
    return {"name": "dut"} | MAKERS[kind](random.Random(f"{kind} {seed}"))
