"""The constants of a filter that MATLAB's HDL Coder wrote, in VHDL or Verilog."""

import re

from fir2hw.errors import InputError
from fir2hw.files.cells import Number
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_stated_count, mirror_sign
from fir2hw.files.coefficients.matlab_header import NO_DIRECT_FORM, stated, stated_number
from fir2hw.files.coefficients.source.languages import VHDL
from fir2hw.files.coefficients.source.values import UnknownError, value_of

_NAME = r"coeffphase\d{1,4}_\d{1,5}|coeff_[ab][123]_section\d\d?|scaleconst\d\d?"
_EDITED = "the file is edited or cut short, so generate it again"
_TYPE = r"(?:--|//) ?(?:([su])fix(\d\d?)(?:_E(n?)(\d{1,3}))?|double)"
# People name their own constants coeff1 too, so those need MATLAB's comment on their type.
SIGNATURE = (
    rf"^\s?(?:constant|parameter|localparam)\b[^;=\n]{{0,40}}?\bcoeff\d++\b.{{0,300}}{_TYPE}"
    rf"|^\s?(?:--|//) ?HDL Code Generation Options|\b(?:{_NAME})\b[^;=\n]{{0,80}}="
)


def read(text: str, hints: Hints) -> Contents:
    structure = stated(text, "filter structure").lower()
    if structure.startswith("cascaded integrator"):
        return _cic(text)
    if not (constants := _constants(text)):
        raise InputError(f"this HDL {NO_DIRECT_FORM}; of a cascade, give the file of each stage")
    if any("section" in name for name in constants):
        return Contents("MATLAB's HDL", _sections(constants), recursive=True)
    # Tap k of polyphase branch p is coeffphaseP_K, both from 1.
    places = {(*map(int, re.findall(r"\d+", name)[::-1]), 1)[:2]: name for name in constants}
    phases = max(1, *(phase for _, phase in places))
    wanted = [(k // phases + 1, k % phases + 1) for k in range(len(constants))]
    factor = stated_number(text, "interpolation factor") or stated_number(text, "decimation factor")
    is_polyphase = any("phase" in name for name in constants)
    if set(wanted) != set(places) or (is_polyphase and (phases == 1 or factor not in (None, phases))):
        raise InputError(f"a constant or a phase of the filter is missing; {_EDITED}")
    words = [constants[places[place]] for place in wanted]
    point = max(word.fraction_bits or 0 for word in words) if words[0].fraction_bits is not None else None
    taps = [word.values[0] * 2 ** ((point or 0) - (word.fraction_bits or 0)) for word in words]
    bits = words[0].bits if len({(word.bits, word.fraction_bits) for word in words}) == 1 else None
    variable = Variable(
        "", [_at_full_length(taps, text, structure, phases)], (), bits, point, not words[0].bits
    )
    contents = Contents("MATLAB's HDL", [variable], recursive=False, states_width=True)
    if is_polyphase and factor is None:
        contents.warnings.append(
            f"no header says why there are {phases} phases; set filter.decimate or .interpolate"
        )
    return contents


def _constants(text: str) -> dict[str, Variable]:
    """Simulink declares a constant as a signal, and gives it its value further down."""
    declaration = r"(?:(?:constant|parameter|localparam|signal|wire|assign)\b[^;=\n]{0,40}?)?"
    start = rf"(?im)^\s?{declaration}\b({_NAME}|coeff\d{{1,5}})\b"
    types = {name: kind for name, *kind in re.findall(rf"{start}.{{0,300}}{_TYPE}", text.lower())}
    constants: dict[str, Variable] = {}
    for name, written in re.findall(rf"{start}[^;=\n]{{0,80}}=([^;\n]{{1,200}});", text.lower()):
        sign, bits, is_fraction, point = types.get(name, [""] * 4)
        try:
            value = value_of(written, VHDL, {})
        except UnknownError as error:
            raise InputError(f"{name}: {error.problem}") from None
        width = int(bits) + (sign == "u") if bits else getattr(value, "bits", None)
        if name in constants or not isinstance(value, int if width else int | float):
            raise InputError(f"{name} is declared twice, or is no number; give the HDL of one filter")
        fraction_bits = int(point or 0) * (1 if is_fraction else -1) if bits else None
        word = numbers.signed(int(value), width, name) if width else value
        constants[name] = Variable(name, [[word]], (), width, fraction_bits)
    return constants


def _at_full_length(taps: list[Number], text: str, structure: str, phases: int) -> list[Number]:
    """A symmetric structure declares only the first half of its taps, and a polyphase one pads its branches."""
    if (length := stated_number(text, "filter length")) is None:
        if re.search(r"\btapsum", text) and not mirror_sign(taps):
            raise InputError("the file holds half of its taps, folded, but not their number; list them all")
        return taps
    is_odd = "antisymmetric" in structure
    if "symmetric" in structure and len(taps) in ((length + 1) // 2, length // 2 if is_odd else -1):
        centre = [0] * ((length + 1) // 2 - len(taps))
        taps = [*taps, *centre, *(-tap if is_odd else tap for tap in taps[: length // 2][::-1])]
    elif len(taps) - phases < length and not any(taps[length:]):
        taps = taps[:length]
    check_stated_count(length, len(taps), "the header")
    return taps


def _sections(constants: dict[str, Variable]) -> list[Variable]:
    """MATLAB counts from 1, and leaves out a1, a scale value of 1, and the last terms of a first-order section."""
    real = {name: word.values[0] * 2.0 ** -(word.fraction_bits or 0) for name, word in constants.items()}
    if any(word.bits and word.fraction_bits is None for word in constants.values()):
        raise InputError("the comments that give the constants' scales are gone; generate the file again")
    count = max(int(name.rpartition("section")[2]) for name in real if "section" in name)
    rows = []
    for k in range(1, count + 1):
        if not {f"coeff_b1_section{k}", f"coeff_b2_section{k}", f"coeff_a2_section{k}"} <= set(real):
            raise InputError(f"section {k} lacks a constant; {_EDITED}")
        names = ("b1", "b2", "b3", "a1", "a2", "a3")
        rows.append([real.get(f"coeff_{name}_section{k}", float(name == "a1")) for name in names])
    scales = [real.get(f"scaleconst{k}", 1.0) for k in range(1, count + 2)]
    return [Variable("sos", rows), Variable("scale values", [scales])]


def _cic(text: str) -> Contents:
    order, delay = stated_number(text, "number of sections"), stated_number(text, "differential delay")
    if order is None or stated(text, "AddRatePort").lower() == "on":
        raise InputError(
            'this CIC has a rate port, or no stated order; write it as a spec with method = "cic"'
        )
    settings = {"filter.method": "cic", "filter.order": order, "filter.differential_delay": delay or 1}
    return Contents("MATLAB's HDL of a CIC", [], settings=settings | {"fixed.output_bits": "full"})
