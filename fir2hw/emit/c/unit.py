"""The C unit: a block's state and code, with the helpers that the code declares it needs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from fir2hw.blocks.register import Register
from fir2hw.cores import ABI32, Abi, CodePath, Cpu
from fir2hw.emit.c.calls import LINK
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import Function, Statement

Paths = tuple[CodePath, ...]


@dataclass(frozen=True)
class Names:
    """The identifiers of one stage: `names["give_many"]` is NAME_giveMany, or NAME_stage2GiveMany.

    What follows NAME has no underscore. An identifier therefore splits in only one way, and the files of
    any two names can share a translation unit. Templates write `n.give_many`.

    The user names the stages, so two may spell one identifier: `low` with "pass_init", and `low_pass` with "init".
    The one that asks later then gets a number after it.
    """

    file: str
    path: tuple[
        str, ...
    ] = ()  # the nodes that hold this one, from the outermost in; none for the file itself
    owners: dict[str, tuple[str, ...]] = field(
        default_factory=dict, compare=False
    )  # the path of each identifier

    def __getitem__(self, words: str) -> str:
        first, *rest = " ".join([*self.path, words]).replace("_", " ").split()
        name = stem = f"{self.file}_{first}{''.join(word.capitalize() for word in rest)}"
        numbers = count(2)
        while self.owners.setdefault(name, self.path) != self.path:
            name = f"{stem}{next(numbers)}"
        return name

    def within(self, node: str) -> "Names":
        return replace(self, path=(*self.path, node))

    @property
    def shared(self) -> "Names":
        """The names of the helpers, which all stages of the file share."""
        return replace(self, path=())

    def writer(self, register: Register) -> str:
        return self[register.function] if self.path else f"{self.file}_{register.function}"


@dataclass(frozen=True)
class Helper:
    """A macro or function that a file holds once, and only if some code needs it.

    Unless it has a `text`, that is a block of a template in templates/c/helpers. With `paths`, it exists only on those.
    """

    template: str
    block: str
    paths: Paths = ()
    needs: tuple["Helper", ...] = ()
    macros: tuple[str, ...] = ()
    tuned: tuple["Helper", ...] = ()  # forms that replace this helper on their own code paths
    text: str = ""


@dataclass(frozen=True)
class Code:
    """Definitions for any one of `paths`, or plain C if there are none. The file undefines `macros` at its end."""

    text: str
    needs: tuple[Helper, ...] = ()
    paths: Paths = ()
    macros: tuple[str, ...] = ()
    condition: str = ""  # a preprocessor test that limits it to the compilers that gain from it


def code_of(*definitions: Function | str, needs: Iterable[Helper] = ()) -> Code:
    """Plain C that holds these definitions, in this order."""
    return Code("\n\n".join(map(str, definitions)), tuple(needs))


# Alternative forms of the same definitions, the best first. A compiler takes the first that it can.
Part = tuple[Code, ...]


@dataclass(frozen=True)
class Scratch:
    """Arrays that hold nothing between two frames. `owner` goes before their names."""

    owner: str
    state: Struct | None
    declarations: list[str]  # if they are on the stack
    stack_bytes: int


@dataclass(frozen=True, kw_only=True)
class Context:
    """What the pipeline asks of one stage's C.

    A stage defines the type `state` and the functions `init` and `process(state, in, out, count)`, and a function for
    each register. One that keeps nothing may leave out its state. With a `frame`, it defines `process(state, in, out)`,
    which returns the frame's exponent, and its state is only room to work in.
    """

    names: Names
    input_type: str
    output_type: str
    for_speed: bool
    paths: Paths  # the code paths that the file may hold
    has_one_core: bool  # True if `paths` are all of one core
    abi: Abi = ABI32
    link: int = LINK  # samples of a channel that one node passes to the next at a time
    frame: int = 0  # the input words of a call, if each call is one whole frame
    granule: int = 1  # otherwise, the count of every call is a multiple of this
    owns_input: bool = False  # if True, it may work in its input array
    is_stateless: bool = False  # if True, the pipeline has no state, and room to work in is on the stack
    encoding: str = "signed"  # differs only for a first stage that takes the converter's words itself

    @property
    def is_public(self) -> bool:
        """True for a pipeline's only stage, whose functions are the pipeline's own."""
        return not self.names.path

    @property
    def linkage(self) -> str:
        return "" if self.is_public else "static "

    def state(self, *members: Member) -> Struct:
        return Struct(self.names["state"], members)

    def state_if_needed(self, *members: Member) -> Struct | None:
        if self.is_public and not members:
            members = (
                Member("uint8_t", "unused", comment="there is nothing to keep, but C has no empty struct"),
            )
        return self.state(*members) if members else None

    def scratch(self, members: Sequence[Member]) -> "Scratch":
        if self.is_stateless or not members:
            return Scratch("", None, [one.declaration for one in members], sum(one.size for one in members))
        return Scratch("state->", self.state(*members), [], 0)

    def method(
        self, name: str, parameters: Sequence[str], *body: Statement, returns: str = "void"
    ) -> Function:
        """A function of the stage's interface, whose first parameter is the state."""
        return Function(
            f"{self.linkage}{returns} {name}", [f"{self.names['state']} *state", *parameters], body
        )

    def init(self, *body: Statement) -> Function:
        return self.method(self.names["init"], [], body)

    def process(self, *body: Statement, has_state: bool = True) -> Function:
        function = self.method(self.names["process"], self.stream_parameters, body, returns="size_t")
        return function if has_state else replace(function, parameters=self.stream_parameters)

    def frame_process(self, *body: Statement, has_state: bool = False) -> Function:
        function = self.method(self.names["process"], self.stream_parameters[:2], body, returns="int")
        return function if has_state else replace(function, parameters=self.stream_parameters[:2])

    @property
    def stream_parameters(self) -> list[str]:
        return [f"const {self.input_type} *in", f"{self.output_type} *out", "size_t count"]


@dataclass(frozen=True, kw_only=True)
class CUnit:
    """One stage in C."""

    summary: str  # such as "a CIC filter of order 3"
    notes: tuple[str, ...]  # paragraphs for the header; the first states the arithmetic
    parts: tuple[Part, ...]
    state: Struct | None = None
    figures: dict[str, int] = field(default_factory=dict)  # for the manifest, summed over the stages
    stack_bytes: int = 0  # of the arrays that it holds on the stack
    # A block that gathers frames defines `take(state, in, count)` in place of `process`. That returns how many inputs
    # it took, and leaves the member `frame` whole if the member `fill` then has this value.
    whole_at: int = 0
    lends_frame: bool = False  # True if the next block may overwrite that frame

    def state_bytes(self, core: Cpu | None) -> int:
        """With no core, on one of 32 bits."""
        return self.state.size_on(core.abi if core else ABI32) if self.state else 0
