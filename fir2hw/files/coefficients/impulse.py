"""Measured impulse responses: a WAV, or the text that Room EQ Wizard exports."""

import io
import re

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.cells import number
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_count, check_stated_count
from fir2hw.files.signals import wav
from fir2hw.files.text import line_at


def read_wav(data: bytes) -> Contents:
    signal = wav.read(io.BytesIO(data), len(data))
    if signal.length > limits.TAPS:
        raise InputError(
            f"the WAV has {signal.length} samples, and a filter's limit is {limits.TAPS} taps; shorten the impulse "
            "response, or if it is a signal, give it to `fir2hw run` with -i"
        )
    check_count(signal.length * signal.columns)
    rows = signal.read(0, signal.length)
    variable = Variable("", [], ("left", "right") if signal.columns == 2 else (), is_scaled=True)
    if isinstance(signal.scale, int):
        rows = rows * 2.0 ** (1 - signal.scale)
        if signal.scale <= 16:  # wider words have more precision than a filter needs, and are quantized again
            variable.bits, variable.fraction_bits = signal.scale, signal.scale - 1
    variable.rows = rows.tolist()
    return Contents(
        signal.format, [variable], settings={"sample_rate": signal.rate}, warnings=signal.warnings
    )


def read_rew(text: str, hints: Hints) -> Contents:
    top, body = re.split(r"(?im)^\* ?data start.*", text, maxsplit=1)
    header = {
        label.strip().lower(): number(value.replace(",", "."))
        for value, label in re.findall(r"(?m)^ ?(\S++) ?// ?([\w ]++)", top)
    }
    taps = numbers.decimals(body.replace(",", "."), line_at(top, len(top)))
    if isinstance(length := header.get("response length"), int):
        check_stated_count(length, len(taps), "the header")
    contents = Contents("REW impulse response", [Variable("", [taps], is_scaled=True)])
    if 1e-12 < (interval := (header.get("sample interval") or 0).real) < 1:
        contents.settings["sample_rate"] = float(f"{1 / interval:.7g}")
    peak = (header.get("peak value before normalisation") or 1).real
    if re.search(r"(?i)\bIR is normalised", top) and peak != 1:
        contents.remarks.append(f"it was normalised from a peak of {peak:g}, which filter.scale can restore")
    return contents
