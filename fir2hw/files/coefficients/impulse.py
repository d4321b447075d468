"""Measured impulse responses: a WAV, or the text that Room EQ Wizard exports."""

import io
import re

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_count, check_stated_count
from fir2hw.files.fields import Fields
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
    settings = {"sample_rate": signal.rate}
    return Contents(signal.format, [variable], recursive=False, settings=settings, warnings=signal.warnings)


def read_rew(text: str, hints: Hints) -> Contents:
    text = text.replace(",", ".")
    # Older versions have no line that marks the data's start, so it follows the last labelled value.
    *_, last = re.finditer(
        r"(?im)^\* ?data start.*|// ?(?:response length|sample interval|start time).*", text
    )
    top, body = text[: last.end()], text[last.end() :]
    header = Fields((label, value) for value, label in re.findall(r"(?m)^ ?(\S++) ?// ?([\w ]*\w)", top))
    taps = numbers.decimals(body, line_at(top, len(top)))
    check_stated_count(header.whole("Response length", len(taps), 0, 2**31), len(taps), "the header")
    contents = Contents("REW impulse response", [Variable("", [taps], is_scaled=True)], recursive=False)
    if "Sample interval" in header:
        contents.settings["sample_rate"] = float(f"{1 / header.number('Sample interval', most=1):.7g}")
    if re.search(r"(?i)\bIR is normalised", top):
        peak = header.text("Peak value before normalisation", 1)[:24]
        contents.remarks.append(f"it was normalised from a peak of {peak}, which filter.scale can restore")
    return contents
