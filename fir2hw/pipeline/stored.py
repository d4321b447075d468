"""A pipeline, read back from its manifest."""

from fir2hw import limits
from fir2hw.blocks.base import Block
from fir2hw.blocks.encoder import MOST_ENCODED_BITS
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import ENCODINGS, OUTPUT_ENCODINGS, Format
from fir2hw.blocks.pipeline import Pipeline, Wiring
from fir2hw.kinds.table import JOIN, LOADERS, load_join

_ROWS = ("chain", "pipeline")


def pipeline_from(fields: Fields) -> Pipeline:
    is_lone = fields.choice("kind", (*LOADERS, *_ROWS)) not in _ROWS
    entries = [fields] if is_lone else fields.objects("stages", limits.BLOCKS)
    stages, wiring = _stages(entries)
    encoding = fields.choice("input_encoding", ENCODINGS) if "input_encoding" in fields.values else "signed"
    if encoding.startswith("pdm") and (stages[0].is_complex or stages[0].input.fraction_bits < 0):
        fields.refuse("input_encoding", "one that the first stage can take")
    output_encoding = "signed"
    if "output_encoding" in fields.values:
        output_encoding = fields.choice("output_encoding", OUTPUT_ENCODINGS)
    if output_encoding != "signed" and stages[-1].output_bits > MOST_ENCODED_BITS:
        fields.refuse("output_encoding", f'"signed", for a word of over {MOST_ENCODED_BITS} bits')
    is_steady = (
        "input_start" in fields.values and fields.choice("input_start", ("zero", "steady")) == "steady"
    )
    return Pipeline(
        name=fields.name(),
        stages=stages,
        wiring=wiring,
        is_lone=is_lone,
        encoding=encoding,
        output_encoding=output_encoding,
        is_steady=is_steady,
    )


def _stages(entries: list[Fields]) -> tuple[tuple[Block, ...], Wiring]:
    stages: list[Block] = []
    wiring = []
    given = [_input_of(entries[0])]  # each stream's format, from the input's on
    for entry in entries:
        sources: tuple[int, ...] = (len(stages),)
        if "sources" in entry.values:
            sources = entry.integers("sources", limits.CHANNELS, 16)
            wiring.append((len(stages) + 1, sources))
        kind = entry.choice("kind", (*LOADERS, JOIN.name))
        if not all(0 <= source <= len(stages) for source in sources) or (kind in LOADERS) == bool(
            sources[1:]
        ):
            entry.refuse("sources", "the number of one earlier stage, or for a join those of several")
        taken = [given[source] for source in sources]
        for block in LOADERS[kind](entry) if kind in LOADERS else [load_join(entry, taken)]:
            if stages and not taken[0].feeds(block.input):
                entry.refuse("input_bits", "those of its source, and so must the rest of its input's format")
            stages.append(block)
            given.append(block.output)
            taken = given[-1:]
    return tuple(stages), tuple(wiring)


def _input_of(first: Fields) -> Format:
    bits = first.integer("input_bits", 2, 49)
    return Format(
        bits=bits,
        fraction_bits=bits - 1 - first.integer("input_headroom_bits", -256, 256, default=0),
        is_complex=first.values.get("input_type") == "complex",
        channels=first.integer("channels", 1, limits.CHANNELS, default=1),
    )
