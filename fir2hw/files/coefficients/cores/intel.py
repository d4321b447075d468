"""The settings of Intel's FIR II, from the "Retrieval info" comments that end its Verilog or VHDL wrapper."""

import math
import re

from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import Contents, Hints, Variable
from fir2hw.files.coefficients.cores.settings import Settings


def read(text: str, hints: Hints) -> Contents:
    settings = Settings(re.findall(r'(?i)<generic name="(\w++)" value="([^"]*+)"', text))
    for name in ("coeffComplex", "reconfigurable"):
        if settings.choice(name, "false") != "false":
            raise settings.refusal(name, "save the taps of one real filter as a list")
    keys, kind = settings.keys, settings.choice("filterType", "single")
    for key, name, own in (("interpolate", "interpFactor", "interp"), ("decimate", "decimFactor", "decim")):
        if kind.startswith((own, "frac")) and (factor := settings.whole(name, 1)) > 1:
            keys[f"filter.{key}"] = factor
    sets, bits = settings.whole("bankCount", 1), settings.whole("coeffBitWidth", 8, 2, 32)
    variable, keys["fixed.coefficient_bits"] = _quantized(settings, bits), bits
    settings.take_reload("coeffReload", sets)
    if "inputBitWidth" in settings:
        products = math.ceil(len(variable.values) / sets / keys.get("filter.interpolate", 1))
        _output(settings, settings.take_input_bits("inputBitWidth", 8), bits + (products - 1).bit_length())
    settings.take_frequencies("inputRate", "clockRate", settings.take_channels("inputChannelNum"))
    return Contents(
        "Intel FIR II", [variable], recursive=False, sets=sets, settings=keys, warnings=settings.warnings
    )


def _quantized(settings: Settings, bits: int) -> Variable:
    """The core's integers. Quartus scales the taps until one fills the word, and cuts off their fractions.

    Rounding in doubles can leave the largest one step short, as it does in Quartus.
    """
    values = [value.real for value in settings.numbers("coeffSetRealValue")]
    if not values or not 1e-18 < sum(map(abs, values)) < 1e24:
        raise InputError("coeffSetRealValue holds no finite taps other than 0; set them in Quartus")
    has_fractions = "frac" in settings.choice("coeffType", "int")
    point = settings.whole("coeffFracBitWidth", 0, 0, 64) if has_fractions else None
    scale = 2.0 ** (point or 0)
    if point is None and settings.choice("coeffScaling", "auto") != "none":
        ends = zip(signed_range(bits), (min(values), max(values)), strict=True)
        scale = min(limit / value for limit, value in ends if limit * value > 0)
    words = [math.trunc(value * scale) for value in values]
    if signed_bits(*words) > bits:
        raise settings.refusal("coeffBitWidth", f"the tap {max(values, key=abs)} does not fit; widen it")
    return Variable("", [words], bits=bits, fraction_bits=point)


def _output(settings: Settings, input_bits: int, growth: int) -> None:
    """The output is the accumulator, less the bits that are removed at each end."""
    above, below = settings.whole("outMsbBitRem", 0, 0), settings.whole("outLsbBitRem", 0, 0)
    rounds = settings.choice("outLSBRound", "trunc").startswith("round")
    settings.keys["fixed.output_bits"], bits = "full", input_bits + growth - above - below
    if (above or below) and settings.take_output("outLsbBitRem", bits, "half-up" if rounds else "floor"):
        settings.keys["fixed.fraction_bits"] = growth - above
        if above and settings.choice("outMSBRound", "trunc").startswith("trunc"):
            settings.keys["fixed.overflow"] = "wrap"
        if rounds and below:
            settings.drop("outLSBRound", "ties go up, so an output may differ by 1 at a tie")
