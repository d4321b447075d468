"""Names of blocks, which must be identifiers in each language that is built."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import chain, count

from fir2hw import limits

_C_WORDS = """
alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class
co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype
default delete do double dynamic_cast else enum explicit export extern false float for friend goto if inline
int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public register
reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct switch
template this thread_local throw true try typedef typeid typename typeof union unsigned using virtual void
volatile wchar_t while xor xor_eq
"""
_VERILOG_WORDS = """
accept_on alias always always_comb always_ff always_latch assert assign assume automatic before begin bind
bins binsof bit buf bufif0 bufif1 byte casex casez cell chandle checker clocking cmos config constraint
context cover covergroup coverpoint cross deassign defparam design disable dist edge end endcase endchecker
endclass endclocking endconfig endfunction endgenerate endgroup endinterface endmodule endpackage endprimitive
endprogram endproperty endsequence endspecify endtable endtask event eventually expect extends final
first_match force foreach forever fork forkjoin function generate genvar global highz0 highz1 iff ifnone
ignore_bins illegal_bins implements implies import incdir include initial inout input inside instance integer
interconnect interface intersect join join_any join_none large let liblist library local localparam logic
longint macromodule mailbox matches medium modport module nand negedge nettype nexttime nmos nor
noshowcancelled notif0 notif1 null output package packed parameter pmos posedge primitive priority process
program property pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase
randsequence rcmos real realtime ref reg reject_on release repeat rnmos rpmos rtran rtranif0 rtranif1 s_always
s_eventually s_nexttime s_until s_until_with scalared semaphore sequence shortint shortreal showcancelled
small soft solve specify specparam std string strong strong0 strong1 super supply0 supply1 sync_accept_on
sync_reject_on table tagged task throughout time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1
triand trior trireg type unique unique0 until until_with untyped use uwire var vectored wait wait_order wand
weak weak0 weak1 wildcard wire with within wone wor wreal xnor
"""
# NAME.h would hide the standard header for every file compiled with -I DIR/c.
_HEADERS = "ctype errno features immintrin inttypes limits math stddef stdint stdio stdlib strings arm_acle"
_OTHER_HEADERS = """
alloca arm_mve arm_neon assert complex dirent endian fcntl fenv iso646 locale malloc memory newlib poll pthread
reent sched setjmp signal stdalign stdarg stdatomic stdbit stdbool stdckdint stdnoreturn termios tgmath threads
uchar unistd wchar wctype
"""
_PORTS = """
clk rst s_axis_tdata s_axis_tvalid s_axis_tready m_axis_tdata m_axis_tvalid m_axis_tready m_axis_tlast
m_axis_tuser coef_write coef_address coef_data coef_commit
"""

_TAKEN_IN_C = {
    **dict.fromkeys(_HEADERS.split(), "the name of a standard C header"),
    **dict.fromkeys(_C_WORDS.split(), "a C or C++ keyword"),
}
_TAKEN_IN_HARDWARE = {
    **dict.fromkeys(_PORTS.split(), "a port of the generated module"),
    **dict.fromkeys(_VERILOG_WORDS.split(), "a Verilog or SystemVerilog keyword"),
}


def name_from(text: str) -> str:
    """Make any text, such as a file's stem, into a usable name."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = "_".join(re.findall(r"[A-Za-z0-9]+", plain)) or "filter"
    if name[0].isdigit():
        name = f"filter_{name}"
    name = name[: limits.NAME_LENGTH].rstrip("_")
    return f"{name}_block" if name in _TAKEN_IN_C | _TAKEN_IN_HARDWARE else name


def unused_name(wanted: str, taken: Iterable[str]) -> str:
    """The name, with a number after it if it differs from one that is taken by no more than case."""
    lowered = {name.lower() for name in taken}
    names = chain([wanted], (f"{wanted}_{number}" for number in count(2)))
    return next(name for name in names if name.lower() not in lowered)


def name_warnings(name: str, has_controls: bool = False) -> list[str]:
    """Warnings that this block's public C names may clash with others. Such names are accepted for compatibility."""
    warnings = []
    if name.lower() in _OTHER_HEADERS.split() + _HEADERS.split():
        where = "" if name.islower() else " on a file system that ignores case"
        warnings.append(
            f"{name}.h hides the standard header <{name.lower()}.h>{where}, in every file that is compiled with its "
            f'folder as -I; use -iquote, or another name, such as "{name}_block"'
        )
    if not name.islower():
        warnings.append(
            f'the C macros of {name} start with {name.upper()}_, as do those of a block named "{name.lower()}", so '
            "one file cannot include both headers; a name in lower case cannot clash"
        )
    if has_controls and ("_set_" in f"{name}_" or "_word_for" in name):
        warnings.append(
            f'the name {name} holds "_set" or "_word_for", so the C names of its controls may clash with those of '
            "a block that has the name before it; use another name"
        )
    return warnings


def name_fault(name: str, *, in_c: bool = False, in_hardware: bool = False) -> str | None:
    """Why a name cannot be used at all, or in these languages, with a usable alternative. None if it is good."""
    taken = (_TAKEN_IN_HARDWARE if in_hardware else {}) | (_TAKEN_IN_C if in_c else {})
    if name in taken:
        reason = f"is {taken[name]}"
    elif len(name) > limits.NAME_LENGTH:
        reason = f"is longer than {limits.NAME_LENGTH} characters"
    elif not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name):
        reason = "is not an identifier (a letter, then letters, digits and single underscores)"
    else:
        return None
    return f'{reason}; use another, such as "{name_from(name)}"'
