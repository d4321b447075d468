"""The C unit: a block's state and code, with the helpers that the code declares it needs."""

from dataclasses import dataclass, field

from fir2hw.cores import CodePath

Paths = tuple[CodePath, ...]


@dataclass(frozen=True)
class Names:
    """The identifiers of one stage: `names["give_many"]` is NAME_giveMany, or NAME_stage2GiveMany.

    What follows NAME has no underscore. An identifier therefore splits in only one way, and the files of
    any two names can share a translation unit. Templates write `n.give_many`.
    """

    file: str
    path: tuple[
        str, ...
    ] = ()  # the nodes that hold this one, from the outermost in; none for the file itself

    def __getitem__(self, words: str) -> str:
        first, *rest = " ".join([*self.path, words]).replace("_", " ").split()
        return f"{self.file}_{first}{''.join(word.capitalize() for word in rest)}"

    def within(self, node: str) -> "Names":
        return Names(self.file, (*self.path, node))

    @property
    def shared(self) -> "Names":
        """The names of the helpers, which all stages of the file share."""
        return Names(self.file)

    def reloader(self, stage_name: str) -> str:
        return f"{self.file}_reload_{stage_name}" if stage_name and not self.path else self["reload"]

    def setter(self, control: str) -> str:
        return self[f"set_{control}"] if self.path else f"{self.file}_set_{control}"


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


# Alternative forms of the same definitions, the best first. A compiler takes the first that it can.
Part = tuple[Code, ...]


@dataclass(frozen=True, kw_only=True)
class Context:
    """What the pipeline asks of one stage's C.

    A stage defines the type `state` and the functions `init` and `process(state, in, out, count)`, and a
    setter for each control. If `is_stateless`, it defines only `process(in, out)`, for one whole frame.
    """

    names: Names
    input_type: str
    output_type: str
    for_speed: bool
    paths: Paths  # the code paths that the file may hold
    has_one_core: bool  # True if `paths` are all of one core
    frame: int = 0  # the input words of a call, if the pipeline is stateless
    encoding: str = "signed"  # differs only for a first stage that takes the converter's words itself

    @property
    def is_stateless(self) -> bool:
        return self.frame > 0

    @property
    def is_public(self) -> bool:
        """True for a pipeline's only stage, whose functions are the pipeline's own."""
        return not self.names.path

    @property
    def variables(self) -> dict[str, object]:
        """What every template of a stage may use."""
        n = self.names
        parameters = f"const {self.input_type} *in, {self.output_type} *out"
        return {
            "n": n,
            "h": n.shared,
            "linkage": "" if self.is_public else "static ",
            "input_type": self.input_type,
            "output_type": self.output_type,
            "parameters": parameters
            if self.is_stateless
            else f"{n['state']} *state, {parameters}, size_t count",
        }


@dataclass(frozen=True, kw_only=True)
class CUnit:
    """One stage in C. Sizes in bytes are for a 32-bit core."""

    summary: str  # such as "a CIC filter of order 3"
    notes: tuple[str, ...]  # paragraphs for the header; the first states the arithmetic
    parts: tuple[Part, ...]
    types: str = ""
    state_bytes: int = 0
    constants: str = ""  # public macros, beyond those that every pipeline has
    prototypes: str = ""  # public functions, beyond those that every pipeline has
    figures: dict[str, int] = field(default_factory=dict)  # for the manifest, summed over the stages
