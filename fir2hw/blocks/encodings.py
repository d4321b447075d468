"""What the words of an encoded stream mean, for headers and reports."""

from fir2hw.blocks.format import Format


def describe_words(taken: Format, *, is_output: bool = False) -> str:
    if taken.is_pdm:
        end = "lowest" if taken.encoding == "pdm-lsb-first" else "top"
        return f"PDM, eight samples a byte with the earliest in the {end} bit; 1 is plus full scale and 0 is minus"
    if taken.encoding == "unsigned":
        return f"offset binary of {taken.bits} bits, in which {1 << taken.bits - 1} is zero"
    rest = "zeros" if is_output else "ignored"
    return f"{taken.bits} signed bits at the top of a {taken.word_bits}-bit word, whose other bits are {rest}"
