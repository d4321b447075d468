"""How far a change of one band takes a tone above its steady levels: python benchmarks/fades.py

The generated C of a 24-bit equalizer runs each change, with words from its own optional file. Two channels carry a
cosine and a sine, which gives the level at the worst phase. The exit status is 1 if a seeded change of gain or of Q
passes 3 dB with the default fade.
"""

import ctypes
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fir2hw
from fir2hw.verification.toolchain import find_c_compiler

RATE, CHANGES, TARGET_DB = 48000, 40, 3.0
PEAK, LOW_SHELF, HIGH_SHELF, PREAMP = 0, 1, 2, 9
LEVEL = 2**23 / 256  # leaves room for the largest thump
RAMPS = {"none": {"ramp": 0}, "20 ms": {"ramp": "20 ms"}, "default": {}}


class Band(NamedTuple):
    type: int
    at: float
    q: float
    gain_db: float


class Equalizer:
    def __init__(self, folder: Path, keys: dict[str, object]) -> None:
        table = {"biquads": [{"type": "peak", "at": 1000, "gain_db": 0}], "reloadable": True} | keys
        spec = {"name": "eq", "sample_rate": RATE, "input": {"channels": 2}, "iir": table}
        built = fir2hw.build(
            spec | {"fixed": {"input_bits": 24, "output_bits": 24}}, folder, target="c", verify=False
        )
        command = [
            *find_c_compiler(),
            "-O2",
            "-shared",
            "-fPIC",
            "c/eq.c",
            "c/eq_bands.c",
            "-lm",
            "-o",
            "eq.so",
        ]
        subprocess.run(command, cwd=folder, check=True)
        self._c, self.fade = ctypes.CDLL(str(folder / "eq.so")), built.block.reloads[0].ramp
        self._state = ctypes.create_string_buffer(2 * built.figures["c"]["state_bytes"])

    def _load(self, band: Band) -> None:
        words = np.zeros(10, dtype=np.int32)
        for own, one in ((words, band), (words[5:], Band(PREAMP, 0, 0, 0))):
            assert self._c.eq_band(own.ctypes, one.type, *map(ctypes.c_float, one[1:])) == 0, one
        self._c.eq_reload(self._state, words.ctypes)

    def overshoot_db(self, path: Sequence[Band], tone: float) -> float:
        """Each band of the path is loaded once the fade to the one before is over."""
        first, *between, last = path
        lengths = [settling(first), *[self.fade] * len(between), self.fade + settling(last)]
        period = np.rint(LEVEL * np.exp(2j * np.pi * tone * np.arange(64) / RATE).view(float))
        onward = np.exp(2j * np.pi * tone * np.arange(0, sum(lengths), 64) / RATE)
        samples = np.rint(np.outer(onward, period.view(complex)).view(float)).astype(np.int32).reshape(-1, 2)
        self._c.eq_init(self._state)
        for band, piece in zip(path, np.split(samples, np.cumsum(lengths)[:-1]), strict=True):
            self._load(band)
            self._c.eq_process(self._state, piece.ctypes, piece.ctypes, ctypes.c_size_t(piece.size))
        levels = np.hypot(*samples[lengths[0] - 1 :].T)
        return float(20 * np.log10(levels.max() / max(levels[0], levels[-1])))


def settling(band: Band) -> int:
    """Five time constants of its slowest pole."""
    boost = 10 ** (abs(band.gain_db) / 40)
    return round(5 * max(2 * band.q, 1 / band.q) * boost * RATE / (2 * np.pi * band.at)) + 400


def spread(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def any_band(random: np.random.Generator, type: int | None = None) -> Band:
    """The ends of the range come often."""
    type = int(random.choice([PEAK, PEAK, LOW_SHELF, HIGH_SHELF])) if type is None else type
    at = 20 if random.random() < 0.25 else spread(random, 20, 18000)
    q = spread(random, 0.4, 0.7) if type != PEAK else 10 if random.random() < 0.3 else spread(random, 0.3, 10)
    return Band(type, at, q, float(random.choice([-12, 12, random.uniform(-12, 12)])))


def by_way_of_flat(old: Band, new: Band) -> list[Band]:
    return [old, old._replace(gain_db=0), new._replace(gain_db=0), new]


PATHS: dict[str, Callable[[Band, np.random.Generator], list[Band]]] = {
    "any gain": lambda old, random: [old, old._replace(gain_db=random.choice([-12, 0, 12, -old.gain_db]))],
    "any Q": lambda old, random: [old, old._replace(q=any_band(random, old.type).q)],
    "the frequency, by up to a tenth of the bandwidth": lambda old, random: [
        old,
        old._replace(at=max(old.at * 2 ** (random.uniform(-0.14, 0.14) / max(old.q, 1)), 20)),
    ],
    "the frequency, by up to an octave": lambda old, random: [
        old,
        old._replace(at=float(np.clip(old.at * 2 ** random.uniform(-1, 1), 20, 20000))),
    ],
    "to any other band": lambda old, random: [old, any_band(random)],
    "the same, by way of 0 dB": lambda old, random: by_way_of_flat(old, any_band(random)),
}


# Changes of gain and of Q between the very ends of the range, where a peak rings longest.
CORNERS = [
    [Band(PEAK, 20, 10, -12), Band(PEAK, 20, 10, 12)],
    [Band(PEAK, 20, 0.3, -12), Band(PEAK, 20, 10, -12)],
]


def tones_for(old: Band, new: Band) -> list[float]:
    near = old.at * 2 ** (np.array([-1, -0.5, 0, 0.5, 1]) / max(old.q, 1))
    tones = {*np.geomspace(15, 20000, 16), *near, new.at, (old.at * new.at) ** 0.5}
    return [tone for tone in tones if tone < RATE / 2]


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        builds = {
            name: Equalizer(Path(scratch, str(k)), keys) for k, (name, keys) in enumerate(RAMPS.items())
        }
        print(f"| change | {' | '.join(RAMPS)} |", "|" + " --- |" * (len(RAMPS) + 1), sep="\n")
        worst = {}
        for label, path_from in PATHS.items():
            random, cells = np.random.default_rng(0), []
            paths = [path_from(any_band(random), random) for _ in range(CHANGES)]
            for build in builds.values():
                found = [
                    max(build.overshoot_db(one, tone) for tone in tones_for(one[0], one[-1])) for one in paths
                ]
                cells.append(f"{max(found):.1f} dB ({sum(one > TARGET_DB for one in found)})")
                worst[label] = max(found)
            print(f"| {label} | {' | '.join(cells)} |", flush=True)
        corners = [
            max(build.overshoot_db(path, tone) for path in CORNERS for tone in range(10, 60))
            for build in builds.values()
        ]
        shown = " | ".join(f"{one:.1f} dB" for one in corners)
        print(f"| the gain or the Q of a peak at 20 Hz, from end to end | {shown} |")
    return int(max(worst["any gain"], worst["any Q"]) > TARGET_DB)


if __name__ == "__main__":
    sys.exit(main())
