"""The oscillator's spurs and noise, measured on its integers, and the smallest oscillator that meets an SFDR."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.response import Floats
from fir2hw.arithmetic.fixed import Samples
from fir2hw.kinds.mixer.oscillator import GUARD_BITS, PHASE_BITS, Oscillator

SHORT_PERIODS = 64  # every period below this is measured, and powers of two up to 1,024 times it
_SPECTRUM = 2**16
_PLAIN_TABLE_BITS = 10  # a table of up to this size costs less than the multiplier that interpolates
_DB_A_BIT = 20 * math.log10(2)
_FLOOR = 1e-15


def errors(oscillator: Oscillator, phases: Samples) -> NDArray[np.complex128]:
    """The oscillator's value minus the exact point of the unit circle."""
    cosines, sines = oscillator.values(phases)
    made = (cosines + 1j * sines) / 2**oscillator.fraction_bits
    return made - np.exp(2j * np.pi * (phases % 2**PHASE_BITS) / 2**PHASE_BITS)


@lru_cache(maxsize=8)
def error_power(oscillator: Oscillator) -> float:
    """The mean of the error's squared magnitude."""
    if oscillator.is_exact:
        return 0.0
    phases = np.random.default_rng(0).integers(0, 2**PHASE_BITS, 2**14)
    return float(np.mean(np.abs(errors(oscillator, phases)) ** 2))


@lru_cache(maxsize=32)
def worst_error_power(oscillator: Oscillator, word: int | None, start: int = 0) -> float:
    """The same over the worst stretch of time, at this frequency or else at any.

    Near a simple fraction of the rate the phase keeps to a few values for long, and they may be the worst ones.
    """
    random = np.random.default_rng(0)
    if word is None:
        phases = np.append(0, random.integers(0, 2**PHASE_BITS, 2**16))[:, None]
    else:
        starts = np.append(0, random.integers(0, 2**31, 255))
        phases = (start + word * (starts[:, None] + np.arange(256))) % 2**PHASE_BITS
    return float(np.mean(np.abs(errors(oscillator, phases)) ** 2, axis=1).max())


@lru_cache(maxsize=32)
def worst_sfdr_db(oscillator: Oscillator) -> float:
    """The worst SFDR over the frequencies with a short period, each tried from many starting phases.

    Those are the worst, since a longer period spreads the same error over more lines. All frequencies with one period
    visit the same phases in another order, so their spectra hold the same lines (Nicholas and Samueli, 1987), and one
    exact transform stands for them all.
    """
    random, worst = np.random.default_rng(0), _FLOOR
    for period in [*range(3, SHORT_PERIODS), *(SHORT_PERIODS << k for k in range(11))]:
        starts = random.integers(0, 2**PHASE_BITS // period, max(2**12 // period, 1) + 1)
        starts[0] = 0
        phases = starts[:, None] + np.arange(period, dtype=np.int64) * 2**PHASE_BITS // period
        lines = np.abs(np.fft.fft(errors(oscillator, phases), axis=1)) / period
        worst = max(worst, float(np.delete(lines, 1, axis=1).max()))
    return -20 * math.log10(worst)


@lru_cache(maxsize=1)
def spur_spectrum(oscillator: Oscillator, word: int, start: int) -> tuple[Floats, Floats]:
    """Frequencies, as fractions of Nyquist, and the error's lines there in dB against the carrier.

    The exact carrier is taken away first, so the window has nothing loud to leak. What remains at the carrier's
    own frequency is an error of gain, and no spur.
    """
    phases = (start + word * np.arange(_SPECTRUM, dtype=np.int64)) % 2**PHASE_BITS
    error, carrier = errors(oscillator, phases), np.exp(2j * np.pi * phases / 2**PHASE_BITS)
    window = np.hanning(_SPECTRUM)
    error -= carrier * np.average(error / carrier, weights=window)
    lines = np.abs(np.fft.fftshift(np.fft.fft(error * window, 4 * _SPECTRUM))) / window.sum()
    return np.linspace(-1, 1, len(lines), endpoint=False), 20 * np.log10(np.maximum(lines, _FLOOR))


@lru_cache(maxsize=32)
def sized(sfdr_db: float, word: int, fraction_bits: int | None = None, start: int = 0) -> Oscillator:
    """The smallest oscillator that reaches `sfdr_db` at any frequency, or the best that has these fraction bits.

    With p bits of phase, a plain table's worst spur is 6.02 p - 3.9 dB down, and an interpolated table's 12.04 p - 7.8
    dB. The sines' width starts from what their own rounding needs, and is then raised until the measurement agrees.
    """
    least = max(math.ceil(sfdr_db / _DB_A_BIT - 0.5), 3)
    plain = max(math.ceil((sfdr_db + 5) / _DB_A_BIT) - 2, 2)
    lined = max(math.ceil((sfdr_db + 17) / (2 * _DB_A_BIT)) - 2, 2)
    for bits in [fraction_bits] if fraction_bits else range(least, least + 4):
        candidates = [Oscillator(bits, size) for size in (plain, plain + 1) if size <= _PLAIN_TABLE_BITS]
        if not candidates or fraction_bits or bits > least + 1:
            candidates.append(Oscillator(bits, lined, max(bits + GUARD_BITS - lined, 1)))
        for oscillator in candidates:
            if (
                worst_sfdr_db(oscillator) >= sfdr_db
                and -spur_spectrum(oscillator, word, start)[1].max() >= sfdr_db
            ):
                return oscillator
    return oscillator
