"""Seeded specs of every kind of block that name no FPGA family, for netlists.py."""

import random
from collections.abc import Callable
from typing import Any

Tables = dict[str, Any]


def _taps(rng: random.Random, count: int, *, is_symmetric: bool = False) -> list[float]:
    taps = [round(rng.uniform(-1, 1) * 1.5 / count**0.7, 5) for _ in range(count)]
    return taps[: (count + 1) // 2] + taps[: count // 2][::-1] if is_symmetric else taps


def _bands(passband: float, stopband: float, attenuation_db: float) -> list[Tables]:
    return [
        {"from": 0, "to": passband, "gain": 1, "ripple_db": 1},
        {"from": stopband, "to": 1, "attenuation_db": attenuation_db},
    ]


def _paced(rng: random.Random, *clocks: int) -> Tables:
    return {"verilog": {"clocks_per_sample": rng.choice(clocks)}}


def _typed(rng: random.Random) -> Tables:
    return {"input": {"type": rng.choice(["real", "complex"])}}


def _tap_bits(rng: random.Random) -> Tables:
    return {"fixed": {"coefficient_bits": rng.choice([16, 16, 18, rng.randint(9, 15)])}}


def _fir(rng: random.Random) -> Tables:
    taps = _taps(rng, rng.randint(2, 9), is_symmetric=rng.random() < 0.5)
    verilog = rng.choice([{}, {}, {"reloadable": True}, {"samples_per_clock": 2}])
    return {"filter": {"coefficients": taps}, "verilog": verilog} | _tap_bits(rng)


def _shared_fir(rng: random.Random) -> Tables:
    count = rng.choice([rng.randint(8, 40), rng.randint(70, 300)])
    taps = _taps(rng, count, is_symmetric=rng.random() < 0.4)
    return {"filter": {"coefficients": taps}} | _paced(rng, count, count // 2, count // 3) | _tap_bits(rng)


def _polyphase(rng: random.Random) -> Tables:
    up, down = rng.choice([(1, 2), (1, 3), (2, 1), (3, 1), (3, 2), (2, 3)])
    taps = _taps(rng, rng.randint(6, 14), is_symmetric=rng.random() < 0.5)
    table = {"coefficients": taps, "interpolate": up, "decimate": down}
    return {"filter": table} | _paced(rng, 3, 4, 8) | _tap_bits(rng)


def _sets(rng: random.Random) -> Tables:
    count = rng.randint(3, 8)
    return {"filter": {"sets": [_taps(rng, count) for _ in range(3)]}} | _paced(rng, 1, 4)


def _complex_taps(rng: random.Random) -> Tables:
    pairs = [list(pair) for pair in zip(_taps(rng, 3), _taps(rng, 3), strict=True)]
    return {"filter": {"coefficients": pairs}} | _typed(rng) | _paced(rng, 1, 4)


def _structure(rng: random.Random) -> Tables:
    structure, bands = rng.choice(
        [
            ("interpolated", _bands(0.05, 0.15, 25)),
            ("masking", _bands(0.4, 0.48, 20)),
            ("running-sums", _bands(0.03, 0.2, 25)),
        ]
    )
    return {"filter": {"structure": structure, "bands": bands}} | _paced(rng, 2, 4, 8)


def _resonators(rng: random.Random) -> Tables:
    samples = [1, round(rng.uniform(0.3, 1), 2), 0, 0, 0]
    table = {"method": "frequency-sampling", "structure": "frequency-sampling", "taps": 9, "samples": samples}
    return {"filter": table}


def _cic(rng: random.Random) -> Tables:
    factor = rng.randint(3, 9)
    rate = rng.choice([{"decimate": factor}, {"interpolate": factor}, *[{"rates": [2, factor]}] * 2])
    return {"filter": {"method": "cic", "order": rng.randint(2, 4), **rate}}


def _chain(rng: random.Random) -> Tables:
    return {"chain": {"decimate": rng.choice([4, 6]), "bands": _bands(0.04, 0.28, rng.randint(25, 40))}}


def _iir(rng: random.Random) -> Tables:
    corner = {
        "type": rng.choice(["lowpass", "highpass"]),
        "cutoff": round(rng.uniform(0.02, 0.6), 3),
        "order": rng.randint(1, 3),
    }
    allpasses = {"structure": "allpass-pair", "order": 3, "bands": _bands(0.17, 0.5, 35)}
    return {"iir": rng.choice([corner, corner, allpasses])} | _paced(rng, 1, 1, 24) | _tap_bits(rng)


def _reloadable_iir(rng: random.Random) -> Tables:
    peak = {"type": "peak", "at": round(rng.uniform(0.1, 0.5), 3), "q": 1, "gain_db": -3}
    return {"iir": {"biquads": [peak], "ramp": 6}, "verilog": {"reloadable": True, "clocks_per_sample": 12}}


def _gain(rng: random.Random) -> Tables:
    table = {"gain": round(rng.uniform(0.2, 3), 3), "tunable": rng.random() < 0.5}
    return {"gain": table} | _typed(rng) | _tap_bits(rng)


def _mixer(rng: random.Random) -> Tables:
    table = {"frequency": round(rng.uniform(-1, 1), 4), "tunable": rng.random() < 0.5}
    table |= rng.choice([{}, {"sfdr_db": rng.randint(40, 66)}, {"sfdr_db": rng.randint(67, 100)}])
    return {"mixer": table} | _typed(rng) | _paced(rng, 1, 1, 2, 4)


def _farrow(rng: random.Random) -> Tables:
    table = {"to": rng.randint(7000, 9000), "passband": 1500, "attenuation_db": rng.randint(30, 60)}
    return {"sample_rate": 8000, "resampler": table | {"tunable": True}}


def _fft(rng: random.Random) -> Tables:
    table = {"size": rng.choice([16, 32]), "algorithm": rng.choice(["dit", "dif"])}
    table |= rng.choice([{}, {"window": "hann"}, {"direction": "inverse"}])
    return {"fft": table} | _paced(rng, 1, 1, 4)


def _fft_in_place(rng: random.Random) -> Tables:
    table = {"size": rng.choice([16, 64, 256])} | rng.choice([{}, {"scaling": "block"}, {"tunable": True}])
    return {"fft": table} | _paced(rng, 32)


def _spectrum(rng: random.Random) -> Tables:
    table = {"size": 16, "window": "hann", "output": rng.choice(["power", "magnitude", "db"])}
    table |= rng.choice([{}, {"average": 2}]) if table["output"] != "magnitude" else {}
    return {"fft": table} | _typed(rng) | _paced(rng, 1, 16)


def _channelizer(rng: random.Random) -> Tables:
    return {"channelizer": {"count": 4, "oversample": rng.choice([1, 2]), "bands": _bands(0.08, 0.42, 25)}}


def _pipeline(rng: random.Random) -> Tables:
    stages = [
        {"kind": "mixer", "frequency": round(rng.uniform(-1, 1), 4), "sfdr_db": 50},
        {"coefficients": _taps(rng, 5), "decimate": 2},
        {"kind": "gain", "gain": 0.7, "tunable": True},
        {"kind": "iir", "type": "lowpass", "cutoff": 0.1, "order": 1},
    ]
    return {"stage": rng.sample(stages, 2)} | _paced(rng, 1, 8)


def _steady(rng: random.Random) -> Tables:
    block = rng.choice([_polyphase, _iir])(rng)
    return block | {"input": {"start": "steady", "encoding": rng.choice(["signed", "unsigned"])}}


KINDS: dict[str, Callable[[random.Random], Tables]] = {
    "fir": _fir,
    "shared fir": _shared_fir,
    "polyphase": _polyphase,
    "sets": _sets,
    "complex taps": _complex_taps,
    "structure": _structure,
    "resonators": _resonators,
    "cic": _cic,
    "chain": _chain,
    "iir": _iir,
    "reloadable iir": _reloadable_iir,
    "gain": _gain,
    "mixer": _mixer,
    "farrow": _farrow,
    "fft": _fft,
    "fft in place": _fft_in_place,
    "spectrum": _spectrum,
    "channelizer": _channelizer,
    "pipeline": _pipeline,
    "steady start": _steady,
}


def seeded_spec(seed: int) -> tuple[str, Tables]:
    """The kinds take turns. Widths gather around 16 bits, where a product only just fits a multiplier."""
    kind, rng = list(KINDS)[seed % len(KINDS)], random.Random(seed)
    tables = KINDS[kind](rng)
    bits = rng.choice([16, 16, 16, 12, 14, rng.randint(8, 15), rng.randint(17, 20)])
    fixed = {"input_bits": bits} | tables.get("fixed", {})
    if tables.keys() & {"filter", "iir", "chain", "channelizer"}:
        fixed["quantizer"] = "round"  # the search for better integers takes time, and changes no circuit
    return kind, tables | {"name": "dut", "fixed": fixed}
