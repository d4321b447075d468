"""A cascade's sections in other tools' formats: a header for CMSIS-DSP, or scipy's matrix."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.coefficients import c_float, json_file, mat_file, npy_file
from fir2hw.emit.templates import render
from fir2hw.errors import InputError


@dataclass(frozen=True)
class Biquads:
    """`rows` are b0, b1, b2, 1, a1, a2 with scipy's signs. `q` is 15 or 31 if they are quantized, else 0."""

    name: str
    rows: np.ndarray
    q: int = 0
    fraction_bits: int = 0

    @property
    def added(self) -> np.ndarray:
        """Rows of five coefficients, with the feedback terms negated because CMSIS-DSP adds them."""
        return np.delete(self.rows, 3, axis=1) * [1, 1, 1, -1, -1]

    @property
    def post_shift(self) -> int:
        """The least post-shift with which every coefficient fits a word."""
        words = np.rint(np.ldexp(self.added, self.fraction_bits))
        return max(signed_bits(int(words.min()), int(words.max())) - 1 - self.fraction_bits, 0)


def safe_level(rows: np.ndarray) -> float:
    """The input, as a fraction of full scale, below which no signal takes a stage's output past full scale."""
    from scipy.signal import lfilter

    radius = max(abs(np.roots(row[3:])).max(initial=0.5) for row in rows)
    response = np.eye(1, min(math.ceil(40 / (1 - radius)), 2**22))[0]
    largest = 1.0
    for row in rows:
        response = lfilter(row[:3], row[3:], response)
        largest = max(largest, float(abs(response).sum()))
    step = 10.0 ** (math.floor(-math.log10(largest)) - 1)
    return math.floor(1 / largest / step) * step


def _neon_rows(added: np.ndarray) -> list[np.ndarray]:
    """The table that arm_biquad_cascade_df2T_compute_coefs_f32 makes: eight vectors for each four stages.

    The first four carry the earlier stages' states, and then the input, through the b0 of the stages that follow.
    """
    rows: list[np.ndarray] = []
    grouped = len(added) // 4 * 4
    for b0, *others in added[:grouped].reshape(-1, 4, 5).transpose(0, 2, 1):
        for lag in (1, 2, 3):
            rows.append(np.array([b0[k - lag + 1 : k + 1].prod() if k >= lag else 0 for k in range(4)]))
        rows += [np.cumprod(b0), *others]
    return rows + list(added[grouped:])


def _cmsis(biquads: Biquads) -> str:
    q, name = biquads.q, biquads.name
    if not q:
        literals = [list(map(c_float, row)) for row in biquads.added]
        neon = [list(map(c_float, row)) for row in _neon_rows(biquads.added)]
        return render("export/cmsis_biquads.h.j2", name=name, q=0, rows=literals, neon_rows=neon)
    shift = biquads.post_shift
    if biquads.fraction_bits > q - shift:
        raise InputError(
            f"the coefficients have {biquads.fraction_bits} fraction bits, and Q{q} leaves them {q - shift}; "
            f"set fixed.fraction_bits = {q - shift}" + (", or pass --format cmsis-q31" if q == 15 else "")
        )
    words = np.ldexp(biquads.added, q - shift).astype(np.int64).tolist()
    rows = [[row[0], *([0] if q == 15 else []), *row[1:]] for row in words]
    level = safe_level(biquads.rows)
    return render("export/cmsis_biquads.h.j2", name=name, q=q, rows=rows, post_shift=shift, safe_level=level)


def _table(biquads: Biquads, between: str) -> str:
    return "".join(between.join(map(repr, row)) + "\n" for row in biquads.rows.tolist())


# The writers, under the same names as the formats for FIR taps.
WRITERS: dict[str, Callable[[Biquads], str | bytes]] = {
    "cmsis": _cmsis,
    "csv": lambda biquads: "b0,b1,b2,a0,a1,a2\n" + _table(biquads, ","),
    "text": lambda biquads: "# b0 b1 b2 a0 a1 a2\n" + _table(biquads, " "),
    "json": lambda biquads: json_file({"name": biquads.name, "sos": biquads.rows.tolist()}),
    "npy": lambda biquads: npy_file(biquads.rows),
    "mat": lambda biquads: mat_file({"SOS": biquads.rows}),
}
