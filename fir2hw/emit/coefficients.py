"""A FIR's taps in other tools' formats. A format is one function and one row of FORMATS."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.templates import render
from fir2hw.errors import InputError
from fir2hw.hardware.printers.comments import commented
from fir2hw.version import __version__


@dataclass(frozen=True, kw_only=True)
class Words:
    """What is exported: a filter's taps, first tap first, or the words of a reload in their order.

    With `bits` = 0 the values are the floats of the design, before quantization.
    """

    name: str
    values: tuple[Any, ...]
    bits: int = 0
    fraction_bits: int = 0
    sample_bits: int = 16
    decimate: int = 1
    interpolate: int = 1
    is_reload: bool = False

    @property
    def heading(self) -> list[str]:
        """The lines of the file's comment. fir2hw's readers parse the width and the scale from the second line."""
        what = "words to reload, from address 0" if self.is_reload else "taps, first tap first"
        return [
            f"{self.name}: {len(self.values)} {what}. Written by fir2hw {__version__}.",
            f"Two's complement, {self.bits}-bit coefficients, {self.fraction_bits} fraction bits."
            if self.bits
            else "Floating point, before quantization.",
        ]

    @property
    def stated_format(self) -> dict[str, int]:
        return {"coefficient_bits": self.bits, "fraction_bits": self.fraction_bits} if self.bits else {}

    def in_radix(self, radix: int) -> list[str]:
        shape = f"0{self.bits}b" if radix == 2 else f"0{-(-self.bits // 4)}x"
        return [format(value % (1 << self.bits), shape) for value in self.values]


def _lines(*lines: object) -> str:
    return "".join(f"{line}\n" for line in lines)


def _coe(words: Words) -> str:
    return _lines(
        *(f"; {line}" for line in words.heading),
        "radix = 10;",
        *([f"coefficient_width = {words.bits};"] if words.bits else []),
        "coefdata =",
        ",\n".join(
            np.format_float_positional(v, trim="0") if not words.bits else str(v) for v in words.values
        )
        + ";",
    )


def _mif(words: Words) -> str:
    entries = zip(words.in_radix(16), words.values, strict=True)
    return _lines(
        *(f"-- {line}" for line in words.heading),
        f"WIDTH = {words.bits};\nDEPTH = {len(words.values)};\nADDRESS_RADIX = UNS;\nDATA_RADIX = HEX;",
        "CONTENT BEGIN",
        *(f"    {address} : {word.upper()}; -- {value}" for address, (word, value) in enumerate(entries)),
        "END;",
    )


def _readmemh(words: Words) -> str:
    return _lines(*commented("//", [*words.heading, "Load with $readmemh."]), *words.in_radix(16))


def _readmemb(words: Words) -> str:
    return _lines(*commented("//", [*words.heading, "Load with $readmemb."]), *words.in_radix(2))


def _csv(words: Words) -> str:
    return _lines("coefficient", *words.values)


def _text(words: Words) -> str:
    """Numbers alone, as Intel's FIR II and most scripts want them."""
    return _lines(*words.values)


def _json(words: Words) -> str:
    return json_file({"name": words.name, **words.stated_format, "coefficients": words.values})


def json_file(fields: dict[str, Any]) -> str:
    return "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in fields.items()) + "\n}\n"


def _npy(words: Words) -> bytes:
    return npy_file(np.array(words.values, dtype="<i8" if words.bits else "<f8"))


def npy_file(array: np.ndarray) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def _mat(words: Words) -> bytes:
    """Doubles, which MATLAB's filter functions take, and which hold these integers exactly."""
    values = np.array(words.values, dtype=float if words.bits <= 32 else np.int64)
    return mat_file(
        {"coefficients": values, **{key: float(bits) for key, bits in words.stated_format.items()}}
    )


def mat_file(variables: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, variables)
    # Replace the header, which has a timestamp, so that the same taps give the same bytes.
    return f"MATLAB 5.0 MAT-file, written by fir2hw {__version__}".ljust(116).encode() + file.getvalue()[116:]


