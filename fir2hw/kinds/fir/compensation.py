"""Which filters a compensator makes up for, and their taps as it sees them."""

from collections.abc import Sequence
from typing import Any

from fir2hw.analysis.response import Floats
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Node
from fir2hw.quantize.choices import Choices
from fir2hw.spec.fir import Filter


def signal_taps(choices: Choices, is_quantized: bool) -> Floats:
    """A stage's taps, scaled so that their response is its gain for a signal."""
    if is_quantized or choices.exact:
        return choices.chosen.taps * choices.chosen.gain / choices.job.makeup
    return choices.ideal.taps


def compensated(tables: Sequence[Filter], index: int) -> range:
    """The stages whose droop a compensator inverts: back to the CIC before it, or on to the one after."""
    methods = [table.method for table in tables]
    for step in (-1, 1):
        other = index + step
        while 0 <= other < len(tables) and methods[other] not in ("cic", "cic-compensator"):
            other += step
        if 0 <= other < len(tables) and methods[other] == "cic":
            is_faster = tables[other].decimate > 1 if step < 0 else tables[other].interpolate > 1
            if is_faster:
                return range(index + step, other + step, step)
    if index == 0 or methods[index - 1] == "cic-compensator":
        raise InputError(
            f'{tables[index].where}.method = "cic-compensator" has no droop to make up; put it after a '
            "decimating CIC, or before an interpolating one, with each as a [[stage]]"
        )
    return range(index - 1, index)


def made_up_places(tables: Sequence[Filter]) -> set[int]:
    """The places of the filters that any compensator among these makes up for."""
    compensators = [index for index, table in enumerate(tables) if table.method == "cic-compensator"]
    return {other for index in compensators for other in compensated(tables, index)}


def made_up_for(stage: Node[Filter]) -> list[Node[Filter]]:
    """The stages that this one makes up for, the nearest first; none unless it is a compensator."""
    if stage.table.method != "cic-compensator":
        return []
    run = _run_through(stage)
    return [run[place] for place in compensated([one.table for one in run], run.index(stage))]


def compensator_of(stage: Node[Filter]) -> Filter | None:
    run = _run_through(stage) if _is_direct(stage) else []
    tables = [one.table for one in run]
    for index, table in enumerate(tables):
        if table.method == "cic-compensator" and run.index(stage) in compensated(tables, index):
            return table
    return None


def _is_direct(stage: Node[Any]) -> bool:
    table = stage.table
    return isinstance(table, Filter) and table.structure == "direct" and not table.has_complex_taps


def _run_through(stage: Node[Filter]) -> list[Node[Filter]]:
    """This stage and the direct filters on both sides of it, up to any other stage, fork or join."""
    run = [stage]
    while (feeder := run[0].feeder) and len(feeder.readers) == 1 and _is_direct(feeder):
        run.insert(0, feeder)
    while len(readers := run[-1].readers) == 1 and readers[0].feeder and _is_direct(readers[0]):
        run.append(readers[0])
    return run
