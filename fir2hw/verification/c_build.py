"""Compiling generated C together with a harness."""

import re
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import as_pipeline
from fir2hw.emit.c.common import sample_type
from fir2hw.errors import ToolError
from fir2hw.host import compiler_source, environment_for
from fir2hw.kinds.table import kind_of
from fir2hw.verification.toolchain import find_c_compiler

# Call sizes just below and just above each pass and piece length of the generated code.
UNEVEN_CALLS = (0, 1, 2, 67, 3, 0, 8, 129, 1, 7, 64, 17, 300, 5, 33, 1031)
LONG_CALL = 2**16 + 1000


class CompileError(ToolError):
    """The compiler works, and it rejects the source."""


def c_source(folder: Path, block: Block) -> Path:
    return Path(folder) / "c" / f"{block.name}.c"


def harness_context(block: Block) -> dict[str, Any]:
    """What the templates of programs that call a block need to know of it."""
    return {
        "name": block.name,
        "input_type": f"{block.input.word_type}_t",
        "output_type": f"{block.output.word_type}_t",
        "frame": block.input.frame_size,
        "output_frame": block.output.frame_size,
        "registers": [(register, sample_type(register.bits)) for register in block.registers],
    }


def run_compiler(command: Sequence[str | Path]) -> str | None:
    """Run the compiler. Returns its first error, or None if it succeeded."""
    try:
        done = subprocess.run(
            list(map(str, command)),
            capture_output=True,
            text=True,
            errors="replace",
            env=environment_for(command[0]),
        )
    except OSError as error:
        raise ToolError(
            f"the compiler {command[0]} could not be run ({error.strerror}); set CC to one that can, "
            "or run `fir2hw setup`"
        ) from error
    if done.returncode == 0:
        return None
    lines = done.stderr.strip().splitlines() or [f"it {describe_exit(done.returncode)}"]
    return next((line for line in lines if re.search(r"\b[Ee]rror\b|undefined|overflowed", line)), lines[0])


def compile_for_host(folder: Path, block: Block, harness: Path, *, portable: bool = False) -> Path:
    """Compile the harness with folder/c into a program next to the harness."""
    compiler = find_c_compiler()
    if compiler is None:
        raise ToolError(f"no C compiler was found; {compiler_source().advice}, or set CC to gcc or clang")
    source, program = c_source(folder, block).resolve(), harness.with_suffix(".exe")
    base: list[str | Path] = [*compiler, "-std=c99", "-O2", "-o", program]
    # -iquote, so that a block's header cannot hide one of the system's.
    files: list[str | Path] = ["-iquote", source.parent, harness, source]
    flag = "-DFIR2HW_PORTABLE" if portable else "-march=native"
    if (complaint := run_compiler([*base, flag, *files])) is None:
        return program
    probe = harness.with_name("probe.c")
    probe.write_text('#include <stdio.h>\nint main(void) { return puts("") < 0; }\n')
    if (fault := run_compiler([*base, probe])) is not None:
        raise ToolError(f"{compiler[0]} cannot build any program ({fault}); set CC, or run `fir2hw setup`")
    # The flag is dropped only for a compiler that does not know it, or a fault in the tuned path would go unseen.
    if run_compiler([*base, flag, probe]) and (complaint := run_compiler([*base, *files])) is None:
        return program
    raise CompileError(f"{source.name} does not compile: {complaint}")


def describe_exit(status: int) -> str:
    if status < 0:
        return f"crashed ({signal.strsignal(-status)})"
    return f"stopped early, with exit status {status}"


def repeat_inputs(block: Block, multiplies: int) -> int:
    """How many of a case's inputs are rerun with other patterns of calls, within a budget of multiplies.

    A long filter's cases are long too, so rerunning them whole would cost the square of its length.
    """
    return max(int(multiplies / work_per_input(block)), max(UNEVEN_CALLS))


def long_call_inputs(block: Block) -> int:
    """The inputs of a call that overflows a 16-bit counter of inputs and, if time allows, of each channel's outputs."""
    up, down = block.rate_change[0] * block.input.samples_per_word, block.rate_change[1]
    wanted = LONG_CALL * block.input.columns * -(-down // up)
    affordable = min(int(2e8 / work_per_input(block)), 2**23, 2**23 * down // up)
    return max(min(wanted, affordable), min(LONG_CALL, 2**24 * down // up + 1))


def work_per_input(block: Block) -> float:
    """A rough count of the multiplies for each input."""
    pipeline = as_pipeline(block).decoded
    graph, work = pipeline.plain_graph, 1.0
    rates = graph.folded(
        float(block.input.samples_per_word),
        lambda one, given: given[0] * one.rate_change[0] / one.rate_change[1],
    )
    for node in graph.nodes:
        linear = kind_of(node.block).linear
        link = linear(node.block).link if linear else None
        work += rates[node.name] * (len(link.taps) / link.up if link and not link.is_recursive else 50)
    return work
