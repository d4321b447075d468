"""The C of the split between a real transform and the complex one of half its size."""

from dataclasses import replace

from fir2hw.arithmetic.rounding import TO_ODD, rounding_bias, saturated
from fir2hw.arithmetic.sines import quarter_wave
from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.decoder import signed_sample
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.syntax import Function, Statement, call, constant_table, for_loop, if_else
from fir2hw.emit.c.unit import Code, Context, Helper, Part, code_of
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.block_scaling import use_spare_bit
from fir2hw.kinds.fft.c.packed_split import packed_pairs, suits_packed_pairs
from fir2hw.kinds.fft.c.plan import check_sum_bits
from fir2hw.kinds.fft.c.vector_split import vector_pairs


def lower_split(block: FftBlock, context: Context) -> tuple[list[Part], int]:
    """Parts that define `real_transform(in, out)` around `transform`, and the bytes of their table."""
    split = _Split(block, context)
    pairs, table_bytes = [split.pairs()], (block.size // 4 + 1) * storage_bits(block.twiddle_bits) // 8
    if context.for_speed and DSP in context.paths and suits_packed_pairs(block):
        packed, table_bytes = packed_pairs(block, context.names, split.bias)
        pairs.insert(0, packed)
    elif context.for_speed and DSP in context.paths and (long := split.long_pairs()):
        pairs.insert(0, long)
    vectors, vector_bytes = vector_pairs(block, context)
    table_bytes = vector_bytes if vectors and context.has_one_core else table_bytes
    return [(split.definitions(),), (*vectors, *pairs), (split.transform(),)], table_bytes


class _Split:
    def __init__(self, block: FftBlock, context: Context) -> None:
        self._block, self._context, self._n, rule = block, context, context.names, block.split
        needed = max(rule.sum_bits - min(rule.shift, 0), rule.output_bits + rule.saturates, rule.shift + 1)
        self._sum, self._word = sample_type(check_sum_bits(block, needed)), sample_type(block.work_bits)
        self._pair_bits = storage_bits(max(rule.input_bits, block.work_bits, 32))
        self._pair, self._points = self._n.shared[f"pair{self._pair_bits}"], block.core.size
        self._is_inverse = block.gives_real
        self._source, self._sign = ("in", "") if self._is_inverse else ("out", "-")
        # An inverse's split is the first step, so it takes the converter's words.
        self._decodes = self._is_inverse and context.encoding != "signed"
        self.bias: int = rounding_bias(max(rule.shift, 0), TO_ODD)

    def definitions(self) -> Code:
        """Those that end in `split_pair`, which gives two results."""
        block, n, taken = self._block, self._n, self._context.input_type
        bits = block.twiddle_fraction_bits
        meaning = f"A quarter of a cosine wave of {block.size} points, with {bits} fraction bits."
        wave = quarter_wave(block.size, bits)
        table = constant_table(sample_type(block.twiddle_bits), n["split_cosine"], wave, meaning)
        decoding, printer = [], Printer(n)
        if self._decodes:
            sample = sample_type(max(block.input_bits, 32))
            value = signed_sample(replace(block.input, encoding=self._context.encoding), sample)
            decoding = [Function(f"INLINE {sample} {n['decoded']}", [f"{taken} word"], f"return {value};")]
        point = Function(
            f"INLINE {self._pair} {n['split_point']}",
            [f"const {taken if self._is_inverse else self._word} *z"],
            [f"const {self._pair} y = {{{self._taken('z[0]')}, {self._taken('z[1]')}}};", "return y;"],
        )
        functions = [*decoding, self._result(printer), point, self._exact_pair()]
        return code_of(
            table, *functions, needs=[helpers.INLINE, helpers.PAIRS[self._pair_bits], *printer.needs]
        )

    def pairs(self) -> Code:
        """The loop over all the results whose ties go down."""
        block, rule = self._block, self._block.split
        a, b = self._point("low"), self._point("high")
        is_narrow = rule.input_bits + block.twiddle_fraction_bits <= 30 and rule.output_bits < 32
        each: Statement = call(self._n["split_pair"], a, b, "&out[low]", "&out[high]", "k", 0) + ";"
        comment, needs = "", list[Helper]()
        if block.rounds_products and not self._is_inverse:
            comment = "The same where ties go down. Each term is rounded to an even integer."
            each = [f"const {self._pair} a = {a}, z = {b};", self._rounded_pair()]
        elif self._sum == "int64_t" and is_narrow and 0 < rule.shift < 30:
            comment = "The same where ties go down. Half of each sum then rounds alike, and fits 32 bits."
            each, needs = [f"const {self._pair} a = {a}, b = {b};", self._halved_pair()], [helpers.SATURATE]
        return self._loop(each, comment, needs)

    def long_pairs(self) -> Code | None:
        """That loop for a core that multiplies to 64 bits in one instruction, if its sums need so many."""
        rule, n, one = self._block.split, self._n, 2**self._block.twiddle_fraction_bits
        if self._sum != "int64_t" or self._pair_bits > 32 or rule.input_bits < 17 or rule.shift <= 0:
            return None
        if self._block.rounds_products and not self._is_inverse:
            return None
        dot, cosine, needs = n.shared["dot64"], n["split_cosine"], [helpers.DOT64]
        turned = (
            f"{dot}(a.re - b.re, v_re, a.im + b.im, -v_im)",
            f"{dot}(a.re - b.re, v_im, a.im + b.im, v_re)",
        )
        if rule.input_bits == 32:  # a difference of two parts would not fit a register
            turned = (
                f"{dot}(a.re, v_re, a.im, -v_im) - {dot}(b.re, v_re, b.im, v_im)",
                f"{dot}(a.re, v_im, a.im, v_re) + {dot}(b.re, -v_im, b.im, v_re)",
            )
        doubles = rule.saturates and (rule.shift, rule.output_bits) == (31, 32)

        def stored(place: str, total: str) -> Statement:
            if not doubles:
                return f"out[{place}] = {n['split_result']}({total}, 0);"
            upper, carry = "(int32_t)(sum >> 32)", "(int32_t)((uint32_t)sum >> 31)"
            return [
                f"sum = {total};",
                f"out[{place}] = {n.shared['saturating_add']}({upper}, {upper} + {carry});",
            ]

        each = [
            f"const {self._pair} a = {self._point('low')}, b = {self._point('high')};",
            f"const int32_t v_re = -{cosine}[{self._points // 2}u - k], v_im = {self._sign}{cosine}[k];",
            f"const int64_t turned_re = {turned[0]};",
            f"const int64_t even_re = {dot}(a.re, {one}, b.re, {one}) + {self.bias};",
            "int64_t sum;" if doubles else [],
            stored("low", "even_re + turned_re"),
            stored("high", "even_re - turned_re"),
            f"const int64_t turned_im = {turned[1]} + {self.bias};",
            f"const int64_t even_im = {dot}(a.im, {one}, b.im, -{one});",
            stored("low + 1u", "turned_im + even_im"),
            stored("high + 1u", "turned_im - even_im"),
        ]
        needs += [helpers.SATURATING] if doubles else []
        return replace(self._loop(each, "The same where ties go down.", needs), paths=(DSP,))

    def _loop(self, each: Statement, comment: str, needs: list[Helper]) -> Code:
        points = self._points
        loop = for_loop(
            "k", points // 2, f"const size_t low = 2u * k, high = {2 * points}u - low;", each, start=1
        )
        parameters = [
            f"const {self._context.input_type} *in" if self._is_inverse else "",
            f"{self._word} *out",
        ]
        return code_of(
            Function(f"INLINE void {self._n['split_pairs']}", parameters, loop, comment), needs=needs
        )

    def transform(self) -> Code:
        n, points, core = self._n, self._points, self._block.core
        scaling = [use_spare_bit(core, n, self._word)] if core.scaling == "block" else []
        if self._is_inverse:
            comment = (
                f"The bins become the spectrum of {points} complex points, "
                "whose parts are the even and the odd samples."
            )
            first, last = self._taken("in[0]"), self._taken(f"in[{2 * points}]")
            ends = [
                f"const {self._pair} first = {{{first}, 0}}, last = {{{last}, 0}};",
                f"{self._word} unused[2];",
                f"{n['split_pair']}(first, last, out, unused, 0u, 1);",
            ]
        else:
            comment = (
                f"The even and the odd samples are the parts of {points} complex points, "
                "whose spectrum is then split into the bins."
            )
            ends = [
                f"{'' if scaling else 'const '}int exponent = {n['transform']}(in, out);",
                *([f"exponent += {n['use_spare_bit']}(out);"] if scaling else []),
                f"{n['split_pair']}({n['split_point']}(out), {n['split_point']}(out), out, &out[{2 * points}], 0u, 1);",
            ]
        body = [
            ends,
            f"const {self._pair} middle = {self._point(points)};",
            call(n["split_pairs"], "in" if self._is_inverse else "", "out") + ";",
            f"{n['split_pair']}(middle, middle, &out[{points}], &out[{points}], {points // 2}u, 1);",
            f"return {n['transform']}(out, out);" if self._is_inverse else "return exponent;",
        ]
        parameters = [f"const {self._context.input_type} *in", f"{self._word} *out"]
        return code_of(*scaling, Function(f"static int {n['real_transform']}", parameters, body, comment))

    def _taken(self, word: str) -> str:
        return call(self._n["decoded"], word) if self._decodes else word

    def _point(self, place: int | str) -> str:
        return f"{self._n['split_point']}(&{self._source}[{place}])"

    def _result(self, printer: Printer) -> Function:
        rule = self._block.split
        value = f"sum * {2**-rule.shift}"
        if rule.shift > 0:
            value = f"((ties_to_odd != 0) ? (sum + (1 - ((sum >> {rule.shift}) & 1))) : sum) >> {rule.shift}"
        x = printer.variable("x", self._sum)
        fitting = [
            f"return {printer.text(saturated(x, rule.output_bits) if rule.saturates else x, self._word)};"
        ]
        if rule.saturates and rule.output_bits == 32:
            # One test of the upper word is quicker than two comparisons of 64 bits.
            fitting = [
                *if_else("x != (int32_t)x", "x = (x < 0) ? INT32_MIN : INT32_MAX;"),
                f"return ({self._word})x;",
            ]
        head, body = f"INLINE {self._word} {self._n['split_result']}", [f"{self._sum} x = {value};", fitting]
        comment = (
            "A result, from a sum that holds a bias of just under half of its lowest bit. Other ties go down."
        )
        return Function(head, [f"{self._sum} sum", "int ties_to_odd"], body, comment)

    def _exact_pair(self) -> Function:
        n, wide, points, one = self._n, self._sum, self._points, 2**self._block.twiddle_fraction_bits
        cosine, result = f"({wide}){n['split_cosine']}", n["split_result"]
        body = [
            f"const {wide} v_re = -{cosine}[{points // 2}u - k], v_im = {self._sign}{cosine}[k];",
            f"const {wide} odd_re = ({wide})a.re - b.re, odd_im = ({wide})a.im + b.im;",
            f"const {wide} even_re = ((({wide})a.re + b.re) * {one}) + {self.bias}, "
            f"even_im = (({wide})a.im - b.im) * {one};",
            f"const {wide} turned_re = (v_re * odd_re) - (v_im * odd_im), "
            f"turned_im = {self.bias} + (v_re * odd_im) + (v_im * odd_re);",
            f"low[0] = {result}(even_re + turned_re, is_exact);",
            f"low[1] = {result}(turned_im + even_im, is_exact);",
            f"high[0] = {result}(even_re - turned_re, is_exact);",
            f"high[1] = {result}(turned_im - even_im, is_exact);",
        ]
        comment = (
            f"With a = z[k] and b = conj(z[{points} - k]), result k is (a + b) + v (a - b), "
            f"where v = {self._sign}j W^k. Result {points} - k is the conjugate of (a + b) - v (a - b)."
        )
        operands = [f"{self._pair} a", f"{self._pair} b", f"{self._word} *low", f"{self._word} *high"]
        return Function(
            f"INLINE void {n['split_pair']}", [*operands, "size_t k", "int is_exact"], body, comment
        )

    def _rounded_pair(self) -> Statement:
        wide, one, cosine = self._sum, 2**self._block.twiddle_fraction_bits, self._n["split_cosine"]
        lines = [f"const {wide} v_re = -{cosine}[{self._points // 2}u - k], v_im = -{cosine}[k];"]
        for place, a, b, v_im in (("low", "a", "z", "v_im"), ("high", "z", "a", "-v_im")):
            re, im = f"{place}_re", f"{place}_im"
            lines.append(
                f"const {wide} {re} = (({wide}){a}.re - {b}.re) & ~1, {im} = (({wide}){a}.im + {b}.im) & ~1;"
            )
            for at, even, turned in (
                (place, f"({wide}){a}.re + {b}.re", f"({re} * v_re) - ({im} * {v_im})"),
                (f"{place} + 1u", f"({wide}){a}.im - {b}.im", f"({re} * {v_im}) + ({im} * v_re)"),
            ):
                total = f"((({even}) & ~1) * {one}) + (({turned} + {one}) & ~({wide}){2 * one - 1})"
                lines.append(f"out[{at}] = {self._n['split_result']}({total} + {self.bias}, 0);")
        return lines

    def _halved_pair(self) -> Statement:
        rule, cosine, half = (
            self._block.split,
            self._n["split_cosine"],
            2 ** (self._block.twiddle_fraction_bits - 1),
        )

        def stored(place: str, total: str) -> str:
            value = f"({total}) >> {rule.shift - 1}"
            fitted = f"SATURATE({value}, {rule.output_bits})" if rule.saturates else f"({value})"
            return f"out[{place}] = ({self._word}){fitted};"

        return [
            f"const int32_t sine = {cosine}[{self._points // 2}u - k], v_im = {self._sign}(int32_t){cosine}[k];",
            f"const int32_t even_re = (a.re + b.re) * {half}, even_im = (a.im - b.im) * {half};",
            "const int32_t negated_re = (sine * (a.re - b.re)) + (v_im * (a.im + b.im));",
            f"const int32_t turned_im = ({self.bias} + (v_im * (a.re - b.re)) - (sine * (a.im + b.im))) >> 1;",
            stored("low", f"even_re + (({self.bias} - negated_re) >> 1)"),
            stored("low + 1u", "turned_im + even_im"),
            stored("high", f"even_re + (({self.bias} + negated_re) >> 1)"),
            stored("high + 1u", "turned_im - even_im"),
        ]
