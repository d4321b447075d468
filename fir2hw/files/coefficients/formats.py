"""The formats that fir2hw reads, and some that it only names. Each is recognised by its own signature."""

import re
from collections.abc import Callable

from fir2hw import limits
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
from fir2hw.files.coefficients.contents import Contents, Hints, check_count
from fir2hw.files.coefficients.cores import intel
from fir2hw.files.text import plain_signs

Reader = Callable[[str, Hints], Contents | None]


_SPACED_THOUSANDS = re.compile(
    r"(?m)(?:^|(?<=[;,\t])) ?[-−]?\d{1,3}(?:[\u00a0\u2009\u202f'’]\d{3}){1,3}(?=[;,\t]|$)"
)
_BINARY: tuple[tuple[bytes, Callable[[bytes], Contents]], ...] = (
    (rb"\x93NUMPY", structured.read_npy),
    (rb"PK\x03\x04|PK\x05\x06", structured.read_npz),
    (rb".{124}(?:\x00[\x01\x02]IM|\x01\x00MI)", mat.read),
    (rb"RIFF|RIFX|RF64", impulse.read_wav),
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
# The first signature that matches decides. A reader may still pass the text on, by returning None; a text refuses it.
_TEXT: tuple[tuple[str, Reader | str], ...] = (
    (r'retrieval info:\s*+<generic name="coeffSetRealValue"', intel.read),
    (r"\[MWSPT_NSEC\]|\bconst int DL = \d", matlab_header.read_iir),
    (matlab_hdl.SIGNATURE, matlab_hdl.read),
    (r"\b(?:coefdata|memory_initialization_vector)\s*+=", coe.read),
    (r"\bcontent\b", mif.read),
    (r"^\s?# ?file_format ?=", memory.read_gowin),
    (r"^% ?coefficient format|^\s?(?:quantized )?(?:numerator|sos matrix) ?:", fcf.read),
    (r"^\s?[tr]x \d gain [-+]?\d", radio.read_ad9361),
    (r'^\s?"?restype"?[,;\t]', radio.read_gnuradio),
    (r"^\* ?data start|// ?response length\b", impulse.read_rew),
    (r"^[#%] name: .*\n[#%] type: ", matlab_text.read_octave),
    (r"^\s?# ?define \w+_FIXPT\s|SIGMASTUDIO_?TYPE|ADI_REG_TYPE", _SIGMASTUDIO),
    (
        r'^(?:devices|pipeline): ?$|^\s?type: (?:biquad|conv)|"pipeline": ?\[',
        _CAMILLADSP,
    ),
    (r"^\s?graphiceq ?:", _GRAPHIC_EQ),
    (equalizer.SIGNATURE, _EQUALIZER),
    (r"\A\s*+:[0-9a-f]{10,}+\s", "Intel HEX does not say where a word ends; save the taps as .mif"),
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
    if not (text := _tidied(text)).strip():
        raise InputError("the file is empty; give a spec in TOML, or a file of coefficients")
    for signature, read in _TEXT:
        if re.search(signature, text, re.IGNORECASE | re.MULTILINE):
            if isinstance(read, str):
                raise InputError(read)
            if contents := read(text, hints):
                break
    else:
        contents = table.read(text, hints)
    matlab_header.apply(text, contents)
    return contents


def _tidied(text: str) -> str:
    """The text with ASCII signs and single spaces, checked against the limits that keep every reader quick."""
    words = text.replace(",", " ").replace(";", " ").split(None, 4 * limits.FILE_NUMBERS + 4)
    check_count(max(len(words) // 4, text.count("\n") // 2, *map(text.count, ",;(")))
    if max(map(len, words), default=0) > (limit := limits.FILE_WORD_LENGTH):
        raise InputError(
            f"a word is longer than the limit of {limit} characters; part the numbers with commas"
        )
    is_one_list = text.strip().count("\n") < 2 and text.count("[") < 2
    if (len(words) if is_one_list else len(re.findall(r"\n[ \t]*+[-+.\d]", text))) > limits.TAPS + 100:
        raise InputError(f"the file lists more numbers than the limit of {limits.TAPS} taps")
    # Thin spaces and apostrophes group thousands, where a line holds one such number.
    text = _SPACED_THOUSANDS.sub(lambda grouped: re.sub(r"[\u00a0\u2009\u202f'’]", "", grouped[0]), text)
    return re.sub(r"[ \t]{64,}", "\t", re.sub(r"  +", " ", plain_signs(text)))
