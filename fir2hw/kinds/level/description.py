"""What a level computes, in the words of its C header, its Verilog and its report."""

from fir2hw.kinds.level.block import LevelBlock


def level_note(block: LevelBlock) -> str:
    row, value = "frame" if block.frame else "sample", "bin" if block.is_spectrum else "sample"
    term = "the input"
    if block.squares:
        term = f"re^2 + im^2 of a {value}" if block.is_complex else f"the square of a {value}"
    if block.form == "size":
        term = f"the magnitude of a {value}"
    if block.average > 1:
        term += f", as a mean over {block.average} {row}s"
    elif block.leak:
        term += f", smoothed by y += {block.smoothing:.6g} (x - y) at every {row}"
    output = {
        "magnitude": f"the square root of {term}, to the nearest step",
        "db": f"10 log10 of {term}, within 0.01 dB; a power of 0 counts as the least one above it",
    }.get(block.form, term)
    return f"The output is {output}. It has {block.point} fraction bits."
