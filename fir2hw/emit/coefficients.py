"""Integer taps in other tools' formats. A format is one function and one row of FORMATS."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fir2hw.emit.templates import render
from fir2hw.errors import InputError
from fir2hw.version import __version__


@dataclass(frozen=True, kw_only=True)
class Words:
    """What is exported: a filter's taps, first tap first, or the words of a reload in their order."""

    name: str
    values: tuple[int, ...]
    bits: int
    fraction_bits: int
    sample_bits: int = 16
    decimate: int = 1
    interpolate: int = 1
    is_reload: bool = False

    @property
    def heading(self) -> list[str]:
        """Lines of a comment. The readers take the width and the scale back from the second."""
        what = "words to reload, from address 0" if self.is_reload else "taps, first tap first"
        return [
            f"{self.name}: {len(self.values)} {what}. Written by fir2hw {__version__}.",
            f"Two's complement, {self.bits}-bit coefficients, {self.fraction_bits} fraction bits.",
        ]

    def in_radix(self, radix: int) -> list[str]:
        shape = f"0{self.bits}b" if radix == 2 else f"0{-(-self.bits // 4)}x"
        return [format(value % (1 << self.bits), shape) for value in self.values]


def _lines(*lines: object) -> str:
    return "".join(f"{line}\n" for line in lines)


def _coe(words: Words) -> str:
    return _lines(
        *(f"; {line}" for line in words.heading),
        "radix = 10;",
        f"coefficient_width = {words.bits};",
        "coefdata =",
        ",\n".join(map(str, words.values)) + ";",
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
    return _lines(*(f"// {line}" for line in [*words.heading, "Load with $readmemh."]), *words.in_radix(16))


def _readmemb(words: Words) -> str:
    return _lines(*(f"// {line}" for line in [*words.heading, "Load with $readmemb."]), *words.in_radix(2))


def _csv(words: Words) -> str:
    return _lines("coefficient", *words.values)


def _text(words: Words) -> str:
    """Numbers alone, as Intel's FIR II and most scripts want them."""
    return _lines(*words.values)


def _json(words: Words) -> str:
    fields = {
        "name": words.name,
        "coefficient_bits": words.bits,
        "fraction_bits": words.fraction_bits,
        "coefficients": words.values,
    }
    return "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in fields.items()) + "\n}\n"


def _npy(words: Words) -> bytes:
    file = io.BytesIO()
    np.save(file, np.array(words.values, dtype="<i8"))
    return file.getvalue()


def _mat(words: Words) -> bytes:
    """Doubles, which MATLAB's filter functions take, and which hold these integers exactly."""
    from scipy.io import savemat

    file = io.BytesIO()
    values = np.array(words.values, dtype=float if words.bits <= 32 else np.int64)
    savemat(
        file,
        {
            "coefficients": values,
            "coefficient_bits": float(words.bits),
            "fraction_bits": float(words.fraction_bits),
        },
    )
    # In place of the header's time of day, so that the same taps give the same bytes.
    return f"MATLAB 5.0 MAT-file, written by fir2hw {__version__}".ljust(116).encode() + file.getvalue()[116:]


def _vhdl(words: Words) -> str:
    # VHDL's integer is only sure to reach 2**31 - 1 either way.
    is_integer = all(abs(value) < 2**31 for value in words.values)
    entries = [f"to_signed({value}, {words.bits})" for value in words.values]
    entries = entries if is_integer else [f'"{word}"' for word in words.in_radix(2)]
    return render("export/package.vhd.j2", words=words, entries=entries)


def _c_array(words: Words) -> str:
    bits = next(bits for bits in (16, 32, 64) if words.bits <= bits)
    return render("export/array.h.j2", words=words, type=f"int{bits}_t")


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
    q, count = cmsis_bits(words), len(words.values)
    kind = "decimate" if words.decimate > 1 else "interpolate" if words.interpolate > 1 else ""
    length = max(count + count % 2, 4) if q == 15 and not kind else count + -count % words.interpolate
    if length > 65535:
        raise InputError(f"CMSIS-DSP takes at most 65535 taps, and this filter needs {length}; shorten it")
    return render(
        "export/cmsis.h.j2",
        words=words,
        q=q,
        kind=kind,
        function=f"arm_fir_{kind}".rstrip("_"),
        factor=words.decimate * words.interpolate,
        length=length,
        padding=length - count,
        stored=length + -length % 8,
        values=[0] * (length - count) + list(words.values[::-1]) + [0] * (-length % 8),
    )


@dataclass(frozen=True)
class Format:
    title: str
    suffixes: tuple[str, ...]
    write: Callable[[Words], str | bytes]


FORMATS = {
    "coe": Format("AMD/Xilinx .coe", (".coe",), _coe),
    "mif": Format("Intel .mif", (".mif",), _mif),
    "readmemh": Format("hexadecimal words for $readmemh", (".mem", ".hex", ".memh"), _readmemh),
    "readmemb": Format("binary words for $readmemb", (".memb",), _readmemb),
    "csv": Format("CSV", (".csv",), _csv),
    "text": Format("plain text", (".txt", ".dat"), _text),
    "json": Format("JSON", (".json",), _json),
    "npy": Format("numpy .npy", (".npy",), _npy),
    "mat": Format("MATLAB .mat", (".mat",), _mat),
    "vhdl": Format("VHDL package", (".vhd", ".vhdl"), _vhdl),
    "cmsis": Format("CMSIS-DSP header", (".h",), _cmsis),
    "c": Format("C array", (), _c_array),
}
