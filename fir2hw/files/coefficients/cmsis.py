"""Arrays that C hands to CMSIS-DSP, which are in the order and have the signs that the library demands."""

import re
from collections.abc import Mapping
from typing import Any

from fir2hw.files.cells import number
from fir2hw.files.coefficients.contents import Contents, mirror_sign

# A call of an init function, or an instance that is filled in directly.
_USE = re.compile(r"(?i)\b(arm_(?:fir|biquad|iir)\w*_in\w*+)(?:\s++\w++\s*+=)?\s*+[({]([^;]{0,600})[)}]\s*+;")
_OUR_PADDING = re.compile(r"last tap first\. Zeros of padding: (\d{1,5}) in front.*\n.{0,9}?(\d) behind")
_OUR_FACTOR = re.compile(r"CMSIS-DSP's arm_fir_(decimate|interpolate)_(?s:.*?)#define \w+_FACTOR (\d{1,3})\b")
_OUR_SHIFT = re.compile(r"Each tap is stored shifted left by (\d\d?),")


def apply(code: str, known: Mapping[str, Any], contents: Contents) -> None:
    lists = {variable.name: variable for variable in contents.variables if len(variable.values) > 1}
    if lists and (padding := _OUR_PADDING.search(contents.text)):
        ours = contents.variables[0]
        taps = ours.values[int(padding[1]) : len(ours.values) - int(padding[2])][::-1]
        if raised := _OUR_SHIFT.search(contents.text):
            step = 1 << int(raised[1])
            taps = [tap // step if isinstance(tap, int) and not tap % step else tap / step for tap in taps]
        ours.rows = [taps]
        contents.format = "CMSIS-DSP header"
        if factor := _OUR_FACTOR.search(contents.text):
            contents.settings[f"filter.{factor[1]}"] = int(factor[2])
    elif len(lists) == 2 and "compute_coefs_f32 makes. This is that table" in contents.text:
        del contents.variables[0]  # our own header holds its biquads a second time, for Neon
    uses = _USE.findall(code)
    if instance := re.search(r"\barm_\w+_inst\w+", code):  # one that holds its list itself
        uses += [(instance[0], name) for name in lists if name.startswith("pCoeffs")]
    for function, arguments in uses:
        for variable in [lists.pop(word) for word in re.findall(r"\w++", arguments) if word in lists]:
            if re.search("(?i)lattice|sparse", function):
                variable.fault = (
                    f"{variable.name[:40]} is for {function}, which is no direct form; convert it"
                )
            elif "biquad" in function.lower():
                variable.feedback = "added"
                last = arguments.rpartition(",")[2].strip()
                shift = known.get(last, number(last.rstrip("uU")))
                if (q := re.search(r"(?i)q(15|31)$", function)) and variable.fraction_bits in (
                    None,
                    int(q[1]),
                ):
                    variable.fraction_bits, variable.post_shift = (
                        int(q[1]),
                        shift if isinstance(shift, int) else None,
                    )
            elif mirror_sign(variable.values) != 1:
                variable.rows = [variable.values[::-1]]
                variable.remarks.append("CMSIS-DSP stores the last tap first, so they are reversed")
