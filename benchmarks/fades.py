"""How far a change of one band takes a tone above its steady levels: python benchmarks/fades.py

The generated C of a 24-bit equalizer runs each change, with words from its own optional file. Two channels carry a
cosine and a sine, which gives the level at the worst phase. The exit status is 1 if the default fade lets a seeded
change of gain, of Q or of up to an octave pass 3 dB.
"""

import ctypes
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fir2hw
from fir2hw.kinds.iir.table import BIQUAD_TYPES
from fir2hw.verification.toolchain import find_c_compiler

RATE, CHANGES, TARGET_DB = 48000, 40, 3.0
PEAK, LOW_SHELF, HIGH_SHELF, LOWPASS, HIGHPASS, PREAMP = map(
    (*BIQUAD_TYPES, "preamp").index, ("peak", "low-shelf", "high-shelf", "lowpass", "highpass", "preamp")
)
LEVEL = 2**23 / 256  # leaves room for the largest thump
FAINTEST = LEVEL / 100  # an overshoot in a stopband is measured against no less than this
RAMPS = {"none": {"ramp": 0}, "85 ms": {"ramp": 4096 / RATE}, "default": {}}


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
        self._c, self._block = ctypes.CDLL(str(folder / "eq.so")), built.block.stages[0]
        self._state = ctypes.create_string_buffer(2 * built.figures["c"]["state_bytes"])

    def _words(self, band: Band) -> np.ndarray:
        words = np.zeros(10, dtype=np.int32)
        for own, one in ((words, band), (words[5:], Band(PREAMP, 0, 0, 0))):
            assert self._c.eq_band(own.ctypes, one.type, *map(ctypes.c_float, one[1:])) == 0, one
        return words

    def overshoot_db(self, old: Band, new: Band, tones: Iterable[float]) -> float:
        """The worst of the tones'."""
        before, after, worst = self._words(old), self._words(new), 0.0
        course = self._block.course(before.astype(np.int64), after.astype(np.int64))
        first, length = settling(old), settling(old) + (course.length if course else 0) + settling(new)
        for tone in tones:
            period = np.rint(LEVEL * np.exp(2j * np.pi * tone * np.arange(64) / RATE).view(float))
            onward = np.exp(2j * np.pi * tone * np.arange(0, length, 64) / RATE)
            samples = (
                np.rint(np.outer(onward, period.view(complex)).view(float)).astype(np.int32).reshape(-1, 2)
            )
            self._c.eq_init(self._state)
            for words, piece in ((before, samples[:first]), (after, samples[first:])):
                self._c.eq_reload(self._state, words.ctypes)
                self._c.eq_process(self._state, piece.ctypes, piece.ctypes, ctypes.c_size_t(piece.size))
            levels = np.hypot(*samples[first - 1 :].T)
            worst = max(worst, levels.max() / max(levels[0], levels[-1], FAINTEST))
        return float(20 * np.log10(worst))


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


def any_corner(random: np.random.Generator) -> Band:
    return Band(int(random.choice([LOWPASS, HIGHPASS])), any_band(random).at, spread(random, 0.5, 3), 0)


def moved(band: Band, octaves: float) -> Band:
    return band._replace(at=float(np.clip(band.at * 2**octaves, 20, 20000)))


Random = np.random.Generator
# For each row: the old band, and the new one.
ROWS: dict[str, tuple[Callable[[Random], Band], Callable[[Band, Random], Band]]] = {
    "any gain": (
        any_band,
        lambda old, random: old._replace(gain_db=random.choice([-12, 0, 12, -old.gain_db])),
    ),
    "any Q": (any_band, lambda old, random: old._replace(q=any_band(random, old.type).q)),
    "the frequency, by up to a tenth of the bandwidth": (
        any_band,
        lambda old, random: moved(old, random.uniform(-0.14, 0.14) / max(old.q, 1)),
    ),
    "the frequency, by up to an octave": (any_band, lambda old, random: moved(old, random.uniform(-1, 1))),
    "a lowpass or a highpass, by up to an octave": (
        any_corner,
        lambda old, random: moved(old, random.uniform(-1, 1)),
    ),
    "to any other band": (any_band, lambda old, random: any_band(random)),
    "a lowpass or a highpass, to any frequency": (
        any_corner,
        lambda old, random: old._replace(at=any_band(random).at),
    ),
}
HELD_ROWS = 5  # the first so many are held to the target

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
        worst = []
        for label, (first, second) in ROWS.items():
            random, cells = np.random.default_rng(0), []
            pairs = [(old := first(random), second(old, random)) for _ in range(CHANGES)]
            for build in builds.values():
                found = [build.overshoot_db(*pair, tones_for(*pair)) for pair in pairs]
                cells.append(f"{max(found):.1f} dB ({sum(one > TARGET_DB for one in found)})")
            worst.append(max(found))
            print(f"| {label} | {' | '.join(cells)} |", flush=True)
        corners = [
            max(build.overshoot_db(*pair, range(10, 60)) for pair in CORNERS) for build in builds.values()
        ]
        shown = " | ".join(f"{one:.1f} dB" for one in corners)
        print(f"| the gain or the Q of a peak at 20 Hz, from end to end | {shown} |")
    return int(max(worst[:HELD_ROWS]) > TARGET_DB)


if __name__ == "__main__":
    sys.exit(main())
