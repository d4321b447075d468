"""The mixer's loop over one channel, with a sample in each lane of a table of lane operations."""

from fir2hw.emit.c.lanes.table import Lanes, Table
from fir2hw.emit.c.syntax import Function, braced, call
from fir2hw.emit.c.unit import Code, Context, Names
from fir2hw.kinds.mixer.block import MixerBlock
from fir2hw.kinds.mixer.oscillator import GUARD_BITS, PHASE_BITS, Oscillator


def vector_run(table: Table, block: MixerBlock, context: Context, half: int, one_sample: str) -> Code:
    """`run`, which leaves the last few samples to the statement `one_sample`. Rounding adds `half`."""
    op, n, count = Lanes(table, context.names), context.names, table.count
    quarter_on = op("add", "phases", op("repeat", f"0x{1 << PHASE_BITS - 2:X}"))
    waves = {"cosines": quarter_on} | (
        {"sines": "phases"} if block.is_complex or not block.gives_real else {}
    )
    values = {
        "phases": op("add", op("repeat", "(int32_t)phase"), "ahead"),
        **{name: call(n["sines"], phases) for name, phases in waves.items()},
        **_loads(op, block, context.input_type),
        **_outputs(op, block, half),
    }
    each = [f"const {op.sums} {name} = {value};" for name, value in values.items()]
    each += [f"{_store(op, block, context.output_type)};", f"phase += {count}u * step;"]
    body = [
        f"const {op.sums} ahead = {op('multiply', op('repeat', '(int32_t)step'), op('lane_numbers'))};",
        "size_t i = 0u;",
        *braced(f"for (; (count - i) >= {count}u; i += {count}u)", each),
        *braced("for (; i < count; i++)", [one_sample, "phase += step;"]),
        "return phase;",
    ]
    parameters = ["uint32_t phase", "uint32_t step", *context.stream_parameters]
    run = Function(
        f"static uint32_t {n['run']}",
        parameters,
        body,
        "`count` whole samples. Returns the phase after them.",
    )
    return op.code(_sines(op, block.oscillator, n), run)


def _sines(op: Lanes, oscillator: Oscillator, n: Names) -> Function:
    def field(shift: int, bits: int) -> str:
        return op("mask", op("shift_right_unsigned", "places", shift), op("repeat", 2**bits - 1))

    values = {
        "falls": op("shift_right", op("shift_left", "phases", 1), 31),
        "places": op("toggle", "phases", "falls"),
        "segments": field(PHASE_BITS - 2 - oscillator.table_bits, oscillator.table_bits),
        "along": field(PHASE_BITS - oscillator.used_bits, oscillator.line_bits),
        "starts": op("gather", f"&{n['quarter']}[0][0]", "segments", 8),
        "rises": op("gather", f"&{n['quarter']}[0][1]", "segments", 8),
        "climbs": op("shift_right_unsigned", op("multiply", "rises", "along"), oscillator.line_bits),
        "sizes": op("shift_right_unsigned", op("add", "starts", "climbs"), GUARD_BITS),
        "signs": op("shift_right", "phases", 31),
    }
    body = [f"const {op.sums} {name} = {value};" for name, value in values.items()]
    body.append(f"return {op('subtract', op('toggle', 'sizes', 'signs'), 'signs')};")
    comment = f"{op.table.count} sines, as {n['mix']} works each out."
    return Function(f"INLINE {op.sums} {n['sines']}", [f"{op.sums} phases"], body, comment)


def _loads(op: Lanes, block: MixerBlock, word: str) -> dict[str, str]:
    if not block.is_complex:
        return {"re": op("load_widened" if word == "int16_t" else "load_sums", "&in[i]")}
    if word == "int16_t":
        pairs = op("load_sums", "&in[2u * i]")
        re, im = (op("shift_right", half, 16) for half in (op("shift_left", "pairs", 16), "pairs"))
        return {"pairs": pairs, "re": re, "im": im}
    return {part: op("load_part", "&in[2u * i]", k) for k, part in enumerate(("re", "im"))}


def _outputs(op: Lanes, block: MixerBlock, half: int) -> dict[str, str]:
    rule = block.requantizer

    def rounded(with_re: str, with_im: str) -> str:
        terms = ("re", with_re, "im", with_im) if block.is_complex else ("re", with_re)
        value = op(
            "long_dot_shifted" if block.is_complex else "long_product_shifted", *terms, half, rule.shift
        )
        return op("saturate", value, rule.output_bits) if rule.can_overflow else value

    outputs = {"out_re": rounded("cosines", op("negate", "sines"))}
    return outputs if block.gives_real else outputs | {"out_im": rounded("sines", "cosines")}


def _store(op: Lanes, block: MixerBlock, word: str) -> str:
    if block.gives_real:
        return op("store_narrowed" if word == "int16_t" else "store_sums", "&out[i]", "out_re")
    if word == "int16_t":
        return op("store", "&out[2u * i]", op("pack", "out_re", "out_im", 0))
    return op("store_interleaved", "&out[2u * i]", "out_re", "out_im")
