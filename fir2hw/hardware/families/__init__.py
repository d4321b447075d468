"""Passes that fit a finished circuit to an FPGA family. None of them changes any output on any clock.

A pass cannot add latency, so the registers that a family's blocks hold must already be there. The shared parts provide
them: `parts.multiplier` gives a product the pipeline stages of `circuit.family`, and gives a slow memory an output
register. A pass then maps whatever has that shape, and leaves the rest to inference.
"""

from collections.abc import Callable
from dataclasses import replace

from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.families import amd, ecp5, ice40, intel
from fir2hw.hardware.families.fan_out import spread_controls, spread_samples
from fir2hw.hardware.rewriting import copied


def _without_hints(scope: Circuit) -> None:
    for section in scope.sections:
        section.clocked = [replace(each, is_duplicate=False) for each in section.clocked]


_FOR_ICE40 = (_without_hints, ice40.enable_products, ice40.fill_block_widths)
_PASSES: dict[str | None, tuple[Callable[[Circuit], None], ...]] = {
    None: (*_FOR_ICE40, intel.split_wide_products),
    "ecp5": (ecp5.map_multipliers, ecp5.map_memories, ecp5.keep_small_memories_in_luts, spread_controls),
    "ice40": _FOR_ICE40,
    "xc7": (_without_hints, spread_samples, amd.hide_even_taps),
    "ultrascale": (_without_hints, spread_samples, amd.hide_even_taps),
}


def fitted(circuit: Circuit) -> Circuit:
    """A copy of the circuit, to be printed for its family."""
    twin = copied(circuit)
    for change in _PASSES[circuit.family.name if circuit.family else None]:
        for scope in twin.walk():
            change(scope)
    return twin


def cells_of(circuit: Circuit) -> set[str]:
    """The kinds of cell that a fitted circuit instantiates."""
    return {each.cell for scope in circuit.walk() for section in scope.sections for each in section.instances}
