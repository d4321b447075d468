"""Seeded specs whose rates, channels and frames do not divide their beats."""

import math
from fractions import Fraction

from hdl_tests.random_graphs import Drawing, Shape


class BeatDrawing(Drawing):
    """It follows each channel's samples a clock, and draws a stage only where that is slow enough for it."""

    def __init__(self, seed):
        super().__init__(seed)
        self.rate = self.first_rate = Fraction(1)
        self.is_shift_add = False

    def resampled(self, source, up, down, **keys):
        self.rate *= Fraction(up, down)
        return self.add(source, (keys or self.taps()) | {"interpolate": up, "decimate": down})

    def in_time(self, source):
        ways = ["down", "down", "up", "ratio", "fir", "gain", "cic"]
        if not self.is_shift_add:
            ways += ["tunable", "tunable", "mean"] + ([] if source.level else ["mixer", "fft", "fft"])
            ways += ["iir", "iir", "smoothed"] if self.rate <= 1 and not source.level else []
            ways += ["farrow"] if self.rate <= Fraction(1, 2) and not source.level else []
        match way := self.pick(*ways):
            case "down":
                return self.resampled(source, 1, self.pick(2, 3, 4, 5, 7))
            case "up" | "ratio" if self.rate < 5:
                return self.resampled(
                    source, *self.pick((2, 1), (3, 1)) if way == "up" else self.pick((3, 2), (2, 3), (2, 5))
                )
            case "cic":
                return self.resampled(source, 1, self.pick(2, 3, 8), method="cic", order=2)
            case "gain" | "tunable":
                return self.add(source, {"kind": "gain", "gain": 0.7, "tunable": way == "tunable"})
            case "mixer":
                keys = {"kind": "mixer", "frequency": 0.001, "sfdr_db": 40, "tunable": self.pick(False, True)}
                return self.add(source, keys, is_complex=True)
            case "iir":
                return self.add(source, {"kind": "iir", "sections": [[0.2, 0.3, 0.1, 1, -0.5, 0.2]]})
            case "mean":
                self.rate /= (count := self.pick(1, 2, 3, 4, 6))
                return self.power(source, average=count)
            case "smoothed":
                return self.power(source, time_constant=40)
            case "farrow":
                ratio = self.pick(0.7071, 1.4142)
                keys = {
                    "kind": "resampler",
                    "to": float(2 * self.rate / self.first_rate) * ratio,
                    "tunable": self.pick(False, True),
                    "attenuation_db": 30,
                }
                self.rate *= Fraction(ratio)
                return self.add(source, keys)
            case "fft":
                return self.spectrum(source)
        return self.add(source, self.taps())

    def power(self, source, **keys):
        return self.add(source, {"kind": "level", "output": "power", **keys}, is_complex=False, level="power")

    def spectrum(self, source):
        size = max(16, 16 << math.ceil(math.log2(self.rate)) if self.rate > 1 else 0)
        keys = self.pick(
            {},
            {},
            {"window": "hann"},
            {"hop": size // 2},
            {"hop": size - 3},
            {"hop": size + self.pick(1, 2, 7, size)},
            {"output": "power"},
        )
        keys = self.pick(keys, {"scaling": "block"}) if self.rate < 0.2 else keys
        level = "power" if "output" in keys or "scaling" in keys else ""
        keys |= {"output": "power"} if level else {}
        return self.add(
            source, {"kind": "fft", "size": size, **keys}, frame=size, is_complex=not level, level=level
        )

    def by_bin(self, source):
        if self.pick(0, 1):
            return self.add(source, {"kind": "gain", "gain": 0.7, "tunable": self.pick(False, True)})
        return self.power(source, **self.pick({}, {"average": 3}, {"time_constant": 500}))

    def joined(self, source):
        """Two branches that reach one rate in different ways."""
        if source.frame:
            ends = [self.add(source, {"kind": "gain", "gain": gain}) for gain in (0.5, -0.3)]
        else:
            up, down, rate = self.pick(1, 1, 2), self.pick(1, 2, 3, 6), self.rate
            ends = [self.resampled(source, 1, down)]
            ends.append(self.resampled(self.resampled(source, up, 1), 1, up * down))
            self.rate = rate / down
        names = [end.name for end in ends] + ([source.name] if source.frame and self.pick(0, 1) else [])
        keys = {
            "kind": "gain",
            "gain": 0.9,
            "source": names,
            "tunable": not self.is_shift_add and self.pick(False, True),
        }
        return self.add(source, keys, channels=len(names) * source.channels)


def beats_spec(seed):
    drawing = BeatDrawing(seed)
    pick = drawing.pick
    source = first = Shape("input", pick(1, 1, 1, 2, 3, 4), pick(False, False, True))
    width = pick(2, 3, 3, 4, 5, 6)
    drawing.rate = drawing.first_rate = Fraction(width, source.channels)
    drawing.is_shift_add = pick(*[False] * 6, True)
    for _ in range(pick(1, 2, 3, 3, 4)):
        if source.channels < 5 and pick(0, 0, 0, 0, 0, 1):
            source = drawing.joined(source)
        else:
            source = drawing.by_bin(source) if source.frame else drawing.in_time(source)
    is_slow = any(stage.get("kind") == "resampler" for stage in drawing.stages)
    verilog = {"samples_per_clock": width, "backpressure": is_slow or pick(True, True, False)}
    verilog |= pick({}, {"ports": "axi", "user_bits": 6}) | pick(
        {}, {}, {}, {"family": "xc7"}, {"family": "ecp5"}
    )
    return {
        "name": "dut",
        "sample_rate": 2,
        "input": {"type": "complex" if first.is_complex else "real", "channels": first.channels},
        "fixed": {"input_bits": pick(8, 12)},
        "stage": drawing.stages,
        "verilog": verilog | ({"multipliers": "shift-add"} if drawing.is_shift_add else {}),
    }
