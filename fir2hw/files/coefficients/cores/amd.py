"""A FIR Compiler's or CIC Compiler's settings as the keys of a spec, by AMD's product guides PG149 and PG140."""

import math
import os
import re
from dataclasses import replace

import numpy as np

from fir2hw import limits
from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import formats
from fir2hw.files.coefficients.contents import Contents, Hints, Variable
from fir2hw.files.coefficients.cores.amd_files import chosen_core
from fir2hw.files.coefficients.cores.settings import Settings
from fir2hw.files.coefficients.cores.tcl import UNKNOWN
from fir2hw.files.coefficients.taps import taps_in
from fir2hw.files.text import decode, listed, quoted, read_bytes, reading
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
    r"|coefficient(vector|source|_file)|.*_frequency|hardwareoversamplingrate|sampleperiod"
    r"|(min|max)imum_rate|data_fractional_bits|response_magnitude"
)


def read(text: str, hints: Hints) -> Contents | None:
    if not (core := chosen_core(text, hints)):
        return None
    name, kind, values = core
    settings = Settings(values.items())
    settings.keys["fixed.output_bits"] = "full"
    if name := values.get("component_name", name):
        settings.keys["name"] = name_from(name)
    contents = Contents(_cic(settings), []) if kind == "cic_compiler" else _fir(settings, hints)
    _ports(settings)
    named = [
        f"{name[:40]} = {value.strip().replace(UNKNOWN, '')[:40]}"
        for name, value in settings.unread.items()
        if value.strip().lower() not in _PLAIN_VALUES and not _WITHOUT_EFFECT.fullmatch(name[:80])
    ]
    if named:
        settings.warnings.append(f"these settings have no counterpart, and are left out: {listed(named, 40)}")
    return replace(contents, recursive=False, settings=settings.keys, warnings=settings.warnings)


def _ports(settings: Settings) -> None:
    """AMD's cores pad each field to whole bytes, and may carry a field of the user's beside the samples."""
    settings.keys["verilog.ports"] = "axi"
    if (user := settings.choice("S_DATA_Has_TUSER", "not_required")) == "user_field":
        settings.unread.pop("m_data_has_tuser", None)
        settings.keys["verilog.user_bits"] = min(bits := settings.whole("DATA_TUSER_Width", 1), 64)
        if bits > 64:
            settings.drop("DATA_TUSER_Width", "tuser has at most 64 bits")
    elif user != "not_required":
        settings.drop("S_DATA_Has_TUSER", "s_axis_tlast, and no channel number, keeps the channels in step")
    if settings.choice("DATA_Has_TLAST", "not_required") == "packet_framing":
        settings.drop(
            "DATA_Has_TLAST", "tlast marks the last channel; carry a packet's end in a bit of tuser"
        )


def _written(settings: Settings, hints: Hints, width: int) -> Contents:
    """The core's CoefficientVector, or the file that it names."""
    if "CoefficientVector" in settings and settings.choice("CoefficientSource", "vector") == "vector":
        # System Generator writes doubles in hexadecimal, and an .xci wraps them.
        packed = re.fullmatch(
            r"(?i)binary:((?:[0-9a-f]{16})*+)", "".join(settings.text("CoefficientVector").split())
        )
        values = np.frombuffer(bytes.fromhex(packed[1]), "<f8").tolist() if packed else None
        return Contents("AMD FIR Compiler", [Variable("", [values or settings.numbers("CoefficientVector")])])
    if (name := settings.text("Coefficient_File")).lower() in ("", "no_coe_file_loaded"):
        raise InputError("the FIR Compiler has neither a CoefficientVector nor a Coefficient_File; add one")
    start = f"the core takes its taps from {quoted(name, 200)}"
    if (folder := hints.folder) is None:
        raise InputError(f"{start}, which the page cannot open; drop that on it")
    named = folder / name.replace("\\", "/")
    if not (path := next(filter(os.path.isfile, (named, folder / named.name)), None)):
        raise InputError(f"{start}, which is missing; put it there, or beside this file")
    with reading(path):
        text = decode(read_bytes(path, limits.COEFFICIENT_FILE_BYTES))
        variables = formats.text_contents(text, Hints(file_bits=width, suffix=path.suffix)).variables
    return Contents(f"AMD FIR Compiler with {path}", variables, named_files=(path,))


