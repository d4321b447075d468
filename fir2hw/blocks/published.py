"""The attributes of a lone block that users may read from its pipeline, as in `block.coefficients`."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from fir2hw.blocks.base import Block

T = TypeVar("T")


class _Attribute(Generic[T]):
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, pipeline: Block | None, owner: type) -> T:
        if pipeline is None:
            raise AttributeError(f"only an instance has {self._name!r}")
        if pipeline.principal is pipeline:
            raise AttributeError(f"a pipeline has no attribute {self._name!r}; its blocks are in `stages`")
        return getattr(pipeline.principal, self._name)


class Published:
    """Each is that of the pipeline's `principal`, and raises AttributeError for a kind that lacks it."""

    coefficients = _Attribute[tuple[int, ...]]()
    coefficient_bits = _Attribute[int]()
    fraction_bits = _Attribute[int]()
    shift = _Attribute[int]()
    rounding = _Attribute[str]()
    overflow = _Attribute[str]()
    decimate = _Attribute[int]()
    interpolate = _Attribute[int]()
    complement = _Attribute[bool]()
    state_bits = _Attribute[int]()
    state_fraction_bits = _Attribute[int]()
    size = _Attribute[int]()
    twiddle_bits = _Attribute[int]()
    direction = _Attribute[str]()
    algorithm = _Attribute[str]()
    scaling = _Attribute[str]()
    order = _Attribute[str | int]()
    spectra = _Attribute[Callable[..., Any]]()
