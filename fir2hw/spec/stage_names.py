"""A stage's name in place of its place in the list: `volume.gain_db` for `stage[2].gain_db`."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from fir2hw.errors import Fir2hwError
from fir2hw.spec.tables import entry_of

NAME = re.compile(r"(?=.{1,32}$)[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_TOP_KEYS = ("name", "sample_rate", "outputs", "input", "output", "fixed", "verilog", "c", "stage")


def written_names(tables: Mapping[str, Any]) -> list[str]:
    """The stages' names in a spec that has not been checked."""
    stages = entry_of(tables, "stage")
    listed = stages if isinstance(stages, list | tuple) else ()
    return [str(entry_of(stage, "name") or f"stage{number}") for number, stage in enumerate(listed, 1)]


def usable_names(names: Sequence[str]) -> dict[int, str]:
    """The names that can start a key and mean one stage only, by the index of that stage."""
    counts = Counter(name.lower() for name in (*names, *_TOP_KEYS))
    return {
        index: name for index, name in enumerate(names) if counts[name.lower()] == 1 and NAME.fullmatch(name)
    }


def with_names(text: str, names: Mapping[int, str]) -> str:
    return re.sub(r"\bstage\[(\d{1,6})\]", lambda found: names.get(int(found[1]), found[0]), text)


@contextmanager
def naming_stages(names: Mapping[int, str]) -> Iterator[None]:
    try:
        yield
    except Fir2hwError as error:
        error.args = (with_names(str(error), names),)
        raise
