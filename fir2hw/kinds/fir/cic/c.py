"""The C of a CIC block: integrators and combs in unsigned words, whose wrapping cancels out."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.registers import setters
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member, Struct, channel_counter, per_channel
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import (
    Function,
    Statement,
    constant_table,
    for_loop,
    if_else,
    next_in_ring,
    while_loop,
)
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.errors import InputError
from fir2hw.kinds.fir.c.unit import describe_rate
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.cic.c_running import lower_running_sums
from fir2hw.kinds.fir.cic.c_wide import WideWords
from fir2hw.kinds.fir.cic.level import Level


def lower_cic(block: CicBlock, context: Context) -> CUnit:
    block = block.as_real()
    return lower_running_sums(block, context) if block.factor == 1 else _Lowering(block, context).unit()


class _Stage(NamedTuple):
    """An integrator or a comb."""

    name: str
    type: str
    bits: int
    drop: int  # the low bits that it takes off its input

    def input(self, value: str, value_type: str) -> str:
        kept = f"{value} >> {self.drop}" if self.drop else value
        return kept if self.type == value_type else f"({self.type})({kept})"


class _Lowering:
    def __init__(self, block: CicBlock, context: Context) -> None:
        self._block, self._context, self._n, order = block, context, context.names, block.order
        self._wide = WideWords(block, context) if block.accumulator_bits > 64 and not block.rates else None
        self._sums = self._wide.sums if self._wide else _sums(block)
        names = [f"{role}{k}" for role in ("integrator", "comb") for k in range(1, order + 1)]
        stages = [
            _Stage(name, self._wide.struct.name if self._wide else f"uint{_word_bits(bits)}_t", bits, drop)
            for name, bits, drop in zip(names, block.register_bits, block.drops, strict=True)
        ]
        self._integrators, self._combs = stages[:order], stages[order:]

    def unit(self) -> CUnit:
        block, context, state = self._block, self._context, self._state()
        functions = [
            *(self._wide.functions() if self._wide else self._output()),
            self._integrate(),
            self._comb(),
            context.init(state.reset()),
            *setters(block.controls, context, "asked", "uint32_t"),
            context.process(
                "size_t written = 0u;",
                self._interpolate() if block.interpolate > 1 else self._decimate(),
                "return written;",
            ),
        ]
        return CUnit(
            summary=_summary(block),
            notes=self._notes(),
            parts=((round_function(self._n, self._sums, inline=False),), (code_of(*functions),)),
            state=state,
        )

    def _notes(self) -> tuple[str, str]:
        block = self._block
        rounding = describe_rounding(replace(self._sums, requantizer=block.requantizer))
        if block.least_interpolation:
            return (
                rounding,
                "Each input gives as many outputs as the factor. A new factor clears the history.",
            )
        if block.rates:
            return (
                rounding,
                f"A new factor is read at the next output. The {block.settling} outputs after that one are 0.",
            )
        if block.pruned:
            return (
                f"Its registers drop low bits, by Hogenauer's method. {rounding}",
                f"No multiplies; registers of {', '.join(map(str, block.register_bits))} bits a channel.",
            )
        count = block.order * (1 + block.differential_delay)
        bits = 8 * self._wide.struct.size if self._wide else _word_bits(block.accumulator_bits)
        return rounding, f"No multiplies; {count} registers of {bits} bits a channel."

    def _state(self) -> Struct:
        block, ages = self._block, [2] if self._block.differential_delay > 1 else []
        registers = [
            Member(
                self._wide.struct if self._wide else one.type,
                one.name,
                ages if one in self._combs else [],
                f"{one.bits} bits" if block.pruned else "",
            )
            for one in (*self._integrators, *self._combs)
        ]
        members = [
            Member(Struct(self._n["registers"], registers), "registers", per_channel(block.channels)),
            *channel_counter(block.channels),
        ]
        if block.decimate > 1:
            unit = "frames" if block.channels > 1 else "inputs"
            members.append(Member("size_t", "wait", comment=f"{unit} until the next output is due"))
        if block.rates:
            members += [
                Member("uint32_t", "asked", (), "the control's word", block.factor),
                Member("uint32_t", "factor", (), "the one in use", block.factor),
            ]
        if block.rates and block.decimate > 1:
            members.append(Member("uint32_t", "muted", (), "outputs that are still to be 0"))
        return self._context.state(*members)

    def _widened(self, sample: str) -> str:
        return f"{self._n['widen']}({sample})" if self._wide else f"({self._integrators[0].type}){sample}"

    def _add(self, total: str, value: str) -> str:
        return f"{self._n['add']}(&{total}, &{value}, 0u);" if self._wide else f"{total} += {value};"

    def _output(self) -> list[Function | str]:
        """What turns the last register into an output."""
        block, last, bits = self._block, self._combs[-1], self._sums.bits
        if block.level:
            return self._levelled_output(block.level)
        if block.pruned:
            spare, total = (
                bits - last.bits,
                "total" if last.type == f"uint{bits}_t" else f"(uint{bits}_t)total",
            )
            surplus = spare - block.pruned[-1]
            why = f"The last comb's {last.bits} bits are the top of the sum."
            body = [
                f"const int{bits}_t top = (int{bits}_t)({total} << {spare});",
                f"const int{bits}_t sum = {f'top >> {surplus}' if surplus > 0 else 'top'};",
            ]
        else:
            why = "The true sum fits in them, so it comes out whole."
            body = [f"const int{bits}_t sum = (int{_word_bits(last.bits)}_t)total;"]
        return [self._rounding([], body, f"The registers wrap, as unsigned integers may. {why}")]

    def _rounding(self, parameters: list[str], body: list[str], comment: str) -> Function:
        return Function(
            f"static {self._context.output_type} {self._n['output']}",
            [*parameters, f"{self._combs[-1].type} total"],
            [*body, f"return {round_call(self._n, self._sums, 'sum')};"],
            comment,
        )

    def _levelled_output(self, level: Level) -> list[Function | str]:
        block, n, sum_type = self._block, self._n, f"int{self._sums.bits}_t"
        (lifts, words), signed = zip(*level.table, strict=True), f"int{_word_bits(self._combs[-1].bits)}_t"
        factors = f"For each factor from {level.least} to {level.most}"
        tables: list[Function | str] = [
            constant_table("uint8_t", n["lifts"], lifts, f"{factors}, the shift that aligns its sum."),
            constant_table(
                sample_type(block.coefficient_bits),
                n["words"],
                words,
                f"{factors}, the word that brings its gain to 1.",
            ),
        ]
        if level.interpolates:
            scaling = [
                f"const {signed} scaled = ({signed})(total << lift) >> {level.dropped_bits};",
                f"const {sum_type} sum = ({sum_type})scaled * word;",
            ]
            why = "The registers wrap, as unsigned integers may. The true sum fits in them."
            return [*tables, self._rounding(["uint32_t lift", "int32_t word"], scaling, why)]
        next_period = Function(
            f"static size_t {n['next_period']}",
            [f"{n['state']} *state"],
            [
                if_else(
                    "state->asked != state->factor",
                    "state->factor = state->asked;",
                    f"state->muted = {block.settling}u;",
                    otherwise="state->muted -= (state->muted > 0u) ? 1u : 0u;",
                ),
                "return (size_t)state->factor - 1u;",
            ],
            "Ends the period of one output, reads the factor for the next, and returns the wait until then.",
        )
        scaling = [
            f"const uint32_t row = state->factor - {level.least}u;",
            f"const {signed} scaled = ({signed})(total << {n['lifts']}[row]) >> {level.dropped_bits};",
            f"const {sum_type} sum = (state->muted > 0u) ? 0 : (({sum_type})scaled * {n['words']}[row]);",
        ]
        why = "The combs undo the registers' wrapping, once they hold evenly spaced sums. Until then the output is 0."
        return [*tables, next_period, self._rounding([f"const {n['state']} *state"], scaling, why)]

    def _integrate(self) -> Function:
        block, n, (first, *_), last = self._block, self._n, self._integrators, self._integrators[-1]
        place, own = f"{block.channels}u * i" if block.channels > 1 else "i", f"{n['registers']} *registers"
        loads = [f"{one.type} {one.name} = registers->{one.name};" for one in self._integrators]
        stores = [f"registers->{one.name} = {one.name};" for one in self._integrators]
        sums = [
            self._add(one.name, one.input(before.name, before.type))
            for before, one in pairwise(self._integrators)
        ]
        if block.interpolate > 1:
            if least := block.least_interpolation:
                loads += [
                    f"const uint32_t lift = {n['lifts']}[factor - {least}u];",
                    f"const int32_t word = {n['words']}[factor - {least}u];",
                ]
            output = f"out[{place}] = {n['output']}({'lift, word, ' if least else ''}{last.name});"
            loop = for_loop("i", "factor" if least else block.interpolate, sums, output)
            count = "`factor`" if least else block.interpolate
            return Function(
                f"static void {n['integrate']}",
                [
                    own,
                    f"{first.type} combed",
                    f"{self._context.output_type} *out",
                    "size_t factor" if least else "",
                ],
                [loads, self._add(first.name, "combed"), loop, stores],
                f"The {count} outputs that follow from one comb's output and the zeros behind it.",
            )
        sample = f"const {first.type} sample = {self._widened(f'in[{place}]')};"
        loop = for_loop("i", "count", sample, self._add(first.name, "sample"), sums)
        return Function(
            f"static {last.type} {n['integrate']}",
            [own, f"const {self._context.input_type} *in", "size_t count"],
            [loads, loop, stores, f"return {last.name};"],
            "Integrates `count` samples of one channel, and returns the last integrator.",
        )

    def _comb(self) -> Function:
        n, first, body = self._n, self._integrators[-1]._replace(name="value"), []
        for before, one in pairwise([first, *self._combs]):
            given, member = one.input(before.name, before.type), f"registers->{one.name}"
            ages = [f"{member}[1]", f"{member}[0]"] if self._block.differential_delay > 1 else [member]
            if self._wide:
                body += [
                    f"{one.type} {one.name} = {given};",
                    f"{n['add']}(&{one.name}, &{ages[0]}, UINT32_MAX);",
                ]
            else:
                minuend = f"({given})" if one.drop and one.type == before.type else given
                body.append(f"const {one.type} {one.name} = {minuend} - {ages[0]};")
            body += [f"{older} = {newer};" for older, newer in pairwise([*ages, given])]
        last, parameters = self._combs[-1], [f"{n['registers']} *registers", f"{first.type} value"]
        return Function(f"static {last.type} {n['comb']}", parameters, [body, f"return {last.name};"])

    def _interpolate(self) -> Statement:
        block, n, sample = self._block, self._n, self._widened("in[i]")
        advance, factor, renew = f"written += {block.interpolate * block.channels}u;", "", list[str]()
        if block.rates:
            factor, is_new = ", (size_t)state->factor", "state->asked != state->factor"
            advance = (
                f"written += {f'{block.channels}u * ' if block.channels > 1 else ''}(size_t)state->factor;"
            )
            renew = if_else(
                f"(state->channel == 0u) && ({is_new})" if block.channels > 1 else is_new,
                "const uint32_t asked = state->asked;",
                f"{n['init']}(state);",
                "state->asked = asked;",
                "state->factor = asked;",
            )
        if block.channels == 1:
            combed = f"{n['comb']}(&state->registers, {sample})"
            return for_loop(
                "i",
                "count",
                renew,
                f"{n['integrate']}(&state->registers, {combed}, &out[written]{factor});",
                advance,
            )
        zero = self._widened("0") if self._wide else "0u"
        outputs = f"{n['integrate']}(&state->registers[each], {zero}, &out[written + each]{factor});"
        return for_loop(
            "i",
            "count",
            renew,
            "/* The first integrator takes a sample at once; its outputs wait until the frame is whole. */",
            f"{n['registers']} *const registers = &state->registers[state->channel];",
            f"const {self._combs[0].type} combed = {n['comb']}(registers, {sample});",
            self._add("registers->integrator1", "combed"),
            f"state->channel = {next_in_ring('state->channel', block.channels)};",
            if_else("state->channel == 0u", for_loop("each", block.channels, outputs), advance),
        )

    def _decimate(self) -> Statement:
        block, n, channels = self._block, self._n, self._block.channels
        own = "&state->registers[channel]" if channels > 1 else "&state->registers"
        next_wait = f"{n['next_period']}(state)" if block.rates else f"{block.decimate - 1}u"
        total = f"const {self._integrators[-1].type} total = {n['integrate']}({own}, &in[done], {{}});"
        give = [
            f"out[written] = {n['output']}({'state, ' if block.rates else ''}{n['comb']}({own}, total));",
            "written++;",
        ]
        step: Statement
        if channels == 1:
            step = [
                "const size_t run = ((count - done) <= state->wait) ? (count - done) : (state->wait + 1u);",
                total.format("run"),
                if_else(
                    "run > state->wait", give, f"state->wait = {next_wait};", otherwise="state->wait -= run;"
                ),
                "done += run;",
            ]
        else:
            whole_frames = [
                "/* Whole frames, none of which has an output. */",
                "const size_t run = (frames < state->wait) ? frames : state->wait;",
                for_loop(
                    "each",
                    channels,
                    f"(void){n['integrate']}(&state->registers[each], &in[done + each], run);",
                ),
                "state->wait -= run;",
                f"done += {channels}u * run;",
            ]
            one_input = [
                total.format("1u"),
                if_else("state->wait == 0u", give),
                f"state->channel = {next_in_ring('channel', channels)};",
                if_else(
                    "state->channel == 0u",
                    f"state->wait = (state->wait == 0u) ? {next_wait} : (state->wait - 1u);",
                ),
                "done++;",
            ]
            step = [
                "const size_t channel = state->channel;",
                f"const size_t frames = (count - done) / {channels}u;",
                if_else(
                    "(channel == 0u) && (state->wait > 0u) && (frames > 0u)",
                    whole_frames,
                    otherwise=one_input,
                ),
            ]
        return ["size_t done = 0u;", while_loop("done < count", step)]


def _word_bits(bits: int) -> int:
    return max(storage_bits(bits), 32)


def _summary(block: CicBlock) -> str:
    delay = " and differential delay 2" if block.differential_delay > 1 else ""
    rate = describe_rate(*block.rate_change)
    if block.rates:
        verb = "interpolating" if block.interpolate > 1 else "decimating"
        rate = f", {verb} by {block.rates[0]} to {block.rates[1]} at a level gain"
    return f"a {'pruned ' if block.pruned else ''}CIC filter of order {block.order}{delay}{rate}"


def _sums(block: CicBlock) -> Sums:
    sums = choose_sums(block.requantizer, block.input_bits, None)
    if block.rates and (block.register_bits[0] > 64 or sums.carries):
        raise InputError(
            f"{block.name} needs {max(block.register_bits[0], block.accumulator_bits)} bits at a factor of "
            f"{block.rates[1]}, and C's integers stop at 64; lower its order, its rates or its widths, or build "
            "with --target verilog"
        )
    return sums
