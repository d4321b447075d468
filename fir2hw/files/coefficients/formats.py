"""The formats that fir2hw reads, and some that it only names. Each is recognised by its own signature."""

import re
from collections.abc import Callable
from typing import NoReturn

from fir2hw.errors import InputError
from fir2hw.files.coefficients import (
    coe,
    equalizer,
    fcf,
    impulse,
    mat,
    matlab_hdl,
    matlab_header,
    matlab_text,
    memory,
    mif,
    named_biquads,
    radio,
    source,
    structured,
    table,
)
from fir2hw.files.coefficients.contents import Contents, Hints
from fir2hw.files.coefficients.cores import intel

Reader = Callable[[str, Hints], Contents | None]


def _refused(message: str) -> Callable[..., NoReturn]:
    def refuse(*_: object) -> NoReturn:
        raise InputError(message)

    return refuse


_BINARY: tuple[tuple[bytes, Callable[[bytes], Contents]], ...] = (
    (rb"\x93NUMPY", structured.read_npy),
    (rb"PK\x03\x04|PK\x05\x06", structured.read_npz),
    (rb".{124}(?:\x00[\x01\x02]IM|\x01\x00MI)", mat.read),
    (rb"RIFF|RIFX|RF64", impulse.read_wav),
    (rb"\x1f\x8b|BZh9|\xfd7zXZ", _refused("the file is compressed; unpack it first")),
)
_SIGMASTUDIO = (
    "these are the parameters of a SigmaStudio project, which do not say how its filters are joined; "
    "write one filter's sections as lines of biquad1, b0=..., b1=..., b2=..., a1=..., a2=..., with SigmaStudio's signs"
)
_CAMILLADSP = (
    "this is a configuration of CamillaDSP, which fir2hw does not read; write its Biquad filters as the biquads "
    "of an [iir] table, or give the file that a Conv filter names"
)
_EQUALIZER = (
    "these are an equalizer's settings, not its coefficients; name the file with the key biquads of an [iir] "
    "table, or give it in place of the spec"
)
_GRAPHIC_EQ = (
    "GraphicEQ gives a curve of gains, and no filter; export the equalizer as an impulse response in a WAV, "
    "or as parametric Filter lines"
)
# The first signature that matches decides. Its reader may still pass the text on, by returning None.
_TEXT: tuple[tuple[str, Reader], ...] = (
    (r'retrieval info:\s*+<generic name="coeffSetRealValue"', intel.read),
    (r"\[MWSPT_NSEC\]|\bconst int DL = \d", matlab_header.read_iir),
    (matlab_hdl.SIGNATURE, matlab_hdl.read),
    (r"\b(?:coefdata|memory_initialization_vector)\s*+=", coe.read),
    (r"\bcontent\b", mif.read),
    (r"^\s?# ?file_format ?=", memory.read_gowin),
    (r"^% ?coefficient format|^\s?(?:quantized )?(?:numerator|sos matrix) ?:", fcf.read),
    (r"^\s?[tr]x \d gain [-+]?\d", radio.read_ad9361),
    (r'^\s?"?restype"?[,;\t]', radio.read_gnuradio),
    (r"^\* ?data start", impulse.read_rew),
    (r"^[#%] name: .*\n[#%] type: ", matlab_text.read_octave),
    (r"^\s?# ?define \w+_FIXPT\s|SIGMASTUDIO_?TYPE|ADI_REG_TYPE", _refused(_SIGMASTUDIO)),
    (
        r'^(?:devices|pipeline): ?$|^\s?type: (?:biquad|conv)|"pipeline": ?\[',
        _refused(_CAMILLADSP),
    ),
    (r"^\s?graphiceq ?:", _refused(_GRAPHIC_EQ)),
    (equalizer.SIGNATURE, _refused(_EQUALIZER)),
    (
        r"\A\s*+:[0-9a-f]{10,}+\s",
        _refused("this is Intel HEX, whose bytes do not say where a word ends; save it as .mif"),
    ),
    (r"^\s?[\[{]", structured.read_json),
    (named_biquads.SIGNATURE, named_biquads.read_text),
    (r"[\[{(=]|[#`]define", source.read),
    (r"^ ?(?:[a-z][\w.]{0,80} ?=|columns? \d+ through \d+:?|1\.0+e[+-]\d+ \*) ?$", matlab_text.read_printed),
    (r"[0-9a-f]", memory.read),
)


def binary_contents(data: bytes) -> Contents | None:
    return next((read(data) for signature, read in _BINARY if re.match(signature, data, re.DOTALL)), None)


def text_contents(text: str, hints: Hints) -> Contents:
    """Text with no signature is read as a plain table of numbers, or refused."""
    found = (
        read(text, hints)
        for signature, read in _TEXT
        if re.search(signature, text, re.IGNORECASE | re.MULTILINE)
    )
    contents = next(filter(None, found), None) or table.read(text, hints)
    matlab_header.apply(text, contents)
    return contents
