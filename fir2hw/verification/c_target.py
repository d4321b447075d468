"""Generated C on an emulated core: loading it, calling it, and checking it against the model."""

import tempfile
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block
from fir2hw.cores import cpu_named
from fir2hw.emit.c.calls import works_in_place
from fir2hw.emit.c.common import storage_bits
from fir2hw.progress import report_progress
from fir2hw.verification.c_build import UNEVEN_CALLS, c_source, repeat_inputs
from fir2hw.verification.emulator import FaultError, Image, Machine, build_image, machine_for
from fir2hw.verification.vectors import Event, Vector
from fir2hw.verification.verdict import Verdict

_GUARD = np.full(16, 0x5A, dtype=np.uint8)
_SINGLE_CALLS = 300


class MismatchError(Exception):
    """The C did not do what the model does."""


def build_block(
    folder: Path, block: Block, cpu: str, flags: Sequence[str] = ("-O2",), compiler: str | None = None
) -> Image:
    """Cross-compile folder/c as it stands, with one extra word that gives the size of its state."""
    name, source = block.name, c_source(folder, block).resolve()
    functions = ["process"] if block.input.frame else ["init", "process"]
    functions += [register.function for register in block.registers]
    with tempfile.TemporaryDirectory(prefix="fir2hw-c-") as scratch:
        sizes = Path(scratch) / "sizes.c"
        size = "0" if block.input.frame else f"sizeof({name}_state)"
        in_flash = "__attribute__((progmem)) " if cpu_named(cpu).architecture == "avr" else ""
        sizes.write_text(f'#include "{name}.h"\n{in_flash}const uint32_t fir2hw_state_bytes = {size};\n')
        keep = [f"{name}_{function}" for function in functions] + ["fir2hw_state_bytes"]
        return build_image(cpu, [source, sizes], [*flags, "-iquote", source.parent], keep, compiler)


