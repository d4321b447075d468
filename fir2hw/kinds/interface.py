"""The interface of every kind. Code outside a kind calls this interface, and never tests which kind it has.

A `Kind` is a table of the spec, such as [filter]. It makes a `Draft`, which becomes one or more blocks once the
pipeline has chosen the widths between them. A `BlockKind` says what can be done with one class of block.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from fractions import Fraction
from pathlib import Path
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from numpy.random import Generator
from numpy.typing import NDArray

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.ideal import EachChannel, Rows
from fir2hw.analysis.passage import Linear, Passage
from fir2hw.analysis.target import Zone
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, Change
from fir2hw.blocks.fields import Fields
from fir2hw.emit.biquads import Biquads
from fir2hw.emit.c.unit import Context, CUnit
from fir2hw.emit.coefficients import Words
from fir2hw.hardware.core import Core
from fir2hw.hardware.site import Site
from fir2hw.kinds.results import Design, Request
from fir2hw.quantize.widths import Width, Wire
from fir2hw.report.document import Item, Section, Text
from fir2hw.spec.fixed import Fixed
from fir2hw.spec.tables import SpecTable
from fir2hw.spec.targets import COptions, VerilogOptions

B = TypeVar("B", bound=Block)
T = TypeVar("T", bound=SpecTable)
FileContent = Literal["taps", "sets", "values", "rows", "matrices", "sections", "equalizer"]
Coefficients = Words | Biquads
Exported = Coefficients | Mapping[str, Coefficients] | None  # several parts go by their names
Scene = tuple[Samples, Sequence[Change]]  # an input, and the changes of controls within it


class Leftover(Enum):
    """What a stage does with a gain that a CIC before it has left over."""

    MAKES_UP = auto()  # its coefficients honour `Task.makeup`
    TOLERATES = auto()  # it passes the gain on, which may stay, since the user sets this stage's scale
    PASSES_ON = auto()  # the same, but the gain must be made up somewhere
    FORBIDS = auto()  # it is not linear, or joins streams, so its input must have a gain of 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Node(Generic[T]):
    """One stage of a checked spec, and its place in the graph of stages."""

    table: T
    fixed: Fixed  # [fixed] as this stage sees it
    feeder: "Node[Any] | None" = field(repr=False)  # None after the input, or after a join of several stages
    readers: "list[Node[Any]]" = field(repr=False)

    @property
    def is_last(self) -> bool:
        return not self.readers

    def earlier(self) -> Iterator["Node[Any]"]:
        """The stages before this one, the nearest first, back to the input or to a join."""
        if self.feeder:
            yield self.feeder
            yield from self.feeder.earlier()

    def later(self) -> Iterator["Node[Any]"]:
        """Every stage that this one's output reaches, once for each route to it."""
        for reader in self.readers:
            yield reader
            yield from reader.later()


@dataclass(frozen=True, kw_only=True, eq=False)
class Task(Node[T]):
    """What a kind is asked to make of one stage."""

    name: str  # the pipeline's name
    width_key: str  # the key that sets this stage's `coefficient_bits`, as a message names it
    is_whole_spec: bool  # its table is no [[stage]], which some forms of an FFT need
    control_prefix: str
    input_rate: float
    has_rate: bool  # False if the spec states none, so that rates are relative to 2
    verilog: VerilogOptions
    clocks: Fraction = Fraction(1)  # of the hardware, from one of a channel's inputs to its next
    c: COptions
    notes: Sequence[str]  # what was understood of the files that the spec names
    takes_pdm: bool = False
    is_steady: bool = False  # the pipeline starts as if its first sample had always been there
    input_gain: float = 1.0  # what CICs before it have scaled its input by, if no stage has made that up
    makeup: float = 1.0  # a gain that its coefficients must have, to make up for the CICs up to it
    unseen_dc_error: float = 0.0  # a relative error of its gain at DC that is too small to show in the output

    @property
    def needs_adders(self) -> bool:
        """Whether quantizer = "adders" is meant for this very stage, and not just for any that can honour it."""
        return self.fixed.quantizer == "adders" and "quantizer" in self.fixed.given


