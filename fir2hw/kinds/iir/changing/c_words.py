"""Where a changing cascade's C gets its words. The filter itself only reads `state->words`."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import Expr
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import bounded
from fir2hw.blocks.ramp import Ramp
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import low_bits, sample_type
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.registers import held_word, writer
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import Function, Statement, constant_table, for_loop, if_else, while_loop
from fir2hw.emit.c.unit import Code, Context, code_of
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.changing.widening import FIRST_LAP, MOST_LAPS, lap_aims, widening


class CWords:
    def __init__(self, block: ChangingIirBlock, context: Context) -> None:
        self._block, self._context, self._count = block, context, len(block.words)
        self._table = context.names["sets" if block.sets else "built"]

    @property
    def notes(self) -> list[str]:
        if not (fade := self._block.fade):
            return []
        longer = " A band that moves far takes longer." if self._block.widens else ""
        return [
            f"A change fades the coefficients over {fade.length} samples, from where they then are. One that comes "
            f"before the first input acts at once.{longer}"
        ]

    @property
    def members(self) -> list[Member]:
        if not self._block.fade:
            return []
        goal = [Member("int32_t", "to", [self._count], "where it ends", None)]
        if self._block.sets:
            goal = [Member("size_t", "set", comment="where it ends"), Member("size_t", "set_wanted")]
        if self._block.widens:
            goal += [
                Member("int32_t", "goal", [self._count], "where its last lap ends", None),
                Member("uint8_t", "laps"),
                Member("uint8_t", "is_wide", comment="1 if this lap widens a band"),
            ]
        return [
            Member("int32_t", "from", [self._count], "the words where the latest fade began", None),
            *goal,
            Member(
                "int32_t", "weight", comment="of the new words", initial=1 << self._block.fade.weight_bits
            ),
            Member("uint8_t", "is_fading"),
            Member("uint8_t", "has_begun", comment="1 after the first input"),
        ]

    def _copied(self, member: str, word: str) -> Statement:
        return for_loop("k", self._count, f"state->{member}[k] = {word};")

    def around(self, process: Function, state: Struct) -> Code:
        """The stage's functions, given the one that filters with the words as they stand."""
        block, context, table = self._block, self._context, self._table
        meaning = f"{block.listed_words} of each section{', for each set' if block.sets else ''}."
        words = constant_table(sample_type(block.coefficient_bits), table, block.sets or block.words, meaning)
        init = context.init(
            self._copied("words", f"{table}[0][k]" if block.sets else f"{table}[k]"), state.reset()
        )
        if not block.fade:
            return code_of(words, self._writer(), init, process)
        plain = replace(process, head=f"NOINLINE size_t {context.names['filter']}")
        functions = [self._writer(), init, plain, *self._laps(), self._step(block.fade), self._process()]
        return code_of(words, *functions, needs=[helpers.NOINLINE])

    def _writer(self) -> Function:
        block, (register,) = self._block, self._block.registers
        body: list[Statement] = []
        if block.sets:
            word = f"{self._table}[set][k]"
            body.append(f"const size_t set = (size_t){held_word(register)};")
            body += ["state->set_wanted = set;"] if block.fade else []
            at_once = [self._copied("words", word), "state->set = set;" if block.fade else []]
            later: list[Statement] = []
        else:
            word = low_bits("words[k]", block.coefficient_bits)
            at_once, later = [self._copied("words", word)], [self._restart(), self._copied("to", word)]
            later += [self._copied("goal", "state->to[k]"), "state->laps = 0u;"] if block.widens else []
        if block.fade:
            at_once = [
                if_else("state->has_begun == 0u", at_once, otherwise=[later, "state->is_fading = 1u;"])
            ]
        return writer(register, self._context, body, at_once)

    def _restart(self) -> Statement:
        return [self._copied("from", "state->words[k]"), "state->weight = 0;"]

    def _laps(self) -> list[Function]:
        block, n, point = self._block, self._context.names, self._block.fraction_bits
        if not block.widens:
            return []
        printer, ends = Printer(n), signed_range(block.coefficient_bits)

        def bit_length(name: str, value: Expr) -> Expr:
            call = f"{n['bit_length']}({printer.text(value >> 2, 'int32_t')})"
            return printer.declare(f"{name}_bits", call, "int32_t", (0, 31))

        goal, start, aim = (
            [printer.variable(f"{name}[{k}]", "int32_t", ends) for k in range(5)]
            for name in ("goal", "from", "to")
        )
        laps = printer.variable("state->laps", "uint8_t", (0, MOST_LAPS))
        is_far, shift = widening(goal[3:], [aim[k] - start[k] for k in (3, 4)], laps, point, bit_length)
        aims = [printer.text(bounded(one, ends), "int32_t") for one in lap_aims(goal, is_far, shift, point)]
        each = [
            "const int32_t *goal = &state->goal[5u * k], *from = &state->from[5u * k];",
            "int32_t *to = &state->to[5u * k];",
            printer.lines,
            [f"{one} = {text};" for one, text in zip(aim, aims, strict=True)],
            f"state->is_wide |= {printer.text(is_far, 'uint8_t')};",
        ]
        body = [
            "state->is_wide = 0u;",
            for_loop("k", len(block.sections), each),
            self._restart(),
            "state->laps++;",
        ]
        comment = (
            "Starts the fade again. A band with far to go aims at its goal with a share of 2^-shift of damping, so "
            "that it passes over the tones between without ringing."
        )
        counting = [
            "const uint32_t size = (uint32_t)((value < 0) ? ~value : value);",
            "int32_t bits = 0;",
            while_loop("(size >> bits) != 0u", "bits++;"),
            "return bits;",
        ]
        return [
            Function(f"static int32_t {n['bit_length']}", ["int32_t value"], counting),
            Function(f"static void {n['next_lap']}", [f"{n['state']} *state"], body, comment),
        ]

    def _step(self, fade: Ramp) -> Function:
        n, full, has_sets = self._context.names, 1 << fade.weight_bits, bool(self._block.sets)
        goal = f"{self._table}[state->set][k]" if has_sets else "state->to[k]"
        between = [
            f"const int64_t way = (int64_t){goal} - state->from[k];",
            f"const int64_t gone = ((way * state->weight) + {full // 2}) >> {fade.weight_bits};",
            "state->words[k] = (int32_t)(state->from[k] + gone);",
        ]
        ends_lap = (
            f"(state->laps == 0u) ? (state->weight == {FIRST_LAP * fade.step}) : "
            f"((state->is_wide != 0u) && (state->weight == {full // 2}))"
        )
        body = [
            if_else(ends_lap, f"{n['next_lap']}(state);") if self._block.widens else [],
            if_else("state->set != state->set_wanted", "state->set = state->set_wanted;", self._restart())
            if has_sets
            else [],
            if_else(
                f"state->weight < {full - fade.step}",
                f"state->weight += {fade.step};",
                for_loop("k", self._count, between),
                otherwise=[f"state->weight = {full};", "state->is_fading = 0u;", self._copied("words", goal)],
            ),
        ]
        comment = "Takes the words one step of their fade."
        return Function(f"static void {n['step']}", [f"{n['state']} *state"], body, comment)

    def _process(self) -> Function:
        n, channels = self._context.names, self._block.channels
        condition, piece = "state->is_fading != 0u", "1u"
        each: list[Statement] = [f"{n['step']}(state);"]
        if channels > 1:
            condition, piece = f"({condition}) || (state->channel != 0u)", "piece"
            each = [
                f"const size_t in_row = {channels}u - state->channel;",
                "const size_t piece = ((count - done) < in_row) ? (count - done) : in_row;",
                if_else("state->channel == 0u", each),
            ]
        return self._context.process(
            "size_t done = 0u;",
            if_else("count == 0u", "return 0u;"),
            "state->has_begun = 1u;",
            while_loop(
                f"(done < count) && ({condition})",
                each,
                f"done += {n['filter']}(state, &in[done], &out[done], {piece});",
            ),
            f"return done + {n['filter']}(state, &in[done], &out[done], count - done);",
        )
