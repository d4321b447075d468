"""Seeded signal paths with branches, levels, matrices, products, delays and transforms of several channels."""

import copy
import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks import path_specs as rows
from benchmarks.path_specs import Path, Table
from fir2hw.families import FAMILIES

MOST_SLOWING = 200  # inputs for each output word of a channel, so that a short run gives enough of them


@dataclass
class Branch(Path):
    """One stream of a spec as it grows. Branches share `stages`. On frames, `rate` and `slowing` count frames."""

    sources: tuple[str, ...] = ("input",)
    frame: int = 0
    bin_width: float = 0.0  # in Hz, if its frames are bins
    level: str = ""
    smoothing: int = 4  # the factor by which a smoother decimates

    @property
    def shape(self) -> tuple[object, ...]:
        return round(self.slowing, 9), self.frame, self.bin_width, self.is_complex

    def can_slow(self, factor: int) -> bool:
        return self.slowing * factor <= MOST_SLOWING * min(self.frame or 1, 12)

    def add(self, table: Table, up: float = 1, down: float = 1) -> None:
        before = self.stages[-1]["name"] if self.stages else "input"
        if self.sources != (before,):
            table = table | {"source": list(self.sources) if self.sources[1:] else self.sources[0]}
        super().add(table, up, down)
        self.sources = (self.stages[-1]["name"],)


def crossover(path: Branch) -> None:
    keys = {"type": path.rng.choice(["lowpass", "highpass"]), "order": path.rng.choice([2, 4, 4, 8])}
    path.add({"kind": "iir", "method": "linkwitz-riley", "cutoff": path.at(0.01, 0.3)} | keys)


def smoother(path: Branch) -> None:
    """A lowpass that gives no negative value for a level."""
    rng, down = path.rng, path.smoothing if path.can_slow(path.smoothing) else 1
    table, down = rng.choice(
        [
            ({"kind": "iir", "type": "lowpass", "order": 1, "cutoff": path.at(0.01, 0.2)}, 1),
            ({"coefficients": [0.1] * 10, "decimate": down}, down),
            *[({"method": "cic", "order": 2, "decimate": down}, down)] * (down > 1),
        ]
    )
    path.add(table, 1, down)


def uneven_cic(path: Branch) -> None:
    """A CIC whose shift leaves a gain over, at times with a filter that could be reloaded."""
    rng, table = path.rng, {"method": "cic", "order": path.rng.randint(2, 4)}
    up, down = rng.choice([(1, 3), (1, 3), (1, 5), (1, 6), (1, 10), (3, 1)])
    path.add(table | ({"interpolate": up} if up > 1 else {"decimate": down}), up, down)
    if (draw := rng.random()) < 0.1 and down > 1:
        path.add({"method": "cic-compensator", "bands": path.lowpass_bands(0.2, 0.7), "reloadable": True})
    elif draw < 0.2:
        rows.windowed(path)
        path.stages[-1]["reloadable"] = True


def scale(path: Branch) -> None:
    path.add({"kind": "gain", "gain": path.rng.choice([0.01, 0.3, 0.5, 1.7, 20])})


def delay(path: Branch) -> None:
    rng, longest = path.rng, 2 if path.frame or path.slowing > 20 else 40
    samples = rng.choice([rng.randint(1, longest), [rng.randint(0, longest) for _ in range(path.channels)]])
    tunable = {"tunable": True, "max_samples": longest} if rng.random() < 0.3 else {}
    path.add({"kind": "delay", "samples": samples} | tunable)


