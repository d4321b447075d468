"""Test vectors: each stimulus with the model's answer, as the benches read them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, Change
from fir2hw.blocks.pipeline import Pipeline

_PIECE = 2**16  # a long case is worked through in pieces, to bound the memory that it takes


def number_of(block: Block, register: str) -> int:
    """The number by which events name a register."""
    return [one.name for one in block.registers].index(register) + 1


# A value of `delay` that means on the same clock as the preceding input.
WITH_INPUT = -1


@dataclass(frozen=True)
class Event:
    """A change between two inputs, after `position` integers of the input.

    An `action` of n writes a word to the pipeline's register n, counted from 1, and one of -n commits that register.
    In hardware it waits `delay` clocks and takes one, and the next input waits for it.
    """

    position: int
    action: int
    word: int = 0
    address: int = 0
    delay: int = 0


@dataclass(frozen=True)
class Vector:
    """One run from a zero history."""

    name: str
    inputs: Samples
    outputs: Samples
    exponents: tuple[int, ...] = ()
    events: tuple[Event, ...] = ()
    due: Sequence[int] = ()  # the outputs after each count of inputs from 0, if the events change a rate
    frames: Samples | None = None  # the length of each, if the events change it
    bits: Samples | None = None  # of PDM, as the hardware takes them
    beats: Samples | None = None  # what AXI ports are given, with slips that they mend into `inputs`
    marks: Samples | None = None  # for each of those beats, its s_axis_tlast and the events that it raises
    is_punctual: bool = False  # True if the outputs hold only while nothing stalls

    @property
    def port_inputs(self) -> Samples:
        return next(each for each in (self.beats, self.bits, self.inputs) if each is not None)


def answered(pipeline: Pipeline, name: str, inputs: Samples, events: Sequence[Event] = ()) -> Vector:
    """The model's answer, with its controls set and its words reloaded as the events say."""
    stream, done = pipeline.unchecked_stream(), 0
    outputs: list[Samples] = []
    exponents: list[int] = []
    settings: list[Change] = []
    registers = pipeline.registers
    banks = [list(register.built) for register in registers]
    piece = _PIECE * (pipeline.input.frame_size or pipeline.input.columns)
    changes = [(position, list(group)) for position, group in groupby(events, lambda event: event.position)]
    for position, group in [*changes, (len(inputs), [])]:
        for start in range(done, position, piece) or [done]:
            outputs.append(stream.push(inputs[start : min(start + piece, position)]))
            exponents += stream.exponents
        for event in group:
            register, words = registers[abs(event.action) - 1], banks[abs(event.action) - 1]
            if event.action > 0:
                words[event.address] = register.held(event.word)
            if register.is_control:
                settings.append((position, register.name, words[0]))
            if register.is_control or event.action < 0:
                stream.write(register, words)
        done = position
    changes_rate = any(
        stage.timing_control == setting[1] for stage in pipeline.stages for setting in settings
    )
    due = pipeline.due_after(range(len(inputs) + 1), settings) if changes_rate else ()
    vector = Vector(name, inputs, np.concatenate(outputs), tuple(exponents), tuple(events), due)
    if due and pipeline.stages[-1].frame_control:
        return replace(vector, frames=np.diff(np.unique(due)) // pipeline.output.columns)
    return vector


def event_lines(events: Sequence[Event]) -> str:
    return "".join(f"{e.position} {e.delay} {e.action} {e.address} {e.word}\n" for e in events)


def _one_a_line(values: Samples) -> str:
    """In pieces, since a Python object for every value would take ten times the text's memory."""
    pieces = (values[start : start + _PIECE].tolist() for start in range(0, len(values), _PIECE))
    return "".join("\n".join(map(str, piece)) + "\n" for piece in pieces)


def vector_files(vectors: list[Vector]) -> dict[str, str]:
    """The files of sim/vectors/, one decimal integer a line; cases.txt names the cases."""
    files = {"vectors/cases.txt": "".join(f"{vector.name}\n" for vector in vectors)}
    for vector in vectors:
        columns = {
            "in": vector.inputs,
            "out": vector.outputs,
            "exponents": vector.exponents or None,
            "due": vector.due or None,
            "frames": vector.frames,
            "bits": vector.bits,
            "beats": vector.beats,
            "marks": vector.marks,
        }
        for suffix, values in columns.items():
            if values is not None:
                files[f"vectors/{vector.name}.{suffix}"] = _one_a_line(np.asarray(values))
        if vector.events:
            files[f"vectors/{vector.name}.events"] = event_lines(vector.events)
    return files
