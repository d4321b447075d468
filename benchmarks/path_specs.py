"""Seeded signal paths of two to four stages, over every kind, encoding, width, control, core and family."""

import random
from dataclasses import dataclass, field
from typing import Any

from fir2hw.cores import CPUS
from fir2hw.families import FAMILIES

Table = dict[str, Any]
SEEDED_CPUS = CPUS[:10]  # a longer list would change the spec of every recorded seed


@dataclass
class Path:
    """A spec as it grows, and what its last stage gives."""

    rng: random.Random
    rate: float
    is_complex: bool
    channels: int
    stages: list[Table] = field(default_factory=list)
    slowing: float = 1.0  # inputs for each output

    def at(self, low: float, high: float) -> float:
        """A frequency between two fractions of Nyquist."""
        return float(f"{self.rng.uniform(low, high) * self.rate / 2:.4g}")

    def add(self, table: Table, up: float = 1, down: float = 1) -> None:
        self.stages.append(table | {"name": f"s{len(self.stages) + 1}"})
        self.rate, self.slowing = self.rate * up / down, self.slowing * down / up

    def lowpass_bands(self, passes: float, stops: float) -> list[Table]:
        nyquist = self.rate / 2
        return [
            {"from": 0, "to": passes * nyquist, "gain": 1, "ripple_db": self.rng.choice([0.05, 0.2])},
            {"from": stops * nyquist, "to": nyquist, "attenuation_db": self.rng.choice([40, 60])},
        ]

    def factors(self) -> tuple[int, int]:
        choices = (
            [(1, 1)] * 3 + [(1, 2), (1, 3)] * (self.slowing < 30) + [(2, 1), (3, 2)] * (self.slowing > 0.4)
        )
        return self.rng.choice(choices)


def given_taps(path: Path) -> None:
    rng, (up, down) = path.rng, path.factors()

    def taps(count: int) -> list[float]:
        return [round(rng.gauss(0, 0.8 / count**0.5), 6) for _ in range(count)]

    count, form = rng.randint(3, 24), rng.choice(["plain", "plain", "sets", "reloadable", "complex"])
    table: Table = {"coefficients": taps(count)}
    if form == "sets":
        table = {"sets": [taps(count) for _ in range(3)]}
    elif form == "complex":
        table = {"coefficients": [list(pair) for pair in zip(taps(count), taps(count), strict=True)]}
        path.is_complex = True
    elif form == "reloadable":
        table["reloadable"] = True
    path.add(table | {"interpolate": up, "decimate": down}, up, down)


def windowed(path: Path) -> None:
    shape = path.rng.choice(["lowpass", "lowpass", "highpass"])
    down = path.rng.choice([1, 2, 4]) if shape == "lowpass" and path.slowing < 30 else 1
    keys = {"type": shape, "cutoff": path.at(0.1 / down, 0.8 / down), "taps": path.rng.choice([15, 31, 63])}
    path.add(keys | {"window": "hamming", "decimate": down}, 1, down)


def designed(path: Path) -> None:
    form = path.rng.choice(["direct", "direct", "half-band", "interpolated", "running-sums", "resonators"])
    if form == "half-band":
        path.add({"method": form, "bands": path.lowpass_bands(0.3, 0.7), "decimate": 2}, 1, 2)
    elif form == "direct":
        edge = path.rng.uniform(0.1, 0.6)
        path.add({"bands": path.lowpass_bands(edge, edge + 0.25)})
    elif form == "resonators":
        samples = {"samples": [1, 1, 1, 0.4] + [0] * 13, "taps": 33}
        path.add({"method": "frequency-sampling", "structure": "frequency-sampling"} | samples)
    else:
        bands = [
            {"from": 0, "to": 0.02 * path.rate / 2, "gain": 1, "ripple_db": 0.2},
            {"from": 0.08 * path.rate / 2, "to": path.rate / 2, "attenuation_db": 40},
        ]
        path.add({"structure": form, "bands": bands})


def cic(path: Path) -> None:
    rng = path.rng
    table: Table = {"method": "cic", "order": rng.randint(1, 5)}
    if path.slowing > 8 or (path.slowing > 0.9 and rng.random() < 0.2):
        up = rng.choice([2, 3, 5])
        path.add(table | {"interpolate": up}, up, 1)
        return
    down = rng.choice([3, 4, 5, 10, 16])
    is_variable = rng.random() < 0.25
    path.add(table | {"decimate": down} | ({"rates": [3, 16]} if is_variable else {}), 1, down)
    if not is_variable and len(path.stages) < 4 and rng.random() < 0.3:
        path.add({"method": "cic-compensator", "bands": path.lowpass_bands(0.2, 0.7)})


def chain(path: Path) -> None:
    down = path.rng.choice([4, 6, 8]) if path.slowing < 10 else 2
    path.add(
        {"kind": "chain", "decimate": down, "bands": path.lowpass_bands(0.5 / down, 1.3 / down)}, 1, down
    )


