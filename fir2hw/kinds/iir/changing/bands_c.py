"""The optional C that computes an equalizer band's words on the target."""

from fir2hw.emit.c.common import sample_type
from fir2hw.emit.templates import render
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.changing.settings import SLACK_DB
from fir2hw.kinds.iir.table import BIQUAD_TYPES


def bands_files(block: ChangingIirBlock, name: str) -> dict[str, str]:
    """By their names in the folder of the pipeline `name`'s C."""
    if not block.is_equalizer:
        return {}
    stem = "_".join(filter(None, [name, block.stage_name]))
    variables = {
        "stem": stem,
        "reload": f"{name}_{block.reloads[0].function}",
        "block": block,
        "word": sample_type(block.coefficient_bits),
        "types": {one: f"{stem}_{one}".replace("-", "_").upper() for one in (*BIQUAD_TYPES, "preamp")},
        "slack_db": SLACK_DB,
    }
    return {f"{stem}_bands.{end}": render(f"c/bands.{end}.j2", **variables) for end in "hc"}
