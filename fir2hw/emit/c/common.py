"""What the C of every kind of block shares: types, literals and the frame of the header."""

from collections.abc import Sequence

from fir2hw.blocks.base import Block
from fir2hw.emit.templates import render
from fir2hw.errors import InputError


def storage_bits(bits: int) -> int:
    """The width of the C type that holds a sample of this many bits."""
    return 16 if bits <= 16 else 32 if bits <= 32 else 64


def sample_type(bits: int) -> str:
    return f"int{storage_bits(bits)}_t"


def literal(value: int) -> str:
    """A decimal constant. The least value of a type has none of its own in C."""
    return {-(2**31): "INT32_MIN", -(2**63): "INT64_MIN"}.get(value, str(value))


def check_output_width(block: Block) -> None:
    if block.output_bits > 64:
        raise InputError(
            f"{block.name}'s output has {block.output_bits} bits, and C's integers stop at 64; "
            "set a narrower fixed.output_bits, or build with --target verilog"
        )


def describe_formats(block: Block) -> str:
    return (
        f"Input: {block.input_bits} bits ({block.input_bits - 1} of them fraction) in "
        f"{sample_type(block.input_bits)}. Output: {block.output_bits} bits "
        f"({block.output_fraction_bits} fraction) in {sample_type(block.output_bits)}."
        + (
            " An input outside its width is an error that is not checked."
            if block.input_bits != storage_bits(block.input_bits)
            else ""
        )
    )


def header_text(block: Block, summary: str, paragraphs: Sequence[str], declarations: str) -> str:
    """NAME.h: an opening comment, then the declarations inside an include guard and extern "C".

    A paragraph that starts with a space is printed as it is; others are wrapped.
    """
    return render(
        "c/header.h.j2",
        name=block.name,
        summary=summary,
        paragraphs=[describe_formats(block), *paragraphs],
        declarations=declarations.strip("\n"),
    )
