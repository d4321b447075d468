"""The products of an IIR section, with equal coefficients merged, and their schedule on a shared multiplier."""

from dataclasses import dataclass
from fractions import Fraction

from fir2hw.blocks.terms import is_power_of_two
from fir2hw.kinds.iir.block import Biquad, IirBlock

# The steps from reading a section's last operands until its result can be read.
LOOP_STEPS = 5


@dataclass(frozen=True)
class SectionTerm:
    """coefficient * (first + sign * second). Operands are named by their delay, as x0 and y2 are."""

    coefficient: int
    first: str
    second: str | None = None
    sign: int = 1

    @property
    def operands(self) -> list[str]:
        return [self.first, self.second] if self.second else [self.first]


def operand_names(section: Biquad) -> list[str]:
    """What each coefficient multiplies."""
    return [name.replace("b", "x").replace("a", "y") for name in section.names]


def section_terms(section: Biquad) -> list[SectionTerm]:
    """The term with the newest input comes last. An allpass section needs one multiply for each order."""
    values = dict(zip(operand_names(section), (*section.numerator, -section.a1, -section.a2), strict=True))
    waiting = [name for name, value in values.items() if value]
    terms = []
    while waiting:
        first = waiting.pop(0)
        # A sum of two operands would slow the loop that look-ahead is there to make fast.
        others = [name for name in waiting if section.stride == 1 or name[0] == "x"]
        second = next((name for name in reversed(others) if abs(values[name]) == abs(values[first])), None)
        if second:
            waiting.remove(second)
        terms.append(
            SectionTerm(values[first], first, second, values[second] // values[first] if second else 1)
        )
    return terms[::-1]


def multiplies_per_input(block: IirBlock) -> Fraction:
    terms = [term for section in block.sections for term in section_terms(section)]
    return Fraction(sum(not is_power_of_two(term.coefficient) for term in terms), block.decimate)


@dataclass(frozen=True)
class Turn:
    """One step of a shared multiplier: a term of a section. Sections are numbered across both branches."""

    section: int
    term: SectionTerm
    starts: bool
    ends: bool


def turns(block: IirBlock) -> list[Turn | None]:
    """The schedule of one sample's products on one multiplier. None is an idle step that waits for a result."""
    steps: list[Turn | None] = []
    index = longest = 0
    for branch in block.branches:
        input_ready = 0
        for section in branch:
            terms, first = section_terms(section), len(steps)
            for place, term in enumerate(terms):
                if "x0" in term.operands:
                    steps += [None] * (input_ready - len(steps))
                steps.append(Turn(index, term, place == 0, place == len(terms) - 1))
            input_ready, index = len(steps) - 1 + LOOP_STEPS, index + 1
            longest = max(longest, len(steps) - first)
    # A section may start its next sample only once its result is ready.
    return steps + [None] * (longest + LOOP_STEPS - len(steps))


def title_of(block: IirBlock) -> str:
    counts = " and ".join(str(len(branch)) for branch in block.branches)
    shape = "IIR cascade" if len(block.branches) == 1 else "IIR allpass pair"
    rate = ", decimating by 2" if block.decimate > 1 else ""
    return f"{shape} of {counts} section{'s' if counts != '1' else ''}{rate}"
