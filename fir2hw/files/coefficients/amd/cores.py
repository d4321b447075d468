"""A FIR Compiler's or CIC Compiler's settings as the keys of a spec, by AMD's product guides PG149 and PG140."""

import math
import re
import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from fir2hw.files.coefficients.amd.core_files import Core
from fir2hw.files.coefficients.amd.tcl import UNKNOWN

from fir2hw import limits
from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Number, Variable
from fir2hw.files.coefficients.taps import FilterFile, Taps, taps_in
from fir2hw.files.text import decode, quoted, read_bytes, reading
from fir2hw.names import name_from

_ROUNDINGS = {
    "truncate_lsbs": "floor",
    "non_symmetric_rounding_up": "half-up",
    "convergent_rounding_to_even": "half-even",
}
# Settings that need no warning: values that turn a feature off, and keys that change neither outputs nor ports.
_PLAIN_VALUES = ("false", "not_required", "automatic", "none", "basic", "no_coe_file_loaded", "")
_WITHOUT_EFFECT = re.compile(
    r".*\..*|(pass|stop)band_m..|gui_.*|filter_selection|displayreloadorder|gen_mif.*|component_name"
    r"|coefficient_structure|(select_pattern|pattern_list)|s_config_.*|num_reload_slots|data_tuser_width"
    r"|reset_data_vector|.*_has_tready|has_dout_tready|s_data_has_fifo|has_aresetn|use_streaming_interface"
    r"|columnconfig|inter_column_pipe_length|filter_architecture|optimization_.*|.*_fanout|use_xtreme_dsp_slice"
    r"|(min|max)imum_rate|data_fractional_bits|response_magnitude"
)


class _Settings:
    """A core's settings. It tracks which have not been read, so that a warning can name them."""

    def __init__(self, core: Core) -> None:
        self._values, self._unread = core.settings, dict.fromkeys(core.settings)
        self.keys: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.files: list[Path] = []

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._values

    def text(self, name: str, default: str = "") -> str:
        self.forget(name)
        value = self._values.get(name.lower(), default).strip()
        if UNKNOWN in value:
            raise InputError(
                f"the script computes {name}, or sets it in more than one way; write its value out, or give the "
                "core's .xci instead"
            )
        return value

    def forget(self, name: str) -> None:
        self._unread.pop(name.lower(), None)

    def choice(self, name: str, default: str) -> str:
        return re.sub(r"[ -]", "_", self.text(name, default).lower())

    def number(self, name: str, default: float, least: float = 1e-12, most: float = 2**31) -> float:
        value = numbers.number(self.text(name, str(default)))
        if not isinstance(value, int | float) or not least <= value <= most:
            raise InputError(
                f"{name} = {quoted(self.text(name))} is not a number that the core takes; correct it"
            )
        return value

    def whole(self, name: str, default: int, least: int = 1, most: int = 2**16) -> int:
        return int(self.number(name, default, least, most))

    def drop(self, name: str, outcome: str) -> None:
        self.warnings.append(f"{name} = {self.text(name)[:40]} cannot be honoured: {outcome}")

    def name_the_rest(self) -> None:
        rest = {name: self._values[name].strip().replace(UNKNOWN, "") for name in self._unread}
        named = [
            f"{name[:40]} = {value[:40]}"
            for name, value in rest.items()
            if value.lower() not in _PLAIN_VALUES and not _WITHOUT_EFFECT.fullmatch(name[:80])
        ]
        if named:
            self.warnings.append(
                f"these settings have no counterpart, and are left out: {', '.join(named[:40])}"
            )


def described(core: Core, hints: Hints, read_text: Callable[[str, Hints], Contents]) -> FilterFile:
    """`read_text` reads the .coe file that a core names."""
    settings = _Settings(core)
    if name := core.settings.get("component_name", core.name):
        settings.keys["name"] = name_from(name)
    taps = None if core.is_cic else _fir(settings, hints, read_text)
    summary = taps.summary if taps else _cic(settings)
    _ports(settings)
    settings.name_the_rest()
    shown = [f"{key.rpartition('.')[2]} = {value}" for key, value in settings.keys.items() if key != "name"]
    summary = f"{summary}; {', '.join(shown)}"
    return FilterFile(summary, taps, None, settings.keys, tuple(settings.warnings), tuple(settings.files))