class LoadedBlock:
    """A block's C on a machine, with buffers for calls of up to `most_inputs` elements.

    With `may_split`, calls are made shorter where the machine has no room for such buffers.
    """

    def __init__(self, machine: Machine, block: Block, most_inputs: int, may_split: bool = False) -> None:
        self.machine, self.block = machine, block
        self.state_bytes = int(machine.read(machine.image.symbols["fir2hw_state_bytes"], "<u4", 1)[0])
        self._input_type = np.dtype(block.input.word_type).newbyteorder("<")
        self._output_type = np.dtype(block.output.word_type).newbyteorder("<")
        self._state = machine.alloc(self.state_bytes)
        self._registers = block.registers
        self._banks = [
            np.zeros(one.words, dtype=f"<i{storage_bits(one.bits) // 8}") for one in block.registers
        ]
        self._bank_addresses = [machine.alloc(bank) for bank in self._banks]
        while may_split and most_inputs > 1 and sum(self._buffer_bytes(most_inputs)) + 64 > machine.room:
            most_inputs //= 2
        self._most_inputs, (taken, given) = most_inputs, self._buffer_bytes(most_inputs)
        self._input_end, self._output = machine.alloc(taken) + taken, machine.alloc(given)

    def _buffer_bytes(self, inputs: int) -> tuple[int, int]:
        taken = -(-inputs // 8) * 8 * self._input_type.itemsize
        return taken, taken + self.block.most_outputs(inputs) * self._output_type.itemsize + len(_GUARD)

    def check(self, vector: Vector, sizes: Sequence[int], *, in_place: bool = False, count: int = -1) -> None:
        """Run a vector, or its first `count` inputs, from a fresh state."""
        self.start()
        done, stop = 0, len(vector.inputs) if count < 0 else count
        for event in (event for event in vector.events if event.position < stop):
            self.feed(vector, done, event.position, sizes, in_place)
            self._apply(event)
            done = event.position
        self.feed(vector, done, stop, sizes, in_place)

    def start(self) -> None:
        if not self.block.input.frame:
            self.machine.call(f"{self.block.name}_init", self._state)

    def _apply(self, event: Event) -> None:
        place = abs(event.action) - 1
        register, address = self._registers[place], self._bank_addresses[place]
        function = f"{self.block.name}_{register.function}"
        if register.is_control:
            self.machine.call(
                function, self._state, *self.machine.arguments_for(event.word, storage_bits(register.bits))
            )
        elif event.action > 0:
            self._banks[place][event.address] = event.word
        else:
            self.machine.write(address, self._banks[place])
            self.machine.call(function, self._state, address)

    def feed(
        self, vector: Vector, done: int, stop: int, sizes: Sequence[int], in_place: bool = False
    ) -> None:
        """Pass inputs `done` to `stop` in calls whose sizes cycle through the list, and check each call."""
        block, turns = self.block, cycle(sizes)
        while done < stop:
            size = min(next(turns), stop - done, self._most_inputs)
            first, last = (vector.due[n] if vector.due else block.outputs_due(n) for n in (done, done + size))
            result, outputs = self._call(vector.inputs[done : done + size], last - first, in_place)
            if not block.input.frame:
                _expect(f"the count returned by the call at input {done}", last - first, result)
            else:
                wanted = vector.exponents[done // size] if vector.exponents else 0
                _expect(f"the exponent of frame {done // size}", wanted, result)
            for index in np.flatnonzero(outputs != vector.outputs[first:last])[:1]:
                _expect(f"output {first + index}", vector.outputs[first + index], outputs[index])
            done += size

    def _call(self, inputs: Samples, outputs: int, in_place: bool) -> tuple[int, Samples]:
        machine, data = self.machine, inputs.astype(self._input_type)
        # The input ends where mapped memory does, so that a read past it faults.
        source = self._output if in_place else self._input_end - data.nbytes
        guard = self._output + max(outputs * self._output_type.itemsize, data.nbytes if in_place else 0)
        machine.write(source, data)
        machine.write(guard, _GUARD)
        arguments = (
            (source, self._output)
            if self.block.input.frame
            else (self._state, source, self._output, len(data))
        )
        result = machine.call(f"{self.block.name}_process", *arguments)
        if machine.read(guard, np.uint8, len(_GUARD)).tobytes() != _GUARD.tobytes():
            raise MismatchError("a call wrote past its outputs")
        return result, machine.read(self._output, self._output_type, outputs)


def _expect(what: str, wanted: int, got: int) -> None:
    if wanted != got:
        raise MismatchError(f"{what}: wanted {wanted}, got {got}")


def verify_on_cpu(
    folder: Path, block: Block, vectors: list[Vector], cpu: str, paths: Sequence[str]
) -> Verdict:
    core = cpu_named(cpu)
    for path in paths:
        flags = ["-O2", *(["-DFIR2HW_PORTABLE"] if path == "portable" else [])]
        report_progress(f"Checking the C on {core.name} ({path} path)")
        if fault := first_fault(build_block(folder, block, cpu, flags), block, vectors):
            return Verdict("failed", f"{core.name}, {path} path: {fault}")
    outputs = sum(len(vector.outputs) for vector in vectors)
    return Verdict(
        "passed",
        f"{len(vectors)} cases, {outputs} outputs, on the {' and the '.join(paths)} path of an emulated {core.name}",
    )


def first_fault(image: Image, block: Block, vectors: list[Vector]) -> str | None:
    """The first thing that the image does wrong with these vectors."""
    longest = max(len(vector.inputs) for vector in vectors)
    frame = block.input.frame * block.input.parts * block.channels
    loaded = watched = LoadedBlock(
        machine_for(image, count=False), block, frame or longest, may_split=not frame
    )
    if image.cpu.traps_unaligned:
        watched = LoadedBlock(machine_for(image, count=False, trap_unaligned=True), block, longest)
    for vector in vectors:
        length = len(vector.inputs)
        some = min(length, repeat_inputs(block, 10**7))
        manners: list[tuple[str, LoadedBlock, Sequence[int], int]] = [
            ("in one call", loaded, [some], some),
            ("one sample a call", loaded, [1], min(length // 2, _SINGLE_CALLS)),
            ("in uneven calls, after an init in mid-stream", loaded, UNEVEN_CALLS, length),
            ("in place", loaded, UNEVEN_CALLS[1:], some if works_in_place(block) else 0),
        ]
        if frame:
            manners = [("frame by frame", loaded, [frame], length)]
            manners.append(("in place", loaded, [frame], length if works_in_place(block) else 0))
        if image.cpu.traps_unaligned and length == longest:
            manners.append(
                (
                    "with alignment checked",
                    watched,
                    [frame] if frame else UNEVEN_CALLS,
                    frame or min(length, 700),
                )
            )
        for manner, target, sizes, count in manners:
            try:
                target.check(vector, sizes, in_place=manner == "in place", count=count)
            except (MismatchError, FaultError) as error:
                return f"case {vector.name}, {manner}: {error}"
    return None