@dataclass(kw_only=True)
class Account:
    """What quantization did to a stage, as figures and as parts of the report."""

    meets: bool | None = None
    verdict: Text | None = None  # `meets` in a sentence
    advice: list[Text] = field(default_factory=list)  # how to meet the bands, if they are missed
    remedies: list[dict[str, int | str]] | None = None  # the same, as changes of the spec's keys
    summary: str = ""  # what the stage is, in a sentence
    lead: list[Item] = field(default_factory=list)  # the rest of what belongs on the first screen
    notices: list[Text] = field(
        default_factory=list
    )  # choices that change the integers, which any summary states
    figures: dict[str, Any] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    gain: float = 1.0  # a scaling that the spec did not ask for: a CIC's, or what makes that up
    sine_gain: float | None = None  # the stage's peak gain, if the product of its blocks' peaks overstates it
    passbands: list[Zone] = field(default_factory=list)  # the passbands that the spec asks for, in Hz
    stop_levels: list[float] = field(default_factory=list)  # the most that each of its stopbands lets through
    guessed_passbands: list[Zone] = field(default_factory=list)  # inferred from given coefficients, in Hz
    parts: list["Account"] = field(default_factory=list)  # one for each block, if each has its own


class Mismatch(Exception):
    """A stage cannot take what it is given. The message says why, and the pipeline names both stages."""


class Draft(ABC):
    """A stage whose coefficients are integers already, but whose words have no widths yet."""

    blocks: Sequence[Block]  # their widths are placeholders until `fit`
    ideal_links: Sequence[Link] = ()  # the floating-point filter of each block, if they are filters
    is_transform: bool = False  # if so, it says how fine its input must be
    is_shaped_by_input: bool = False  # if so, its gain is not known until it has been fitted once
    has_own_point: bool = False  # if so, it is no fraction of full scale when it is the output
    most_input_bits: int = 32
    most_power_bits: int = 0  # the same for an input that is a power, if it takes wider ones
    # Set by a stage whose output is exact, so that a wider one is no quieter. It says what would be.
    exact_output_advice: str = ""
    meets: bool | None = None  # whether its integers meet its bands, if it has any

    @abstractmethod
    def fit(self, given: Wire, widths: Sequence[Width]) -> tuple[Sequence[Block], Wire]:
        """The blocks fitted to this input and to these output widths, and the wire that the last one drives."""

    def fit_all(self, given: Sequence[Wire], widths: Sequence[Width]) -> tuple[Sequence[Block], Wire]:
        """The same, given the wire of each of the stage's sources. Only a join has several."""
        return self.fit(given[0], widths)

    def ideal(self, block: Any, link: Link) -> Rows:
        """One of its fitted blocks in floating point. `link` is that block's ideal gain."""
        return EachChannel(link)

    def input_fraction_bits(self, asked: Width, floor: float) -> int:
        """The fraction bits that a transform wants in its input, given what is `asked` of its output.

        `floor` is the noise power that the rounding of the pipeline's own input has there.
        """
        raise NotImplementedError

    def ideal_errors(self, passages: Sequence[Passage]) -> Sequence[Link | None]:
        """For each fitted block, its gain minus that of its floating-point design, at the worst setting."""
        return [one.gain.minus(ideal) for one, ideal in zip(passages, self.ideal_links, strict=True)]

    @abstractmethod
    def account(
        self, blocks: Sequence[Any], request: Request, signal: Callable[[], Iterator[Samples]] | None
    ) -> Account:
        """`blocks` are those that `fit` gave, and `signal` is the user's own as it reaches the first."""


@dataclass(frozen=True, kw_only=True)
class Replacement:
    """A spec whose coefficients are to be loaded into the build in `folder`."""

    table: SpecTable
    sample_rate: float
    folder: Path
    built_rate: float
    fraction_bits: int | None  # if the spec sets them


@dataclass(frozen=True)
class Refit:
    """What a replacement must be quantized as, to fit the build."""

    table: SpecTable
    formats: dict[str, Any]  # keys of [fixed]
    is_reloadable: bool = False
    takes_complex: bool = False  # if so, the words are made from both parts of complex taps
    warnings: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Reloading(Generic[B]):
    """Where the words of a block's reload come from."""

    # Endless sets to verify it with, which seldom saturate.
    quiet_words: Callable[[B, Generator], Iterator[list[int]]]
    has_worst_input: bool = (
        False  # if so, the stimuli of the block with any words have "noise" and "extremes"
    )
    extreme_words: Callable[[B], list[int]]  # that give the largest sums
    refit: Callable[[B, Replacement], Refit] | None  # None if `words` needs only the spec's table
    # The words, from the exported coefficients of the refitted spec; and what the report should say of the change.
    words: Callable[[B, Replacement, Any], tuple[Words, list[Section]]]
    # Optional C that makes the words on the target: the text of each file by its name, given the pipeline's name.
    c_files: Callable[[B, str], Mapping[str, str]] = field(default=lambda block, name: {})


