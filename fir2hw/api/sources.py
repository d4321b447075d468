"""Adds the names of the spec's source and of its stages to the errors of later steps."""

from collections.abc import Iterator
from contextlib import contextmanager

from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.pipeline.spec import Spec
from fir2hw.spec.stage_names import naming_stages


@contextmanager
def naming_the_source(spec: Spec) -> Iterator[None]:
    try:
        with naming_stages(spec.stage_names):
            yield
    except (InputError, SpecNotMetError) as error:
        if not spec.source or str(error).startswith(f"{spec.source}:"):
            raise
        kind = InputError if isinstance(error, InputError) else SpecNotMetError
        raise kind(f"{spec.source}: {error}") from None