def matrix(path: Branch) -> None:
    rng, is_across_bins = path.rng, path.frame and path.channels == 1
    columns, least = (
        path.frame if is_across_bins else path.channels,
        0 if path.level in ("power", "magnitude") else -1,
    )
    choices = [
        [[1 / columns] * columns],
        [[1] * columns],
        np.eye(columns)[rng.sample(range(columns), min(columns, 2))].tolist(),
        [[round(rng.uniform(least, 1), 4) for _ in range(columns)] for _ in range(rng.randint(1, 4))],
    ]
    choices += [[[0.5, 0.5], [0.5, -0.5]], [[1, -1]]] if columns == 2 and least else []
    table: Table = {"weights": rng.choice(choices)}
    if path.bin_width and is_across_bins and not least and path.frame > 30 and path.bin_width < 300:
        table = {"weights": "mel", "count": min(path.frame // 10, round(2000 / path.bin_width), 40)}
        table |= rng.choice([{}, {"lowest": 20}])
    elif path.level == "db" and columns > 2 and rng.random() < 0.7:
        table = {"weights": "dct", "count": min(columns, 13)}
    count = table.get("count") or len(table["weights"])
    path.frame, path.channels = (count, 1) if is_across_bins else (path.frame, count)
    path.bin_width = 0.0 if is_across_bins else path.bin_width
    path.add({"kind": "matrix"} | table)


def _average(path: Branch, choices: list[int]) -> int:
    return path.rng.choice([1, *(count for count in choices if path.can_slow(count))])


def product(path: Branch) -> None:
    rng, last = path.rng, path.channels - 1
    pairs = rng.choice([[[0, last]], [[0, last]], [[0, 0], [last, last], [0, last]], [[last, last]]])
    average = _average(path, [3, 4, 16] if path.frame else [10, 64])
    table = {"kind": "product", "pairs": pairs, "conjugate": path.is_complex and rng.random() < 0.8}
    path.channels = len(pairs)
    path.level = "power" if not path.is_complex and all(a == b for a, b in pairs) else "product"
    path.add(table | {"average": average}, 1, average)


def level(path: Branch) -> None:
    rng = path.rng
    output = rng.choice(
        ["db", "db", "db", "power", "rms"] if path.level == "power" else ["db", "power", "rms", "magnitude"]
    )
    table: Table = {"kind": "level", "output": output}
    average = _average(path, [3, 4, 8] if path.frame else [10, 48, 64, 160])
    if rng.random() < 0.3:
        average, span = 1, rng.choice([2, 5] if path.frame or path.slowing > 20 else [4, 30, 200])
        table["time_constant"] = f"{1000 * span / path.rate:.4g} ms"
    elif average > 1:
        table["average"] = average
    path.is_complex, path.level = False, "magnitude" if output == "rms" else output
    path.add(table, 1, average)


def fft(path: Branch) -> None:
    rng, size = path.rng, path.rng.choice([16, 64, 256, 512] if path.slowing < 5 else [16, 32])
    table: Table = {"kind": "fft", "size": size}
    table |= rng.choice([{}, {"window": "hann"}, {"window": "hamming", "hop": size // 2}])
    table |= {"window_length": size * 25 // 32} if rng.random() < 0.25 else {}
    table |= rng.choice([{}] * 6 + [{"scaling": "none"}, {"scaling": "block"}])
    if table.get("scaling") != "block":
        table |= rng.choice([{}] * 4 + [{"output": form} for form in ("power", "power", "magnitude", "db")])
    path.frame, path.bin_width = size if path.is_complex else size // 2 + 1, path.rate / size
    path.is_complex, path.level = "output" not in table, table.get("output", "")
    path.add(table, 1, table.get("hop", table.get("window_length", size)))


def channelizer(path: Branch) -> None:
    rng, count = path.rng, path.rng.choice([8, 16, 64] if path.slowing < 5 else [8])
    sinc = np.sinc((np.arange(3 * count) - 1.5 * count + 0.5) / count) * np.hamming(3 * count) / count
    prototypes: list[Table] = [
        {"taps": 4 * count, "window": "hann"},
        {"coefficients": sinc.round(7).tolist()},
    ]
    prototypes += [{"bands": path.lowpass_bands(0.5 / count, 1.5 / count)}] if count == 8 else []
    table = {"kind": "channelizer", "count": count, "oversample": rng.choice([1, 1, 2])} | rng.choice(
        prototypes
    )
    table["one_sided"] = not path.is_complex and rng.random() < 0.6
    path.frame, path.bin_width = count // 2 + 1 if table["one_sided"] else count, path.rate / count
    path.is_complex, path.level = True, ""
    path.add(table, 1, count // table["oversample"])


def _next_stages(path: Branch) -> list[Callable[[Branch], None]]:
    """What an engineer might put after this stream. A stage that is listed twice is twice as likely."""
    across = [matrix, matrix] if path.channels > 1 or path.frame else []
    in_time = [] if path.frame else [smoother]
    if path.level == "db":
        return [*across, *across, *in_time, scale, delay]
    if path.level == "power":
        return [*across, *across, *in_time, level, level, level, scale, delay]
    if path.level == "product":
        return [*across, *in_time, *in_time, level, scale]
    products = [product, product] if path.channels > 1 else [product] if not path.level else []
    if path.frame:
        return [*across, *products, level, level, level, scale if path.level else rows.gain, delay]
    transforms = [fft, fft, fft, channelizer] if path.slowing < 20 else []
    if path.level:
        return [*across, *transforms[:2], smoother, rows.iir, level, scale]
    filters = [path.rng.choice(rows.FILTERS) for _ in range(4)] if path.slowing < 20 else [rows.iir]
    return [*across, *products, *transforms, *filters, crossover, delay, level, level]


def _grow(path: Branch) -> None:
    path.rng.choice(_next_stages(path))(path)


def _grown(path: Branch, count: int) -> Branch:
    branch = copy.copy(path)
    for _ in range(count):
        _grow(branch)
    return branch


def _fork(path: Branch, room: int, *, is_last: bool) -> None:
    """Two or three branches that can be joined. Only the outputs may hold levels of different forms."""
    rng, start = path.rng, len(path.stages)
    while True:
        del path.stages[start:]
        lengths = [
            rng.choice([1, 1, 2]),
            *(rng.choice([0, 1, 1, 1, 2]) for _ in range(rng.choice([1, 1, 2]))),
        ]
        if sum(lengths) > room or lengths.count(0) > 1 or (0 in lengths and path.sources[1:]):
            if path.sources[1:] and room < 2:
                return _grow(path)
            continue
        branches = [_grown(path, lengths[0])]
        for length in lengths[1:]:
            for _ in range(10):
                mark, branch = len(path.stages), _grown(path, length)
                if branch.shape == branches[0].shape and (is_last or branch.level == branches[0].level):
                    branches.append(branch)
                    break
                del path.stages[mark:]
        drawn = path.stages[start:]
        has_own_rate = any("rates" in table or table.get("kind") == "resampler" for table in drawn)
        if branches[1:] and not has_own_rate:
            break
    vars(path).update(vars(branches[0]))
    path.sources = tuple(branch.sources[0] for branch in branches)
    path.channels = sum(branch.channels for branch in branches)


def graph_spec(seed: int, most_stages: int = 5, *, is_about_cics: bool = False) -> Table:
    rng = random.Random(f"graph {seed}")
    encoding = rng.choice(["signed"] * 7 + ["unsigned", "left-justified", "pdm"])
    is_pdm = encoding == "pdm"
    rate = 3.072e6 if is_pdm else rng.choice([16e3, 48e3, 1e6])
    path = Branch(rng, rate, not is_pdm and rng.random() < 0.25, rng.choice([1, 1, 1, 2, 2, 4]))
    source = {
        "encoding": encoding,
        "type": "complex" if path.is_complex else "real",
        "channels": path.channels,
    }
    count = rng.randint(2, most_stages)
    if is_about_cics:
        uneven_cic(path)
        path.smoothing, count = 3, count + 1
    elif is_pdm:
        rng.choice([rows.cic, rows.chain])(path)
    while (room := count - len(path.stages)) > 0:
        if rng.random() < 0.3 and path.channels <= 4:
            is_last = rng.random() < 0.3 or room == 1
            _fork(path, room - (not is_last), is_last=is_last)
            if is_last:
                break
        else:
            _grow(path)
    spec: Table = {"sample_rate": rate, "input": source, "stage": path.stages}
    spec |= {"outputs": list(path.sources)} if path.sources[1:] else {}
    fixed: Table = {} if is_pdm else {"input_bits": rng.choice([8, 12, 14, 16, 16, 16, 24, 24, 32])}
    fixed |= rng.choice([{}] * 6 + [{"output_bits": bits} for bits in (16, 18, 24, 32)])
    fixed |= {"snr_db": rng.choice([50, 70])} if rng.random() < 0.04 else {}
    if "output_bits" in fixed and not path.frame and not path.level and rng.random() < 0.5:
        spec["output"] = {"encoding": rng.choice(["unsigned", "left-justified"])}
    spec |= rng.choice(
        [
            {},
            {},
            {"c": {"cpu": rng.choice(rows.SEEDED_CPUS)}},
            {"verilog": {"family": rng.choice(list(FAMILIES))}},
        ]
    )
    return spec | {"fixed": fixed}