class Mixing(NamedTuple):
    """What a block does across its channels: output m is the sum of gains[m] times the inputs, delays[m] samples late.

    On frames, a delay counts frames. The values are those of the build, before any control is set.
    """

    gains: NDArray[Any]
    delays: NDArray[Any]


@dataclass(frozen=True, kw_only=True)
class BlockKind(Generic[B]):
    """What can be done with one class of block."""

    block: type[B]
    # A block that is a graph of others has no back ends of its own.
    to_c: Callable[[B, Context], CUnit] | None = None
    to_circuit: Callable[[B, Site], Core] | None = None
    # Its gain and its errors. A filter whose phases soon repeat gives `linear`, and any other block `passage`.
    linear: Callable[[B], Linear] | None = None
    passage: Callable[[B], Passage] | None = None
    mixing: Callable[[B], Mixing] | None = None  # for a block that only weights or delays its channels
    # Seeded inputs, by name, that a wrong implementation fails on. A block that is only a part of another has none.
    stimuli: Callable[[B], dict[str, Samples]] = field(default=lambda block: {})
    # Cases in which the controls change, for a lone block that random words would not test well.
    scenes: Callable[[B], dict[str, Scene]] = field(default=lambda block: {})
    # Whether its circuit makes its products with adders, if it is asked to. If not, it keeps its multipliers.
    can_shift_add: Callable[[B], bool] = field(default=lambda block: False)
    fast_input_bits: int | None = None  # the widest input that its C takes at its best speed
    # For a transform: the same block with passes of at most so many bits, or None if it has no such form.
    within_bits: Callable[[B, int], B | None] | None = None
    # For a transform: whether its draft can round its products, as `Width.rounds_products` asks.
    can_round_products: Callable[[B], bool] = field(default=lambda block: False)
    exported: Callable[[B], Exported] = field(default=lambda block: None)  # what `export` writes of it
    reloading: Reloading[B] | None = None  # for a block that may have a reload among its registers
    # For a first block whose C can take words of this encoding itself: the blocks that then do its work.
    on_words: Callable[[B, str], Sequence[Block] | None] = field(default=lambda block, encoding: None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Kind(Generic[T]):
    """A table of the spec, which may stand alone or be a [[stage]]."""

    name: str
    doc: str
    table: type[T]
    check: Callable[[T, float, bool], T]  # given the input's rate, and whether the spec states a rate
    design: Callable[[Task[T], bool], Design]  # in floating point; the flag asks to compare methods
    draft: Callable[[Task[T]], Draft]
    blocks: Sequence[BlockKind[Any]]
    loaders: Mapping[str, Callable[[Fields], Sequence[Block]]]  # by the `kind` that a manifest gives
    # What `export` writes of one block of its floating-point design, given a name and that block's figures.
    designed: Callable[[str, dict[str, Any]], Exported] = field(default=lambda name, figures: None)
    file_keys: Mapping[str, FileContent] = field(default_factory=dict)  # the keys that may name a file
    has_plain_rate: bool = False  # whether only its keys `interpolate` and `decimate` change the rate
    fixed_keys: frozenset[str]  # the keys of [fixed] that it honours, besides the input and output widths
    unused_keys: Mapping[str, str] = field(default_factory=dict)  # why it refuses some other keys
    width_key: str = "coefficient_bits"  # the key of [fixed] that gives its coefficients' width
    lone_input: Callable[[T], str] = field(default=lambda table: "real")  # by default, if it stands alone
    is_a_row: bool = False  # whether the manifest lists its blocks as `stages` even when it stands alone
    rate_change: Callable[[T], tuple[int, int]] = field(default=lambda table: (1, 1))
    # The gain that a stage has beyond the spec's, if no compensator undoes it.
    stray_gain: Callable[[Task[T]], float] = field(default=lambda task: 1.0)
    leftover: Callable[[Task[T]], Leftover] = field(default=lambda task: Leftover.FORBIDS)
    # The keys of a new stage for the explorer, given a function from a fraction of Nyquist to a frequency.
    starter: Callable[[Callable[[float], Any]], dict[str, Any]] = field(default=lambda at: {})
    is_searched: Callable[[T], bool] = field(default=lambda table: False)  # whether quantizing it is slow


def check_samples_in_time(given: Wire) -> None:
    if given.format.is_spectrum:
        raise Mismatch(
            "it gives bins of a spectrum, and a filter takes samples in time; put the filter first, "
            "or filter each bin in a second build that takes the bins as its input's channels"
        )
    if given.format.is_bit_reversed:
        raise Mismatch(
            'its frames are in bit-reversed order, and a filter takes samples in time; remove its "order"'
        )