def _ports(settings: _Settings) -> None:
    """AMD's cores pad each field to whole bytes, and may carry a field of the user's beside the samples."""
    settings.keys["verilog.ports"] = "axi"
    if settings.choice("S_DATA_Has_TUSER", "not_required") == "user_field":
        settings.forget("M_DATA_Has_TUSER")
        bits = settings.whole("DATA_TUSER_Width", 1)
        settings.keys["verilog.user_bits"] = min(bits, 64)
        if bits > 64:
            settings.drop("DATA_TUSER_Width", "tuser has at most 64 bits")
    elif settings.choice("S_DATA_Has_TUSER", "not_required") != "not_required":
        settings.drop("S_DATA_Has_TUSER", "s_axis_tlast, and no channel number, keeps the channels in step")
    if settings.choice("DATA_Has_TLAST", "not_required") == "packet_framing":
        settings.drop(
            "DATA_Has_TLAST", "tlast marks the last channel; carry a packet's end in a bit of tuser"
        )


def _fir(settings: _Settings, hints: Hints, read_text: Callable[[str, Hints], Contents]) -> Taps:
    keys = settings.keys
    is_unsigned = settings.choice("Coefficient_Sign", "signed") == "unsigned"
    width = settings.whole("Coefficient_Width", 16, 2, 64) + is_unsigned
    contents = _coefficients(settings, replace(hints, file_bits=width, variable=None), read_text)
    contents.sets = settings.whole("Coefficient_Sets", hints.sets or 1)
    spacing = _fir_rates(settings)
    written = taps_in(contents, replace(hints, column=None, variable=None))
    every = [*written.values, *[0] * written.padding]
    if any(value.imag for value in every):
        raise InputError("the core's coefficients are complex, which the FIR Compiler does not take")
    words, point, scale = _quantized([value.real for value in every], width, settings)
    if spacing > 1:
        length = len(every) // contents.sets
        spread = [
            [(value, *[0] * (spacing - 1) * (k % length < length - 1)) for k, value in enumerate(values)]
            for values in (every, words)
        ]
        every, words = ([value for group in groups for value in group] for groups in spread)
    contents.variables = [Variable("", [every], is_scaled=point is not None)]
    taps = taps_in(contents, replace(hints, variable=None, file_bits=None))
    if "coefficient_width" in settings or point is not None:
        keys["fixed.coefficient_bits"] = min(width, 32)
    if width > 32 and point is not None:
        settings.drop("Coefficient_Width", "the coefficients are quantized to 32 bits")
        point -= width - 32
    if settings.choice("Coefficient_Reload", "false") == "true" and taps.sets > 1:
        settings.drop("Coefficient_Reload", "the sets are fixed when the core is built")
    elif settings.choice("Coefficient_Reload", "false") == "true":
        keys["verilog.reloadable"] = True
    input_bits = _input_bits(settings, "Data_Width", 16, settings.choice("Data_Sign", "signed") == "unsigned")
    growth = _growth(words, contents.sets, width, keys)
    fraction_bits = _fir_output(settings, input_bits, growth) - (width - 32) * (
        width > 32 and point is not None
    )
    if keys["fixed.output_bits"] != "full":
        keys["fixed.fraction_bits"] = fraction_bits
    elif point is not None:
        keys["fixed.fraction_bits"] = point
    if point is not None:
        keys["fixed.quantizer"] = "round"
        if (scale := scale * 2.0 ** (point - keys["fixed.fraction_bits"])) != 1:
            keys["filter.scale"] = scale
    _clocking(settings, "Sample_Frequency", "Number_Channels")
    if settings.whole("Number_Paths", 1) > 1:
        settings.drop("Number_Paths", "the build is one path, so instantiate it once for each")
    return taps


def _coefficients(settings: _Settings, hints: Hints, read_text: Callable[[str, Hints], Contents]) -> Contents:
    has_vector = "CoefficientVector" in settings
    source = settings.choice("CoefficientSource", "vector" if has_vector else "coe_file")
    name = settings.text("Coefficient_File") if source != "vector" else ""
    if source == "vector" and has_vector:
        settings.forget("Coefficient_File")
        return Contents("AMD FIR Compiler", [Variable("", [_vector(settings.text("CoefficientVector"))])])
    if name.lower() in ("", "no_coe_file_loaded"):
        raise InputError(
            "the FIR Compiler is given neither a CoefficientVector nor a Coefficient_File; add one"
        )
    settings.forget("CoefficientVector")
    if hints.folder is None:
        raise InputError(
            f"the core takes its taps from {quoted(name, 200)}, which the page cannot open; drop that on it"
        )
    path = hints.folder / name.replace("\\", "/")
    beside = hints.folder / path.name
    with reading(path):
        path = beside if beside.is_file() and not path.exists() else path
        is_there = path.exists()
    if not is_there:
        raise InputError(
            f"the core takes its taps from {quoted(name, 200)}, which is missing; put it there, or beside this file"
        )
    with reading(path):
        contents = read_text(decode(read_bytes(path, limits.COEFFICIENT_FILE_BYTES)), hints)
    contents.format, settings.files = f"AMD FIR Compiler with {path}", [path]
    return contents


