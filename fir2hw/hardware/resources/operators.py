"""Sums, comparisons and products, built as Yosys builds them."""

from collections.abc import Sequence

from fir2hw.families import Family
from fir2hw.hardware.resources.fabrics import Fabric
from fir2hw.hardware.resources.netlist import (
    ONE,
    SUM_OF_ZEROS,
    ZERO,
    Bits,
    Netlist,
    Operation,
    extended,
    trimmed,
)

Term = tuple[Bits, bool]  # True if it is subtracted


class Operators:
    def __init__(self, net: Netlist, family: Family, fabric: Fabric) -> None:
        self._net, self._family, self._fabric = net, family, fabric

    def total(self, terms: Sequence[Term], signed: bool) -> Bits:
        """Of terms that are all as wide as the result. Full adders leave two of them for one carry chain."""
        net, width, carry = self._net, len(terms[0][0]), ZERO
        terms = sorted(terms, key=lambda term: (term[1], not any(term[0][1:])))
        single_bits = [bits for bits, is_negative in terms if not is_negative and not any(bits[1:])]
        if terms[2:] and single_bits:
            terms.remove((single_bits[0], False))
            carry = single_bits[0][0]
        if len(terms) == 2 and not terms[0][1]:
            return self._added(terms[0][0], *terms[1], carry, signed)
        rows = [tuple(map(net.invert, bits)) if is_negative else bits for bits, is_negative in terms]
        while rows[2:]:
            columns = list(zip(*rows[:3], strict=True))
            sums = tuple(net.reduced("^", column) for column in columns)
            carries = (net.mux(net.gate("^", a, b), c, a) for a, b, c in columns)
            rows = [*rows[3:], sums, (ZERO, *carries)[:width]]
        return self._added(rows[0], rows[1], False, carry, signed)

    def _added(self, a: Bits, b: Bits, subtracts: bool, carry: int, signed: bool) -> Bits:
        net, width = self._net, len(a)
        a, b = (tuple(ZERO if bit == SUM_OF_ZEROS else bit for bit in each) for each in (a, b))
        needed = min(max(len(trimmed(a, signed)), len(trimmed(b, signed))) + 1, width)
        # Low bits that only one operand has pass straight through.
        low = 0
        while carry == ZERO and low < needed and (b[low] == ZERO or (a[low] == ZERO and not subtracts)):
            low += 1
        result = [max(pair) or SUM_OF_ZEROS for pair in zip(a[:low], b[:low], strict=True)]
        if low < needed:
            chain = self._chain(a[low:needed], b[low:needed], subtracts, carry)
            net.adders[chain[0]] = Operation(a[low:needed], b[low:needed], chain, subtracts)
            result += chain
        return extended(tuple(result), width, signed or subtracts)

    def _chain(self, a: Bits, b: Bits, subtracts: bool, carry: int = ZERO) -> Bits:
        net, fabric, chain = self._net, self._fabric, []
        in_gates, carry = len(a) < fabric.least_chain_bits, carry or int(subtracts)
        for x, y in zip(a, b, strict=True):
            if subtracts and (in_gates or fabric.sums_in_luts or fabric.has_logic_cells):
                y = net.invert(y)
            if in_gates:
                chain.append(net.reduced("^", (x, y, carry)))
                carry = net.mux(net.gate("^", x, y), carry, x)
            else:
                operands = (x, net.gate("^", x, y)) if fabric.sums_in_luts else (x, y)
                chain.append(carry := net.shared("sum", (carry, *operands), subtracts))
        return tuple(chain)

    def less(self, a: Bits, b: Bits) -> int:
        net = self._net
        varying = tuple(dict.fromkeys(bit for bit in a + b if bit > ONE))
        if len(varying) <= self._fabric.lut_inputs:
            return net.shared("gate", varying, (a, b))
        return self._chain(a, b, subtracts=True)[-1]

    def product(self, a: Bits, b: Bits, width: int, signed: bool) -> Bits:
        if not any(a) or not any(b):
            return (ZERO,) * width
        if ZERO in (a[0], b[0]):
            a, b = (a[1:], b) if a[0] == ZERO else (a, b[1:])
            return (ZERO, *self.product(a, b, width - 1, signed)) if width > 1 else (ZERO,)
        b, a = sorted((trimmed(each[:width], signed) for each in (a, b)), key=len)
        if not signed and self._fabric.is_dsp_signed:
            a, b, signed = (*a, ZERO), (*b, ZERO), True
        return extended(self._in_pieces(a, b, min(width, len(a) + len(b)), signed, a + b), width, signed)

    def _in_pieces(self, a: Bits, b: Bits, width: int, signed: bool, whole: Bits) -> Bits:
        """A piece is cut from the bottom of each operand until the rest fits a multiplier.

        Only products of the same `whole` operands share a piece.
        """
        net, fabric, cut = self._net, self._fabric, self._fabric.partial_bits
        is_shift = any(each in ((ONE, ZERO), (ONE, ONE)) for each in (a, b))
        if min(len(a), len(b)) < 2 or width < fabric.least_product_bits or is_shift:
            return self._in_logic(a, b, width, signed)
        sign = (ZERO,) if fabric.is_dsp_signed else ()
        if len(a) > self._family.wide_bits:
            pieces = (a[:cut] + sign, b), (a[cut:], b)
        elif len(b) > self._family.narrow_bits:
            pieces = (a, b[:cut] + sign), (a, b[cut:])
        else:
            cell = net.shared("dsp", a + b, whole)
            net.multipliers[cell] = Operation(a, b, net.pins(cell, width))
            return net.multipliers[cell].result
        low, high = (
            extended(self._in_pieces(x, y, len(x) + len(y), signed, whole), width, signed) for x, y in pieces
        )
        return self._added(low, ((ZERO,) * cut + high)[:width], False, ZERO, signed)

    def _in_logic(self, a: Bits, b: Bits, width: int, signed: bool) -> Bits:
        """A row for each bit of the narrower operand."""
        b, a = sorted((a, b), key=len)
        terms: list[Term] = []
        for place, bit in enumerate(b):
            shifted = ((ZERO,) * place + extended(a, width, signed))[:width]
            row = tuple(self._net.gate("&", bit, each) for each in shifted)
            terms += [(row, signed and place == len(b) - 1)] if any(row) else []
        return self.total([((ZERO,) * width, False)] * (2 - len(terms)) + terms, signed)
