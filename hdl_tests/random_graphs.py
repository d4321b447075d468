"""Seeded specs of small graphs, whose branches differ in latency and in the way that they reach their rate."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Shape:
    """What a stage gives."""

    name: str
    channels: int
    is_complex: bool
    frame: int = 0
    level: str = ""


class Drawing:
    def __init__(self, seed):
        self.rng, self.stages = np.random.default_rng(seed), []

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def add(self, source, keys, **changes):
        name = f"s{len(self.stages)}"
        self.stages.append({"name": name, "source": source.name, **keys})
        return replace(source, name=name, **changes)

    def taps(self):
        taps = self.rng.uniform(-1, 1, self.pick(1, 2, 3, 7, 12))
        return {"coefficients": (taps / max(np.abs(taps).sum(), 1)).round(3).tolist()}

    def level(self, source, **keys):
        if source.level == "db":
            return self.add(source, {"kind": "gain", "gain": 0.5}) if not keys.get("average") else None
        output = self.pick("power", "magnitude", "rms", "db")
        keys = {"kind": "level", "output": output, **keys}
        return self.add(source, keys, is_complex=False, level="magnitude" if output == "rms" else output)

    def at_the_same_rate(self, source):
        """One or two stages that keep the stream's rate and frames, and whether it is complex."""
        ways = ["gain", "tunable", "delay", "matrix"]
        ways += [] if source.level else ["product"]
        ways += [] if source.frame else ["fir", "fir", "down and up", "up and down"]
        ways += [] if source.frame or source.level else ["iir", "there and back"]
        ways += [] if source.is_complex else ["level", "smoothed"]
        match self.pick(*ways):
            case "gain" | "tunable" as way:
                return self.add(
                    source, {"kind": "gain", "gain": self.pick(0.3, -0.5, 1.7), "tunable": way != "gain"}
                )
            case "delay":
                each = self.rng.integers(1, 3 if source.frame else 12, source.channels).tolist()
                return self.add(source, {"kind": "delay", "samples": self.pick(each, each[0])})
            case "matrix":
                is_across_bins = source.frame and source.channels == 1
                columns = source.frame if is_across_bins else source.channels
                rows = source.frame if is_across_bins else self.pick(1, 2, 3)
                weights = self.rng.choice([0, 0.5, 0.25, 0.3, 0.07], (rows, columns))
                weights[0, 0] = 0.4
                keys = {"kind": "matrix", "weights": weights.tolist()}
                return self.add(source, keys, channels=1 if is_across_bins else rows)
            case "product":
                pairs = self.rng.integers(source.channels, size=(self.pick(1, 2), 2)).tolist()
                keys = {"kind": "product", "pairs": pairs, "conjugate": self.pick(False, source.is_complex)}
                is_power = not source.is_complex and all(a == b for a, b in pairs)
                return self.add(source, keys, channels=len(pairs), level="power" if is_power else "")
            case "fir":
                return self.add(source, self.taps())
            case "iir":
                return self.add(source, {"kind": "iir", "type": "lowpass", "cutoff": 0.3, "order": 2})
            case "level":
                return self.level(source)
            case "smoothed":
                return self.level(source, time_constant=self.pick(0.7, 3, 20))
            case "there and back" if source.channels == 1:
                bins = self.add(source, {"kind": "fft", "size": 8})
                return self.add(
                    bins, {"kind": "fft", "size": 8, "direction": "inverse", "scaling": "none"}, frame=8
                )
            case way:
                keys, factor = (
                    ["decimate", "interpolate"][:: 1 if way == "down and up" else -1],
                    self.pick(2, 3),
                )
                return self.add(
                    self.add(source, self.taps() | {keys[0]: factor}), self.taps() | {keys[1]: factor}
                )

    def branch(self, source, factor, depth):
        """Stages that lower the rate by this factor."""
        for _ in range(self.pick(0, 1, 1, 2)):
            source = (
                self.fork(source, depth + 1)
                if self.rng.random() < 0.15 / depth
                else self.at_the_same_rate(source)
            )
        if factor == 1:
            return source
        if source.level != "db" and (source.frame or (not source.is_complex and self.pick(0, 1))):
            return self.level(source, average=factor)
        return source if source.frame else self.add(source, self.taps() | {"decimate": factor})

    def fork(self, source, depth=1, factor=1):
        """Branches from one stream, of which as many are joined as agree."""
        while True:
            kept = len(self.stages)
            ends = [self.branch(source, factor, depth) for _ in range(self.pick(2, 2, 3))]
            are_alike = len({(end.frame, end.is_complex) for end in ends}) == 1
            is_slowed = factor == 1 or not any(end.frame and end.level == "db" for end in ends)
            if are_alike and is_slowed and sum(end.channels for end in ends) <= 12:
                break
            del self.stages[kept:]
            factor = factor if self.pick(0, 1) else 1
            if source.channels > 4:
                return self.add(source, {"kind": "gain", "gain": 0.9})
        levels = {end.level for end in ends}
        level = "db" if "db" in levels else max(levels)
        joined = replace(
            ends[0], name=[end.name for end in ends], channels=sum(end.channels for end in ends), level=level
        )
        return joined if depth == 1 else self.add(joined, {"kind": "gain", "gain": 0.5})


def graph_spec(seed):
    drawing = Drawing(seed)
    pick = drawing.pick
    source = first = Shape("input", pick(1, 1, 1, 2), pick(False, False, True))
    if pick(0, 0, 0, 1):
        keys = {"kind": "fft", "size": 8, "hop": pick(4, 8, 11)} | pick({}, {}, {"window_length": 6})
        source = drawing.add(source, keys, is_complex=True, frame=8 if source.is_complex else 5)
    elif pick(0, 1):
        source = drawing.at_the_same_rate(source)
    joined = drawing.fork(source, factor=pick(1, 1, 2, 5))
    spec = {
        "name": "dut",
        "input": {"type": "complex" if first.is_complex else "real", "channels": first.channels},
    }
    if pick(0, 1) and drawing.stages:
        spec["outputs"] = joined.name
    else:
        drawing.at_the_same_rate(
            replace(joined, level=joined.level or ("mixed" if joined.channels > 1 else ""))
        )
    verilog = pick({}, {}, {"clocks_per_sample": 40}, {"clocks_per_sample": 60, "backpressure": False})
    verilog |= pick({}, {}, {"ports": "axi", "user_bits": 6})
    fixed = {"input_bits": pick(8, 12, 16)} | pick({}, {}, {"output_bits": pick(16, 20)})
    return spec | {"stage": drawing.stages, "verilog": verilog, "fixed": fixed}