def _fir(settings: Settings, hints: Hints) -> Contents:
    width = settings.whole("Coefficient_Width", 16, 2, 64)
    width += settings.choice("Coefficient_Sign", "signed") == "unsigned"
    keys, contents = settings.keys, _written(settings, hints, width)
    contents.sets = sets = settings.whole("Coefficient_Sets", hints.sets or 1)
    written = taps_in(contents, replace(hints, column=None, variable=None))
    if any(value.imag for value in written.values):
        raise InputError("the core's coefficients are complex, which the FIR Compiler does not take")
    spacing, values = _fir_rates(settings), list[float]()
    for index, value in enumerate(padded := [*written.values, *[0] * written.padding]):
        values += [0] * (spacing - 1 if index % (len(padded) // sets) else 0) + [value.real]
    words, point, scale = _quantized(values, width, settings)
    contents.variables = [Variable("", [values], is_scaled=point is not None)]
    reloads = settings.take_reload("Coefficient_Reload", sets)
    if "coefficient_width" in settings or point is not None or reloads:
        keys["fixed.coefficient_bits"] = min(width, 32)
    if lost := max(width - 32, 0) if point is not None else 0:
        settings.drop("Coefficient_Width", "the coefficients are quantized to 32 bits")
    takes_unsigned = settings.choice("Data_Sign", "signed") == "unsigned"
    input_bits = settings.take_input_bits("Data_Width", 16, takes_unsigned)
    if takes_unsigned:
        settings.drop("Data_Sign", f"the input has {input_bits} signed bits, so put a 0 above each sample")
    if reloads:  # the core is sized for any taps, in the places that its structure does not hold at 0
        is_sparse = spacing > 1 or settings.choice("Coefficient_Structure", "") in ("half_band", "hilbert")
        words = [0 if is_sparse and not word else 2**width for word in words]
    growth = _growth(words, sets, keys.get("filter.interpolate", 1))
    is_cut = _takes_top_bits(settings, input_bits + growth)
    if is_cut or point is not None:
        keys["fixed.fraction_bits"] = (growth if is_cut else point or 0) - lost
    if point is not None:
        keys["fixed.quantizer"] = "round"
        if (scale := scale * 2.0 ** (point - lost - keys["fixed.fraction_bits"])) != 1:
            keys["filter.scale"] = scale
    _clocking(settings, "Sample_Frequency", "Number_Channels")
    if settings.choice("S_CONFIG_Method", "") == "by_channel" and sets > 1 and "input.channels" in keys:
        keys["filter.per_channel"] = True
    if settings.choice("Channel_Sequence", "basic") != "basic":
        raise settings.refusal("Channel_Sequence", "the channels take turns at one rate; use Basic")
    if settings.whole("Number_Paths", 1) > 1:
        settings.drop("Number_Paths", "the build is one path, so instantiate it once for each")
    return contents


def _fir_rates(settings: Settings) -> int:
    """Sets the rate change, and gives the distance between the taps of an interpolated filter."""
    up, down = settings.whole("Interpolation_Rate", 1), settings.whole("Decimation_Rate", 1)
    kind = settings.choice(
        "Filter_Type", "interpolation" if up > down else "decimation" if down > 1 else "single_rate"
    )
    is_fractional = settings.choice("Rate_Change_Type", "fixed_fractional") == "fixed_fractional"
    spacing = settings.whole("Zero_Pack_Factor", 2 if kind == "interpolated" else 1, 1, 64)
    if kind == "hilbert":
        settings.drop("Filter_Type", "the build gives the Q output alone")
    elif kind not in ("single_rate", "interpolation", "decimation", "interpolated"):
        raise settings.refusal("Filter_Type", "for a bank of filters, write a [channelizer] spec")
    for key, own, factor in (("interpolate", "interpolation", up), ("decimate", "decimation", down)):
        if kind == own and f"{own}_rate" not in settings:
            factor = 2  # the least that the core allows, which Vivado then sets
        if factor > 1 and (kind == own or (is_fractional and kind in ("interpolation", "decimation"))):
            settings.keys[f"filter.{key}"] = factor
    return spacing if kind == "interpolated" else 1


def _quantized(values: list[float], width: int, settings: Settings) -> tuple[list[int], int | None, float]:
    """The core's integers. For real taps, also their fraction bits and the factor that the core applies first."""
    is_whole = all(value % 1 == 0 for value in values)
    method = settings.choice("Quantization", "integer_coefficients" if is_whole else "quantize_only")
    is_best = settings.choice("BestPrecision", "") == "true" or "Coefficient_Fractional_Bits" not in settings
    point = settings.whole("Coefficient_Fractional_Bits", 0, -64, 128)
    is_unscaled = method == "integer_coefficients" or (method == "quantize_only" and not (point or is_best))
    if is_whole and is_unscaled:
        if "Coefficient_Width" in settings and signed_bits(*map(int, values)) > width:
            raise settings.refusal("Coefficient_Width", f"{max(values, key=abs)} does not fit; widen it")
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
        raise settings.refusal("Quantization", "its scale is not known; use Quantize_Only")
    return [round(value * scale * 2.0**point) for value in values], point, scale


def _growth(words: list[int], sets: int, phases: int) -> int:
    """The bits by which the core's accumulator is wider than its input."""
    magnitudes = abs(np.array(words, dtype=object)).reshape(sets, -1)
    sums = (magnitudes[:, phase::phases].sum(axis=1).max() for phase in range(min(phases, len(words))))
    return int(max(sums) - 1).bit_length()


def _takes_top_bits(settings: Settings, accumulator_bits: int) -> bool:
    mode = settings.choice("Output_Rounding_Mode", "full_precision")
    bits = settings.whole("Output_Width", accumulator_bits, 1, 256)
    is_cut = mode != "full_precision" and bits < accumulator_bits
    if is_cut and mode not in _ROUNDINGS:
        settings.drop("Output_Rounding_Mode", "ties go to the even number, so an output may differ by 1")
    return is_cut and settings.take_output("Output_Width", bits, _ROUNDINGS.get(mode, "half-even"))


def _cic(settings: Settings) -> str:
    keys = settings.keys
    is_decimator = settings.choice("Filter_Type", "interpolation") == "decimation"
    order, factor = settings.whole("Number_Of_Stages", 3), settings.whole("Fixed_Or_Initial_Rate", 4)
    keys |= {"filter.method": "cic", "filter.order": order}
    keys["filter.decimate" if is_decimator else "filter.interpolate"] = factor
    if (delay := settings.whole("Differential_Delay", 1)) > 1:
        keys["filter.differential_delay"] = delay
    if settings.choice("Sample_Rate_Changes", "fixed") != "fixed":
        least, most = settings.whole("Minimum_Rate", 4), settings.whole("Maximum_Rate", max(factor, 4))
        if least < most:
            keys["filter.rates"] = [least, most]
            settings.warnings.append("the gain is 1 at every factor, where the core's changes with it")
    bits = settings.whole("Output_Data_Width", settings.take_input_bits("Input_Data_Width", 18), 1, 256)
    remark = ""
    is_truncated = settings.choice("Quantization", "full_precision") != "full_precision"
    if is_truncated and settings.take_output("Output_Data_Width", bits, "floor"):
        remark = "; AMD's core prunes each stage where this one cuts only the output, so the low bits differ"
    _clocking(settings, "Input_Sample_Frequency", "Number_Of_Channels")
    return f"AMD CIC Compiler{remark}"


def _clocking(settings: Settings, rate_name: str, channels_name: str) -> None:
    keys, channels = settings.keys, settings.take_channels(channels_name)
    has_frequencies = rate_name in settings or "Clock_Frequency" in settings
    way = settings.choice("RateSpecification", "frequency" if has_frequencies else "sample_period")
    period = settings.number("HardwareOversamplingRate" if way.startswith("hardware") else "SamplePeriod", 1)
    # A programmable interpolator's input is stated at its fastest, which is at the least factor. A spec's is as built.
    slower = (
        keys["filter.interpolate"] / keys["filter.rates"][0]
        if {"filter.interpolate", "filter.rates"} <= keys.keys()
        else 1
    )
    if way.startswith("frequency"):
        settings.take_frequencies(rate_name, "Clock_Frequency", channels, slower)
        return
    if way.startswith("output"):
        period *= keys.get("filter.interpolate", 1) / keys.get("filter.decimate", 1)
    else:
        period *= slower
    if period >= 2:
        keys["verilog.clocks_per_sample"] = int(period)
    settings.take_parallel(period)
