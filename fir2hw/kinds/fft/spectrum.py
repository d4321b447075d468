"""The spectrum block: a graph of frames, a windowed transform, and the levels of its bins."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from fir2hw import limits
from fir2hw.blocks.base import Stream
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import LEVELS, Format
from fir2hw.blocks.frames import Frames
from fir2hw.blocks.graph import Composite, Graph, Node
from fir2hw.kinds.fft import block as fft
from fir2hw.kinds.fft import description, window
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.windowed import WindowedFft
from fir2hw.kinds.level.block import DB_FRACTION_BITS, MOST_SUM_BITS, LevelBlock
from fir2hw.kinds.level.description import level_note


@dataclass(frozen=True, kw_only=True)
class SpectrumBlock(WindowedFft, Composite):
    """Frame m starts at sample m * hop. With a `hop` of 0 the frames follow one another, and it keeps nothing."""

    hop: int = 0
    average: int = 1
    form: str | None = None  # of the levels; None gives the bins themselves
    # The fraction bits of a power or a magnitude, if its width does not imply them.
    level_point: int | None = None

    @cached_property
    def levels(self) -> LevelBlock | None:
        if self.form is None:
            return None
        bins, bits = self.bare.output, self.output_bits
        implied = bits - 2 * (bins.headroom + 1) if self.form == "power" else bins.fraction_bits
        point = implied if self.level_point is None else self.level_point
        return LevelBlock(
            name=self.name,
            input_bits=bins.bits,
            output_bits=bits,
            form=self.form,
            average=self.average,
            point=DB_FRACTION_BITS if self.form == "db" else point,
        ).with_input(bins)

    @cached_property
    def graph(self) -> Graph:
        bare, levels = self.bare, self.levels
        frames = Frames.of(self.name, self.input, bare.input.frame, self.hop)
        transform = WindowedFft(name=self.name, bare=bare, window=self.window, output_bits=bare.output_bits)
        return Graph.row(
            [
                Node("framer", frames, title="The frames") if frames.lead else None,
                Node("fft", transform, title="The transform", array_bits=self.transform.work_bits),
                Node("levels", levels, title="The levels") if levels else None,
            ]
        )

    @property
    def title(self) -> str:
        return description.title_of(self.bare)

    @property
    def summary(self) -> str:
        return description.summary_of(self.bare)

    @property
    def notes(self) -> dict[str, str]:
        frames = f"Frame m is the {self.bare.input.frame} samples from sample {self.hop} m on."
        notes = {"Frames": frames} if self.hop else {}
        return notes | description.notes_of(
            self, self.output, level_note(self.levels) if self.levels else None
        )

    @property
    def keeps_state(self) -> bool:
        return self.hop > 0

    @property
    def lead(self) -> int:
        return self.bare.input.frame - self.hop if self.hop else 0

    @property
    def input(self) -> Format:
        """The input's format. Its frame is the number of new samples that each frame of outputs consumes."""
        return replace(self.bare.input, frame=(self.hop or self.bare.input.frame) * self.average)

    @property
    def output(self) -> Format:
        return (self.levels or self.bare).output

    def with_input(self, given: Format) -> Self:
        return replace(self, bare=self.bare.with_input(given))

    def stream(self) -> Stream:
        return Composite.stream(self)

    def fields(self) -> dict[str, Any]:
        own: dict[str, Any] = {"window_coefficients": list(self.window) or None}
        own |= {"hop": self.hop, "average": self.average} if self.hop else {}
        if self.form:
            own |= {
                "output": self.form,
                "bin_bits": self.bare.output_bits,
                "level_fraction_bits": self.level_point,
            }
        return self.bare.fields() | super().fields() | own

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Users read the transform's own attributes, such as `size` and `spectra`, from the block."""
            if name.startswith("_") or name == "bare":
                raise AttributeError(name)
            return getattr(self.bare, name)


def simplest(block: SpectrumBlock) -> SpectrumBlock | FftBlock:
    return block if block.window or block.hop or block.form else block.transform


def from_fields(fields: Fields) -> SpectrumBlock | FftBlock:
    values = fields.values
    form = values.get("output") if values.get("output") in LEVELS else None
    bin_width = {"output_bits": fields.integer("bin_bits", 2, 32)} if form else {}
    transform_fields = Fields(values | bin_width, fields.where)
    bare = fft.from_fields(transform_fields)
    has_window = values.get("window_coefficients", ()) is not None
    hop = fields.integer("hop", 0, limits.FFT_HOP, default=0)
    has_point = values.get("level_fraction_bits") is not None
    block = SpectrumBlock(
        name=bare.name,
        bare=bare,
        window=window.weights_from(transform_fields) if has_window else (),
        hop=hop,
        average=fields.integer("average", 1, limits.FFT_AVERAGE if form and hop else 1, default=1),
        form=form,
        output_bits=fields.integer("output_bits", 2, 64 if form == "power" else 49),
        level_point=fields.integer("level_fraction_bits", -512, 512) if has_point else None,
    )
    if block.levels and block.levels.sum_bits > MOST_SUM_BITS:
        fields.refuse("average", f"few enough for sums of {MOST_SUM_BITS} bits")
    return simplest(block)
