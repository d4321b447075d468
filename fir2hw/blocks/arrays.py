"""Converts users' arrays, plain or `Fxp`, to the flat integers that a stream takes, and back."""

import sys
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples, sample_dtype
from fir2hw.blocks.format import Format
from fir2hw.errors import InputError


def checked_input(samples: Any, wanted: Format, name: str) -> Samples:
    """The samples as flat, checked integers. The columns of a 2-D array are its channels, or re and im."""
    bits = wanted.bits
    if isinstance(samples, bytes | bytearray) and wanted.is_pdm:
        samples = np.frombuffer(samples, np.uint8)
    if is_fxp(samples):
        if wanted.encoding != "signed":
            raise InputError(
                f"{name} takes {wanted.encoding} words, as the C does; pass integers, not an Fxp"
            )
        if (samples.signed, samples.n_word, samples.n_frac) != (True, bits, wanted.fraction_bits):
            raise InputError(
                f"the samples are {samples.dtype}, but {name} takes fxp-s{bits}/{wanted.fraction_bits}; resize them"
            )
        samples = np.asarray(samples.val)
        if samples.dtype.kind == "c":
            if not wanted.is_complex:
                raise InputError(
                    f'the samples are complex, but {name} takes real ones; build it with input.type = "complex"'
                )
            pairs = np.stack([samples.real, samples.imag], axis=-1).astype(np.int64)
            samples = pairs.reshape(len(pairs), 2 * samples.shape[1]) if samples.ndim == 2 else pairs.ravel()
    try:
        array = np.asarray(samples)
    except ValueError:
        raise InputError("the rows of the samples differ in length; give each as many columns") from None
    whole = array.dtype.kind in "iu" or (
        array.dtype == object and all(isinstance(v, int) for v in array.flat)
    )
    if array.size and not whole and wanted.encoding != "signed":
        raise InputError(
            f"the samples are {array.dtype}, but {name} takes {wanted.encoding} words as integers"
        )
    if array.size and not whole:
        raise InputError(
            f"the samples are {array.dtype}, but a block takes integers; for fractions of full scale pass "
            f"Fxp(samples, signed=True, n_word={bits}, n_frac={wanted.fraction_bits})"
        )
    if array.ndim > 2 or (array.ndim == 2 and array.shape[1] != wanted.columns):
        raise InputError(
            f"the samples have shape {array.shape}; pass a flat array, or {wanted.columns} column(s)"
        )
    array = array.reshape(-1)
    low, high = wanted.word_range
    if array.size and not low <= int(array.min()) <= int(array.max()) <= high:
        index = next(i for i, value in enumerate(array.tolist()) if not low <= value <= high)
        raise InputError(word_fault(index, array[index], wanted, "raise fixed.input_bits"))
    if wanted.frame and array.size % wanted.frame_size:
        raise InputError(
            f"{array.size} integers are not whole frames of {wanted.frame_size}; pad or cut the signal"
        )
    return array.astype(sample_dtype(bits), copy=False)


def word_fault(index: int, word: int, wanted: Format, widening: str) -> str:
    """What is wrong with an input word that is out of range. `widening` says how to get a wider input."""
    low, high = wanted.word_range
    if wanted.is_pdm:
        return f"word {index} is {word}, but PDM comes as bytes from 0 to 255; pack eight samples in each"
    if wanted.encoding == "left-justified":
        return (
            f"sample {index} is {word}, outside a left-justified word's {low} to {high}; "
            f"give the words as {wanted.word_type}"
        )
    what = f"{wanted.bits}-bit{'' if wanted.is_signed else ' unsigned'}"
    return f"sample {index} is {word}, outside the {what} input's {low} to {high}; scale the signal, or {widening}"


def like_input(outputs: Samples, samples: Any, output: Format) -> Any:
    """Flat outputs in the form that the user's input had: in columns, or as an `Fxp`."""
    values = samples.val if is_fxp(samples) else samples
    in_columns = np.ndim(values) == 2
    if in_columns:
        outputs = outputs[: len(outputs) - len(outputs) % output.columns].reshape(-1, output.columns)
    if not is_fxp(samples):
        return outputs
    is_complex = output.is_complex and np.iscomplexobj(values)
    if is_complex:
        parts = outputs.reshape(-1, 2, 1 + output.is_pair)
        outputs = (parts[:, 0] + 1j * parts[:, 1]).reshape((-1, output.columns // 2) if in_columns else -1)
    result = type(samples)(0j if is_complex else 0, True, output.bits, output.fraction_bits)
    return result.set_val(outputs, raw=True)


def is_fxp(samples: Any) -> bool:
    return "fxpmath" in sys.modules and isinstance(samples, sys.modules["fxpmath"].Fxp)