def _vhdl(words: Words) -> str:
    # VHDL's integer is only sure to reach 2**31 - 1 either way.
    is_integer = all(abs(value) < 2**31 for value in words.values)
    entries = [f"to_signed({value}, {words.bits})" for value in words.values]
    entries = entries if is_integer else [f'"{word}"' for word in words.in_radix(2)]
    return render(
        "export/package.vhd.j2", words=words, heading=commented("--", words.heading), entries=entries
    )


def _c_array(words: Words) -> str:
    bits = next(bits for bits in (16, 32, 64) if words.bits <= bits)
    if not words.bits:
        return render("export/array.h.j2", words=words, type="float", values=map(c_float, words.values))
    return render("export/array.h.j2", words=words, type=f"int{bits}_t", values=words.values)


def c_float(value: float) -> str:
    """The shortest literal that gives the nearest single-precision number."""
    return f"{np.float32(value) + np.float32(0)!s}f"


def cmsis_bits(words: Words) -> int:
    """15 or 31: the Q format of the CMSIS-DSP functions that can take these taps and samples."""
    return 15 if max(words.bits, words.sample_bits) <= 16 else 31


def _cmsis(words: Words) -> str:
    if words.decimate > 1 and words.interpolate > 1:
        raise InputError("CMSIS-DSP has no function for a rational rate; use `fir2hw build`, or --format c")
    if max(words.decimate, words.interpolate) > 255 or words.bits > 32:
        raise InputError(
            "CMSIS-DSP takes factors up to 255 and taps up to 32 bits; use `fir2hw build` instead"
        )
    q, count = cmsis_bits(words) if words.bits else 0, len(words.values)
    kind = "decimate" if words.decimate > 1 else "interpolate" if words.interpolate > 1 else ""
    length = max(count + count % 2, 4) if q == 15 and not kind else count + -count % words.interpolate
    if length > 65535:
        raise InputError(f"CMSIS-DSP takes at most 65535 taps, and this filter needs {length}; shorten it")
    # CMSIS-DSP drops q bits of each sum, so narrow taps go to the top of their word, or the output loses its low bits.
    raised = max(min(q + 1 - signed_bits(*words.values), q - words.fraction_bits), 0) if q else 0
    values = [0] * (length - count) + [tap * 2**raised for tap in words.values[::-1]] + [0] * (-length % 8)
    return render(
        "export/cmsis.h.j2",
        words=words,
        q=q,
        raised=raised,
        kind=kind,
        function=f"arm_fir_{kind}".rstrip("_"),
        factor=words.decimate * words.interpolate,
        length=length,
        padding=length - count,
        stored=length + -length % 8,
        values=values if words.bits else map(c_float, values),
    )


@dataclass(frozen=True)
class Format:
    title: str
    suffixes: tuple[str, ...]
    write: Callable[[Words], str | bytes]
    takes_floats: bool = True


FORMATS = {
    "coe": Format("AMD/Xilinx .coe", (".coe",), _coe),
    "mif": Format("Intel .mif", (".mif",), _mif, False),
    "readmemh": Format("hexadecimal words for $readmemh", (".mem", ".hex", ".memh"), _readmemh, False),
    "readmemb": Format("binary words for $readmemb", (".memb",), _readmemb, False),
    "csv": Format("CSV", (".csv",), _csv),
    "text": Format("plain text", (".txt", ".dat"), _text),
    "json": Format("JSON", (".json",), _json),
    "npy": Format("numpy .npy", (".npy",), _npy),
    "mat": Format("MATLAB .mat", (".mat",), _mat),
    "vhdl": Format("VHDL package", (".vhd", ".vhdl"), _vhdl, False),
    "cmsis": Format("CMSIS-DSP header", (".h",), _cmsis),
    "c": Format("C array", (), _c_array),
}