def _vector(text: str) -> list[Number]:
    if found := re.fullmatch(r"(?i)binary:((?:[0-9a-f]{16})++)", text):  # System Generator writes doubles
        return [value for (value,) in struct.iter_unpack("<d", bytes.fromhex(found[1]))]
    words = re.findall(r"[^\s,]++", text.strip('[]{}"'))
    if None in (values := [numbers.number(word) for word in words]):
        raise InputError(
            f"{quoted(words[values.index(None)])} in CoefficientVector is not a number; correct it"
        )
    return [value for value in values if value is not None]


def _fir_rates(settings: _Settings) -> int:
    """Sets the rate change, and gives the distance between the taps of an interpolated filter."""
    up, down = settings.whole("Interpolation_Rate", 1), settings.whole("Decimation_Rate", 1)
    kind = settings.choice(
        "Filter_Type", "interpolation" if up > down else "decimation" if down > 1 else "single_rate"
    )
    is_fractional = settings.choice("Rate_Change_Type", "fixed_fractional") == "fixed_fractional"
    spacing = settings.whole("Zero_Pack_Factor", 2 if kind == "interpolated" else 1, 1, 64)
    if kind not in ("single_rate", "interpolation", "decimation", "interpolated"):
        outcome = (
            "the build gives the Q output alone" if kind == "hilbert" else "the taps run at a single rate"
        )
        settings.drop("Filter_Type", outcome)
    for key, own, factor in (
        ("filter.interpolate", "interpolation", up),
        ("filter.decimate", "decimation", down),
    ):
        if kind == own and f"{own}_rate" not in settings:
            factor = 2  # the least that the core allows, which Vivado then sets
        if factor > 1 and (kind == own or (is_fractional and kind in ("interpolation", "decimation"))):
            settings.keys[key] = factor
    return spacing if kind == "interpolated" else 1


