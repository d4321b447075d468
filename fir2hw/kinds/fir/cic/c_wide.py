"""The C of a CIC's registers that are wider than C's integers. Each is a row of 32-bit words."""

from dataclasses import replace

from fir2hw.emit.c.rounding import round_call
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.syntax import Function, for_loop
from fir2hw.emit.c.unit import Context
from fir2hw.errors import InputError
from fir2hw.kinds.fir.cic.block import CicBlock


class WideWords:
    def __init__(self, block: CicBlock, context: Context) -> None:
        self._context, self._count = context, -(-block.accumulator_bits // 32)
        self.struct = Struct(
            context.names["wide"], [Member("uint32_t", "words", [self._count], "the lowest first")]
        )
        # Rounding needs only two of the bits that it drops, if the lower is a sticky bit: the OR of all below it.
        self._dropped = dropped = max(min(block.shift, block.accumulator_bits) - 2, 0)
        low, high = block.sum_range
        kept = replace(
            block.requantizer, low=low >> dropped, high=high >> dropped | 1, shift=block.shift - dropped
        )
        if kept.sum_bits > 64:
            raise InputError(
                f"{block.name} keeps {kept.sum_bits} bits of its sum for rounding, and C's integers stop "
                "at 64; set a narrower fixed.output_bits, or build with --target verilog"
            )
        self.sums = choose_sums(kept, block.input_bits, None)

    def functions(self) -> list[Function]:
        n, wide = self._context.names, self.struct.name
        signs = [f"wide.words[{k}] = sign;" for k in range(1, self._count)]
        widen = Function(
            f"static {wide} {n['widen']}",
            ["int32_t sample"],
            [
                "const uint32_t sign = (sample < 0) ? UINT32_MAX : 0u;",
                f"{wide} wide;",
                "wide.words[0] = (uint32_t)sample;",
                signs,
                "return wide;",
            ],
            f"A register is {self._count} words. It wraps, but the true sum fits and comes out whole.",
        )
        each_word = [
            "carry += (uint64_t)a->words[k] + (b->words[k] ^ flip);",
            "a->words[k] = (uint32_t)carry;",
            "carry >>= 32;",
        ]
        add = Function(
            f"static void {n['add']}",
            [f"{wide} *a", f"const {wide} *b", "uint32_t flip"],
            ["uint64_t carry = (uint64_t)flip & 1u;", for_loop("k", self._count, each_word)],
            "Adds `b` to `a` if `flip` is 0, and subtracts it if `flip` is all ones.",
        )
        return [widen, add, self._output()]

    def _output(self) -> Function:
        n, top, sum_type = self._context.names, self._count - 1, f"int{self.sums.bits}_t"
        first, offset = divmod(self._dropped, 32)
        body = [
            f"uint64_t kept = (uint64_t)(int64_t)(int32_t)total.words[{top}];",
            f"uint32_t below = total.words[{first}] & 0x{(1 << offset) - 1:X}u;",
            *(f"kept = (kept << 32) | total.words[{k}];" for k in range(top - 1, first, -1)),
            f"kept = (kept << {32 - offset}) | (total.words[{first}] >> {offset});"
            if first < top
            else f"kept = (uint64_t)((int64_t)kept >> {offset});",
            *(f"below |= total.words[{k}];" for k in range(first)),
            f"const {sum_type} sum = ({sum_type})(kept | ((below != 0u) ? 1u : 0u));",
            f"return {round_call(n, self.sums, 'sum')};",
        ]
        return Function(
            f"static {self._context.output_type} {n['output']}",
            [f"{self.struct.name} total"],
            body,
            f"Keeps the bits from {self._dropped} up. The lowest of them is also set if any below is, which is all "
            "that rounding needs.",
        )
