"""Files that let a build's folder drop into the user's own project."""

from collections.abc import Iterable

from fir2hw.emit.templates import render
from fir2hw.families import FAMILIES
from fir2hw.hardware.core import Core
from fir2hw.hardware.printers.vhdl_names import public_name


def c_project_files(name: str) -> dict[str, str]:
    return {
        "CMakeLists.txt": render("project/CMakeLists.txt.j2", name=name),
        "fir2hw.cmake": render("project/fir2hw.cmake.j2"),
    }


def verilog_project_files(name: str, core: Core, vector_paths: Iterable[str]) -> dict[str, str]:
    ports = core.ports.listed()
    has_models = core.family and FAMILIES[core.family].has_primitives
    return {
        f"{name}.core": render(
            "project/block.core.j2", name=name, core=core, has_models=has_models, vectors=sorted(vector_paths)
        ),
        f"{name}.f": f"hdl/{name}.v\n",
        f"{name}.veo": render("project/instance.veo.j2", name=name, ports=ports),
    } | vhdl_project_files(name, core)


def vhdl_project_files(name: str, core: Core) -> dict[str, str]:
    ports = core.ports.listed()
    return {
        f"{name}.vho": render("project/instance.vho.j2", name=name, component=public_name(name), ports=ports)
    }