def _quantized(values: list[float], width: int, settings: _Settings) -> tuple[list[int], int | None, float]:
    """The core's integers. For real taps, also their fraction bits and the factor that the core applies first."""
    is_whole = all(value % 1 == 0 for value in values)
    method = settings.choice("Quantization", "integer_coefficients" if is_whole else "quantize_only")
    is_best = (
        settings.choice("BestPrecision", "false") == "true" or "Coefficient_Fractional_Bits" not in settings
    )
    point = settings.whole("Coefficient_Fractional_Bits", 0, -64, 128)
    if is_whole and (
        method == "integer_coefficients" or (method == "quantize_only" and not (point or is_best))
    ):
        if "Coefficient_Width" in settings and signed_bits(*map(int, values)) > width:
            raise InputError(
                f"the tap {max(values, key=abs)} does not fit in a Coefficient_Width of {width}; correct either"
            )
        return [int(value) for value in values], None, 1.0
    peak = max(map(abs, values))
    if peak < 1e-18:
        raise InputError("every tap is as good as 0; check the coefficients")
    best = width - math.frexp(peak)[1]
    while signed_bits(*(round(value * 2.0**best) for value in (min(values), max(values)))) > width:
        best -= 1
    point = best if is_best or method == "integer_coefficients" else min(point, best)
    scale = 1.0
    if method == "maximize_dynamic_range":
        scale = (2 ** (width - 1) - 1) / 2.0**point / peak
    elif method.startswith("normalize") and (centre := abs(values[len(values) // 2])):
        scale = 2 ** (width - 2) / 2.0**point / centre
        settings.drop("Quantization", "the centre tap is made a power of two, which may not be the core's")
    elif method not in ("quantize_only", "integer_coefficients"):
        settings.drop("Quantization", "the coefficients are rounded as they are")
    return [round(value * scale * 2.0**point) for value in values], point, scale


def _growth(words: list[int], sets: int, width: int, keys: dict[str, Any]) -> int:
    """The bits by which the core's accumulator is wider than its input."""
    length, phases = len(words) // sets, keys.get("filter.interpolate", 1)
    if keys.get("verilog.reloadable"):
        return width + (-(-length // phases) - 1).bit_length()
    sums = [
        sum(map(abs, words[first + phase : first + length : phases]))
        for first in range(0, len(words), length)
        for phase in range(min(phases, length))
    ]
    return (max(sums) - 1).bit_length()


def _fir_output(settings: _Settings, input_bits: int, growth: int) -> int:
    """Set the output's width.

    The output is the top bits of the core's accumulator; returns the fraction bits that select them.
    """
    mode = settings.choice("Output_Rounding_Mode", "full_precision")
    bits = settings.whole("Output_Width", input_bits + growth, 1, 256)
    settings.keys["fixed.output_bits"] = "full"
    if mode == "full_precision" or bits >= input_bits + growth:
        return growth
    if not 2 <= bits <= 32:
        settings.drop("Output_Width", "a rounded output has 2 to 32 bits, so every bit is kept")
        return growth
    settings.keys |= {"fixed.output_bits": bits, "fixed.rounding": _ROUNDINGS.get(mode, "half-even")}
    if mode not in _ROUNDINGS:
        settings.drop(
            "Output_Rounding_Mode", "ties go to the even number, so an output may differ by 1 at a tie"
        )
    return growth


def _input_bits(settings: _Settings, name: str, default: int, is_unsigned: bool = False) -> int:
    bits = settings.whole(name, default, 1, 64) + is_unsigned
    if is_unsigned:
        settings.drop("Data_Sign", f"the input is signed and has {bits} bits, so put a 0 above each sample")
    if not 2 <= bits <= 32:
        settings.drop(name, "an input has 2 to 32 bits")
    settings.keys["fixed.input_bits"] = min(max(bits, 2), 32)
    return int(settings.keys["fixed.input_bits"])


def _cic(settings: _Settings) -> str:
    keys = settings.keys
    is_decimator = settings.choice("Filter_Type", "interpolation") == "decimation"
    order, factor = settings.whole("Number_Of_Stages", 3), settings.whole("Fixed_Or_Initial_Rate", 4)
    keys |= {"filter.method": "cic", "filter.order": order}
    keys["filter.decimate" if is_decimator else "filter.interpolate"] = factor
    if (delay := settings.whole("Differential_Delay", 1)) > 1:
        keys["filter.differential_delay"] = delay
    if settings.choice("Sample_Rate_Changes", "fixed") != "fixed":
        settings.drop(
            "Sample_Rate_Changes", f"the rate is fixed at its initial {factor}, and scaled for that"
        )
    input_bits = _input_bits(settings, "Input_Data_Width", 18)
    bits = settings.whole("Output_Data_Width", input_bits, 1, 256)
    keys["fixed.output_bits"] = "full"
    if settings.choice("Quantization", "full_precision") != "full_precision":
        if 2 <= bits <= 32:
            keys |= {"fixed.output_bits": bits, "fixed.rounding": "floor"}
        else:
            settings.drop("Output_Data_Width", "a truncated output has 2 to 32 bits, so every bit is kept")
    _clocking(settings, "Input_Sample_Frequency", "Number_Of_Channels")
    return "AMD CIC Compiler"


def _clocking(settings: _Settings, rate_name: str, channels_name: str) -> None:
    """Frequencies are in MHz, and the sample rate is that of one channel."""
    keys, channels = settings.keys, settings.whole(channels_name, 1)
    if channels > limits.CHANNELS:
        settings.drop(channels_name, f"the build has the limit of {limits.CHANNELS} channels")
        channels = limits.CHANNELS
    if channels > 1:
        keys["input.channels"] = channels
    has_frequencies = rate_name in settings or "Clock_Frequency" in settings
    way = settings.choice(
        "RateSpecification", "frequency_specification" if has_frequencies else "sample_period"
    )
    rate, clock = settings.number(rate_name, 0.001), settings.number("Clock_Frequency", 300)
    period = settings.number("SamplePeriod", 1)
    oversampling = settings.number("HardwareOversamplingRate", 1)
    if way.startswith("frequency"):
        if rate_name in settings:
            keys["sample_rate"] = round(rate * 1e6, 6)
        if rate_name not in settings or "Clock_Frequency" not in settings:
            given = rate_name if rate_name in settings else "Clock_Frequency"
            settings.drop(
                given, "a clock budget needs both frequencies, so the build takes a sample every clock"
            )
            return
        keys["verilog.clock"], period = round(clock * 1e6, 6), clock / rate / channels
    else:
        if way.startswith("output"):
            period *= keys.get("filter.interpolate", 1) / keys.get("filter.decimate", 1)
        period = oversampling if way.startswith("hardware") else period
        if period >= 2:
            keys["verilog.clocks_per_sample"] = int(period)
    if period < 1 - 1e-9:
        keys["verilog.samples_per_clock"] = math.ceil(1 / period - 1e-9)
