"""The spectrum block: a graph of frames, a windowed transform, and the levels of its bins."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fir2hw import limits
from fir2hw.blocks.base import Stream
from fir2hw.blocks.beats import Beats, powers_of_two
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import LEVELS, Format
from fir2hw.blocks.frames import Frames, interleaving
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

    @property
    def beats(self) -> Beats:
        """A beat completes at most one frame."""
        beats, length = self.bare.beats, self.bare.input.frame
        if not self.lead:
            return beats
        samples = [count for count in powers_of_two(min(length, self.hop)) if count in beats.samples]
        clocks = -(-length // self.hop)
        limit = (
            f"with this size and a hop of {self.hop} it takes at most {samples[-1] / clocks:.4g} of a channel"
        )
        return replace(beats, samples=samples, clocks=clocks * beats.clocks, limit=limit)

    @cached_property
    def levels(self) -> LevelBlock | None:
        if self.form is None:
            return None
        bins, bits = replace(self.bin_format, channels=self.channels), self.output_bits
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
        """Several channels take turns in one transform, a frame at a time."""
        bare, levels, channels = self.bare, self.levels, self.channels
        frames = Frames.of(self.name, self.input, bare.input.frame, self.hop, self.window_length)
        fft = replace(WindowedFft.of(bare), name=self.name, window=self.window, restored=self.restored)
        fft = replace(fft, output_bits=self.bin_format.bits, input_gain=self.input_gain)
        is_cut = frames.lead or self.window_length or channels > 1
        return Graph.row(
            [
                Node("framer", frames, title="The frames") if is_cut else None,
                Node("fft", fft, title="The transform", array_bits=self.transform.work_bits),
                interleaving(fft, channels),
                Node("levels", levels, title="The levels") if levels else None,
            ]
        )

    @property
    def frame_length(self) -> int:
        return self.window_length or self.bare.input.frame

    @property
    def title(self) -> str:
        return description.title_of(self.bare)

    @property
    def summary(self) -> str:
        return description.summary_of(self.bare)

    @property
    def notes(self) -> dict[str, str]:
        frames = f"Frame m is the {self.frame_length} samples from sample {self.hop} m on"
        frames += f", and {self.bare.size - self.window_length} zeros." if self.window_length else "."
        frames += (
            " The output has all the channels of a bin before the next bin." if self.channels > 1 else ""
        )
        notes = {"Frames": frames} if self.hop else {}
        return notes | description.notes_of(
            self, self.output, level_note(self.levels) if self.levels else None
        )

    @property
    def keeps_state(self) -> bool:
        return self.hop > 0

    @property
    def may_fill_frame(self) -> bool:
        """Zeros would lower a mean."""
        return self.average == 1

    @property
    def lead(self) -> int:
        return self.frame_length - self.hop if self.hop else 0

    @property
    def input(self) -> Format:
        """The input's format. Its frame is the number of new samples that each frame of outputs consumes."""
        frame = (self.hop or self.frame_length) * self.average
        return replace(self.bare.input, frame=frame, channels=self.channels)

    @property
    def output(self) -> Format:
        return self.levels.output if self.levels else replace(self.bin_format, channels=self.channels)

    def with_input(self, given: Format) -> Self:
        return replace(self, bare=self.bare.with_input(replace(given, channels=1)), channels=given.channels)

    def spectra(self, outputs: ArrayLike, exponents: ArrayLike = 0) -> NDArray[np.complex128]:
        """As the transform's own. With several channels, the result is indexed [frame, channel, bin]."""
        bins, channels = self.bin_format, self.channels
        words = np.reshape(outputs, (-1, bins.frame, channels, bins.parts)).swapaxes(1, 2)
        shift = self.bare.output_fraction_bits - bins.fraction_bits
        rows = self.bare.spectra(words, shift if self.restored else exponents)
        return rows.reshape(-1, channels, bins.frame) if channels > 1 else rows

    def stream(self) -> Stream:
        return Composite.stream(self)

    def fields(self) -> dict[str, Any]:
        own: dict[str, Any] = {"window_coefficients": list(self.window) or None}
        own |= {"hop": self.hop, "average": self.average} if self.hop else {}
        own |= {"window_length": self.window_length} if self.window_length else {}
        own |= {"input_gain": self.input_gain} if self.input_gain != 1 else {}
        if self.restored:
            own |= {"restored_bits": self.restored[0], "restored_fraction_bits": self.restored[1]}
        own |= {"bin_bits": self.bare.output_bits} if self.form or self.restored else {}
        if self.form:
            own |= {
                "output": self.form,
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
    is_more = block.window or block.hop or block.form or block.restored or block.input_gain != 1
    return block if is_more else block.transform


def from_fields(fields: Fields) -> SpectrumBlock | FftBlock:
    values = fields.values
    form = values.get("output") if values.get("output") in LEVELS else None
    restored = None
    if "restored_bits" in values:
        fields.choice("scaling", ("block",))
        restored = fields.integer("restored_bits", 2, 49), fields.integer("restored_fraction_bits", -256, 256)
    bin_width = {"output_bits": fields.integer("bin_bits", 2, 32)} if form or restored else {}
    transform_fields = Fields(values | bin_width, fields.where)
    bare = fft.from_fields(transform_fields)
    has_window = values.get("window_coefficients", ()) is not None
    hop = fields.integer("hop", 0, limits.FFT_HOP, default=0)
    has_point = values.get("level_fraction_bits") is not None
    if not isinstance(input_gain := values.get("input_gain", 1.0), float) or not 0 < input_gain <= 1:
        fields.refuse("input_gain", "a number above 0, and at most 1")
    block = SpectrumBlock(
        name=bare.name,
        bare=bare,
        window=window.weights_from(transform_fields) if has_window else (),
        window_length=fields.integer("window_length", 0, bare.size - 1 if hop else 0, default=0),
        restored=restored,
        input_gain=input_gain,
        channels=fields.integer("channels", 1, limits.CHANNELS if hop else 1, default=1),
        hop=hop,
        average=fields.integer("average", 1, limits.FFT_AVERAGE if form and hop else 1, default=1),
        form=form,
        output_bits=fields.integer("output_bits", 2, 64 if form == "power" else 49),
        level_point=fields.integer("level_fraction_bits", -512, 512) if has_point else None,
    )
    if block.levels and block.levels.sum_bits > MOST_SUM_BITS:
        fields.refuse("average", f"few enough for sums of {MOST_SUM_BITS} bits")
    return simplest(block)
