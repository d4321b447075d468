"""What every kind of block has in common."""

import sys
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from fir2hw.blocks.fixed import Samples, sample_dtype, signed_range
from fir2hw.errors import InputError


class Stream(ABC):
    """A block at work on one signal, from a zero history.

    Samples are flat and interleaved, exactly as the generated C takes and gives them. Any split of a
    signal into pushes gives the same outputs.
    """

    def __init__(self) -> None:
        self.clipped = 0  # samples that saturated or wrapped so far
        self.exponents: list[int] = []  # of the frames of the latest push, for a block that has frames

    @abstractmethod
    def push(self, samples: Samples) -> Samples:
        """The outputs that become due with these samples, which must fit the input's width."""


class Block(ABC):
    """An immutable description in integers, and the bit-true model of the generated C and Verilog."""

    kind: ClassVar[str]
    name: str
    input_bits: int
    output_bits: int
    channels: int

    @property
    def input_lanes(self) -> int:
        """Integers in an input word: 2 for re and im."""
        return 1

    @property
    def output_lanes(self) -> int:
        """Integers in an output word: 2 for re and im, or for low and high."""
        return 1

    @property
    def frame(self) -> int:
        """Words in a frame, or 0 for a block that works sample by sample."""
        return 0

    @property
    def rate_change(self) -> tuple[int, int]:
        """The output's rate over the input's, as (interpolate, decimate)."""
        return 1, 1

    @property
    def output_fraction_bits(self) -> int:
        """Where the output's binary point lies, given an input that is a fraction of full scale."""
        return self.output_bits - 1

    @abstractmethod
    def stream(self) -> Stream:
        """A fresh state, for a signal that comes in pieces."""

    def fields(self) -> dict[str, Any]:
        """The block as the manifest holds it. Each kind adds enough to rebuild it."""
        common = ("name", "kind", "input_bits", "output_bits", "channels")
        return {field: getattr(self, field) for field in common}

    def run(self, samples: Any) -> Any:
        """Pass a whole signal through the model. Integers give integers, and an `Fxp` gives an `Fxp`."""
        return self.like_input(self.stream().push(self.checked_input(samples)), samples)

    def _repr_html_(self) -> str:
        from fir2hw.report.block import block_fragment

        return block_fragment(self)

    def checked_input(self, samples: Any) -> Samples:
        """A user's array as flat integers. The columns of a 2-D array are its channels, or re and im."""
        if _is_fxp(samples):
            if (samples.signed, samples.n_word, samples.n_frac) != (
                True,
                self.input_bits,
                self.input_bits - 1,
            ):
                wanted = f"fxp-s{self.input_bits}/{self.input_bits - 1}"
                raise InputError(
                    f"the samples are {samples.dtype}, but {self.name} takes {wanted}; resize them"
                )
            samples = np.asarray(samples.val)
            if samples.dtype.kind == "c":
                samples = np.stack([samples.real, samples.imag], axis=-1).astype(np.int64)
        array = np.asarray(samples)
        whole = array.dtype.kind in "iu" or (
            array.dtype == object and all(isinstance(v, int) for v in array.flat)
        )
        if array.size and not whole:
            raise InputError(
                f"the samples are {array.dtype}, but a block takes integers; for fractions of full scale pass "
                f"Fxp(samples, signed=True, n_word={self.input_bits}, n_frac={self.input_bits - 1})"
            )
        columns = self.channels * self.input_lanes
        if array.ndim > 2 or (array.ndim == 2 and array.shape[1] != columns):
            raise InputError(
                f"the samples have shape {array.shape}; pass a flat array, or {columns} column(s)"
            )
        array = array.reshape(-1)
        low, high = signed_range(self.input_bits)
        if array.size and not low <= int(array.min()) <= int(array.max()) <= high:
            index = next(i for i, value in enumerate(array.tolist()) if not low <= value <= high)
            raise InputError(
                f"sample {index} is {array[index]}, outside the {self.input_bits}-bit input's {low} to {high}; "
                "scale the signal, or raise fixed.input_bits"
            )
        if self.frame and array.size % (self.frame * columns):
            raise InputError(
                f"{array.size} integers are not whole frames of {self.frame * columns}; pad or cut the signal"
            )
        return array.astype(sample_dtype(self.input_bits), copy=False)

    def like_input(self, outputs: Samples, samples: Any) -> Any:
        """Flat outputs in the form that the user's input had: in columns, or as an `Fxp`."""
        is_complex = _is_fxp(samples) and np.iscomplexobj(samples.val)
        if is_complex:
            outputs = outputs[0::2] + 1j * outputs[1::2]
        elif np.ndim(samples.val if _is_fxp(samples) else samples) == 2:
            outputs = outputs.reshape(-1, self.channels * self.output_lanes)
        if not _is_fxp(samples):
            return outputs
        result = type(samples)(0j if is_complex else 0, True, self.output_bits, self.output_fraction_bits)
        return result.set_val(outputs, raw=True)


def _is_fxp(samples: Any) -> bool:
    return "fxpmath" in sys.modules and isinstance(samples, sys.modules["fxpmath"].Fxp)
