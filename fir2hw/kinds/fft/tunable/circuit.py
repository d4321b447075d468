"""An FFT whose size and direction are controls, as the in-place core."""

from dataclasses import replace

from fir2hw.hardware.core import Core
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.circuit import check_clocks, check_options
from fir2hw.kinds.fft.description import tunable_notes
from fir2hw.kinds.fft.hardware.in_place import in_place
from fir2hw.kinds.fft.tunable.block import TunableFftBlock


def to_circuit(block: TunableFftBlock, site: Site) -> Core:
    check_options(site.options)
    bare = block.bare
    site.controls = {name.removeprefix(block.prefix): word for name, word in site.controls.items()}
    core = in_place(replace(bare, direction="forward"), site, least_size=block.least_size)
    check_clocks(block.name, core.clocks_per_input, site)
    sizes = f"{block.least_size} to {bare.size}" if block.frame_control else bare.size
    title = f"FFT of {sizes} points, forward or inverse"
    return replace(core, burst_clocks=1, title=title, notes=tuple(tunable_notes(bare, block.least_size)))