def iir(path: Path) -> None:
    rng, table = path.rng, dict[str, Any](kind="iir")
    if rng.random() < 0.3:
        table["biquads"] = [
            {
                "type": "peak",
                "at": path.at(0.01, 0.7),
                "q": rng.choice([0.7, 4]),
                "gain_db": rng.randint(-12, 12),
            }
            for _ in range(rng.randint(1, 3))
        ]
        table["preamp_db"] = rng.choice([0, -6])
    else:
        shape = rng.choice(["lowpass", "lowpass", "highpass", "bandpass", "bandstop"])
        corner = rng.choice([path.at(0.01, 0.05), path.at(0.05, 0.6)])
        table |= {"type": shape, "order": rng.randint(1, 4)}
        table["cutoff"] = [corner, 1.5 * corner] if shape.startswith("band") else corner
        table |= rng.choice([{}, {}, {"ripple_db": 1}, {"ripple_db": 0.5, "attenuation_db": 50}])
    path.add(table)


def gain(path: Path) -> None:
    rng = path.rng
    table: Table = {"kind": "gain", "gain": rng.choice([0.01, 0.4, 0.5, -0.77, 1.5, 8, 100])}
    if rng.random() < 0.5:
        table |= {"tunable": True} | rng.choice([{}, {"max_gain": abs(table["gain"]) * rng.choice([4, 100])}])
    path.add(table)


def mixer(path: Path) -> None:
    rng = path.rng
    frequency = rng.choice([path.at(-0.9, 0.9)] * 4 + [path.rate / 4])
    table: Table = {"kind": "mixer", "frequency": frequency, "tunable": rng.random() < 0.4}
    table |= rng.choice([{}, {}, {"sfdr_db": rng.choice([50, 80, 110])}])
    path.is_complex = rng.random() < 0.75
    path.add(table | ({} if path.is_complex else {"output": "real"}))


def resampler(path: Path) -> None:
    ratio = path.rng.choice([2 / 3, 3 / 2, 147 / 160, 0.91877, 1.0813])
    to = round(path.rate * ratio, 3)
    keys = {"to": to, "passband": 0.3 * min(to, path.rate), "attenuation_db": path.rng.choice([50, 70])}
    path.add({"kind": "resampler", "tunable": path.rng.random() < 0.3} | keys, to, path.rate)


def fft(path: Path) -> None:
    rng, size = path.rng, path.rng.choice([16, 64, 256] if path.slowing < 10 else [16, 32])
    table: Table = {"kind": "fft", "size": size, "algorithm": rng.choice(["dit", "dit", "dif"])}
    ending = rng.choice(["complex", "complex", "magnitude", "power", "db", "average", "inverse", "gain"])
    if ending == "inverse" and len(path.stages) < 3:
        path.add(table)
        path.add({"kind": "fft", "size": size, "direction": "inverse", "scaling": "none"})
        return
    table |= rng.choice([{}, {"window": "hann"}, {"window": "blackman", "hop": size // 2}])
    table |= {"output": ending} if ending in ("magnitude", "power", "db") else {}
    table |= {"average": rng.choice([3, 4])} if ending == "average" else {}
    path.add(table | ({"scaling": "none"} if rng.random() < 0.15 else {}))
    if ending == "gain" and len(path.stages) < 4:
        gain(path)


def channelizer(path: Path) -> None:
    count = path.rng.choice([4, 8])
    keys = {"count": count, "oversample": path.rng.choice([1, 2])}
    path.add({"kind": "channelizer", "bands": path.lowpass_bands(0.5 / count, 1.5 / count)} | keys)


FILTERS = [given_taps, windowed, designed, cic, chain, iir, iir, gain, gain, mixer, mixer, resampler]
TRANSFORMS = [fft, fft, fft, channelizer]


def _can_start_steady(table: Table) -> bool:
    is_complex = isinstance(table.get("coefficients", [0])[0], list)
    changes = {"reloadable", "rates", "samples", "sets", "tunable"} & set(table)
    return table.get("kind", "filter") in ("filter", "chain", "iir", "gain") and not (is_complex or changes)


def path_spec(seed: int) -> Table:
    rng = random.Random(seed)
    encoding = rng.choice(["signed"] * 5 + ["unsigned", "left-justified", "pdm", "pdm-lsb-first"])
    is_pdm = encoding.startswith("pdm")
    path = Path(rng, rng.choice([48e3, 1e6]), not is_pdm and rng.random() < 0.3, rng.choice([1, 1, 1, 2]))
    source = {
        "encoding": encoding,
        "type": "complex" if path.is_complex else "real",
        "channels": path.channels,
    }
    spec: Table = {"sample_rate": path.rate, "input": source}
    count, ends_in_bins = rng.randint(2, 4), path.channels == 1 and rng.random() < 0.4
    while len(path.stages) < count - ends_in_bins:
        rng.choice([cic, windowed, chain] if is_pdm and not path.stages else FILTERS)(path)
    if ends_in_bins and len(path.stages) < 4:
        rng.choice(TRANSFORMS)(path)
    fixed: Table = {} if is_pdm else {"input_bits": rng.choice([8, 12, 14, 16, 16, 16, 24, 32])}
    is_plain = all(map(_can_start_steady, path.stages)) and fixed.get("input_bits", 32) < 32
    source |= {"start": "steady"} if is_plain and seed % 2 else {}
    fixed |= rng.choice([{}] * 4 + [{"output_bits": bits} for bits in (16, 18, 24, 32)])
    fixed |= {"snr_db": rng.choice([50, 70])} if rng.random() < 0.06 else {}
    spec |= rng.choice(
        [{}, {}, {"c": {"cpu": rng.choice(SEEDED_CPUS)}}, {"verilog": {"family": rng.choice(list(FAMILIES))}}]
    )
    return spec | {"fixed": fixed, "stage": path.stages}
