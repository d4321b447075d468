"""What the assembler loops of the DSP extension and of Helium share: their registers and stack, and output rounding."""

from collections.abc import Sequence
from dataclasses import dataclass

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.c.common import storage_bits
from fir2hw.kinds.fir.c.assembler import Item, Note, Repeat, has_loops
from fir2hw.kinds.fir.c.layout import Layout

_SAVED = "{r4-r8, r10, r11, lr}"


def added(register: str, source: str, value: int) -> list[str]:
    """`register` = `source` + `value`, with no other register."""
    name, lines = "add" if value > 0 else "sub", []
    for part in (abs(value) & 0xFF000, abs(value) & 0xFFF):
        if part:
            lines.append(f"{name} {register}, {source}, #{part}")
            source = register
    return lines or ([f"mov {register}, {source}"] if register != source else [])


def _loaded(register: str, value: int) -> list[str]:
    if value < 1 << 16 or value.bit_count() == 1:
        return [f"mov {register}, #{value}"]
    return [f"movw {register}, #{value & 0xFFFF}", f"movt {register}, #{value >> 16}"]


@dataclass(frozen=True)
class Frame:
    """The registers of a loop. A sum is one register, or two for 64 bits; `spare` is free between blocks."""

    layout: Layout
    x: str
    taps: str
    sums: tuple[tuple[str, ...], ...]
    spare: str
    has_long_shift: bool = False  # Armv8.1-M shifts a pair of registers in one instruction

    @property
    def rounds_by_shift(self) -> bool:
        """True if the sums start at their first products, and the shift adds the half."""
        return (
            self.has_long_shift
            and self.layout.is_wide
            and self.layout.sums.requantizer.rounding != "half-even"
        )

    def loop(self, body: Sequence[Item], count: int, depth: int, table_bytes: int) -> list[Item]:
        """A loop over `body`, which ends once the tap pointer has moved by `count` times `table_bytes`."""
        end, slot, label = self.spare, f"[sp, #{8 + 4 * depth}]", 2 + depth
        closing = (f"ldr {end}, {slot}", f"cmp {self.taps}, {end}", f"bne {label}b")
        opening = [*added(end, self.taps, count * table_bytes), f"str {end}, {slot}", f"{label}:"]
        return [*opening, Repeat(count, (*body, *closing), is_loop=True)]

    def whole(self, turn: Sequence[Item], once: Sequence[Item] = ()) -> list[Item]:
        """Run `once`, then repeat `turn` until the output pointer in r2 has moved by the number of elements in r3."""
        moves = ([f"mov {self.taps}, r1"] if self.taps != "r1" else []) + (
            [f"mov {self.x}, r0"] if self.x != "r0" else []
        )
        # The stack holds the output pointer, its end, and where each of two nested loops ends.
        frame = 8 + 8 * has_loops(turn)
        scale = storage_bits(self.layout.block.output_bits) // 16
        opening = [
            f"push {_SAVED}",
            f"sub sp, #{frame}",
            f"add r3, r2, r3, lsl #{scale}",
            "strd r2, r3, [sp]",
            *moves,
            *once,
            "1:",
        ]
        return [*opening, *turn, f"add sp, #{frame}", f"pop {_SAVED}"]

    def started(self) -> list[str]:
        half = self.layout.sums.half
        return [
            line
            for low, *high in self.sums
            for line in (*_loaded(low, half), *(f"mov {h}, #0" for h in high))
        ]

    def stored(self, out_step: int, first: int = 0) -> list[Item]:
        """Stores the outputs `out_step` elements apart, from element `first` on. `spare` then points at element 0."""
        # Once the first sum is stored, its register is free too.
        out, other = self.spare, self.sums[0][0]
        size = storage_bits(self.layout.block.output_bits) // 8
        program: list[Item] = [Note("Round, fit and store.")]
        for index, registers in enumerate(self.sums):
            if index:
                program += self._fitted(registers, other)
            else:
                program += [*self._fitted(registers, out), f"ldr {out}, [sp]"]
            program.append(
                f"{'strh' if size == 2 else 'str'} {registers[0]}, [{out}, #{(first + index * out_step) * size}]"
            )
        return program

    def finished(
        self, out_step: int, x_move: int, table_bytes: int, out_move: int, first: int = 0
    ) -> list[Item]:
        """Stores the outputs, moves the pointers on by these amounts, and loops."""
        out, other = self.spare, self.sums[0][0]
        size = storage_bits(self.layout.block.output_bits) // 8
        program = self.stored(out_step, first)
        program += [*added(self.x, self.x, x_move), *added(self.taps, self.taps, -table_bytes)]
        program += [*added(out, out, out_move * size), f"str {out}, [sp]"]
        return [*program, f"ldr {other}, [sp, #4]", f"cmp {out}, {other}", "bne 1b"]

    def _fitted(self, registers: Sequence[str], spare: str) -> list[str]:
        requantizer, (y, *high) = self.layout.sums.requantizer, registers
        shift, bits = requantizer.shift, requantizer.output_bits
        saturates = requantizer.can_overflow and requantizer.overflow == "saturate"
        to_even = requantizer.rounding == "half-even"
        if saturates and not high and not to_even:
            return [f"ssat {y}, #{bits}, {y}, asr #{shift}"]
        lines = [f"lsls {spare}, {y}, #{32 - shift}"] if to_even else []
        if not high:
            lines.append(f"asr {y}, {y}, #{shift}")
        elif self.has_long_shift:
            name = "srshrl" if self.rounds_by_shift and self.layout.sums.half else "asrl"
            lines.append(f"{name} {y}, {high[0]}, #{shift}")
        else:
            lines += [f"lsr {y}, {y}, #{shift}", f"orr {y}, {y}, {high[0]}, lsl #{32 - shift}"]
        lines += ["it eq", f"biceq {y}, {y}, #1"] if to_even else []
        if saturates and signed_bits(*requantizer.rounded_range) > 32:
            lines += [f"sqshll {y}, {high[0]}, #32", f"mov {y}, {high[0]}"]
        if bits == 32:
            return lines
        if saturates:
            return [*lines, f"ssat {y}, #{bits}, {y}"]
        return lines + ([f"sbfx {y}, {y}, #0, #{bits}"] if requantizer.can_overflow else [])
