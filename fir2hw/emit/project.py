"""Files that let a build's folder drop into the user's own project."""

from collections.abc import Iterable

from fir2hw.emit.templates import render
from fir2hw.structure.core import Core

# VHDL ignores case, and takes a reserved word as a name only between backslashes.
_VHDL_WORDS = """
abs access after alias all and architecture array assert attribute begin block body buffer bus case component
configuration constant context default disconnect downto else elsif end entity exit file for force function
generate generic group guarded if impure in inertial inout is label library linkage literal loop map mod nand
new next nor not null of on open or others out package port postponed procedure process protected pure range
record register reject release rem report return rol ror select severity shared signal sla sll sra srl subtype
then to transport type unaffected units until use variable wait when while with xnor xor
"""


def c_project_files(name: str) -> dict[str, str]:
    return {
        "CMakeLists.txt": render("project/CMakeLists.txt.j2", name=name),
        "fir2hw.cmake": render("project/fir2hw.cmake.j2"),
    }


def verilog_project_files(name: str, core: Core, vector_paths: Iterable[str]) -> dict[str, str]:
    ports = core.ports.listed()
    component = f"\\{name}\\" if name.lower() in _VHDL_WORDS.split() else name
    return {
        f"{name}.core": render("project/block.core.j2", name=name, core=core, vectors=sorted(vector_paths)),
        f"{name}.f": f"hdl/{name}.v\n",
        f"{name}.veo": render("project/instance.veo.j2", name=name, ports=ports),
        f"{name}.vho": render("project/instance.vho.j2", name=name, component=component, ports=ports),
    }
