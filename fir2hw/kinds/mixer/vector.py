"""The mixer's loop over one channel, with a sample in each lane of a table of lane operations.

NEON has no gather, so four rows of the table are loaded and transposed. Loads of single lanes saved an instruction
with Clang and cost gcc one and a half, and unrolling gained nothing.
"""

from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.syntax import Function, Statement, braced, call
from fir2hw.emit.c.unit import Context, Names
from fir2hw.kinds.mixer.block import MixerBlock
from fir2hw.kinds.mixer.oscillator import GUARD_BITS, PHASE_BITS, QUARTER, Oscillator
from fir2hw.kinds.mixer.whole_turn import COLUMNS, has_whole_turn, line_shift


def rounds_upper_words(block: MixerBlock) -> bool:
    """True if a sample can be shifted up so far that an output is the rounded upper word of its product."""
    return block.rounding == "half-up" and block.input_bits <= block.shift < 32


def has_vectors(op: Lanes, block: MixerBlock, context: Context) -> bool:
    rule, oscillator = block.requantizer, block.oscillator
    if not oscillator.line_bits or (rule.can_overflow and rule.overflow != "saturate"):
        return False
    if op.has("long_dot_shifted"):
        # The results must fit lanes of 32 bits, since AVX2 has no signed 64-bit shift.
        fits = (
            0 < rule.shift <= 32 and rule.high + rule.bias < 1 << 31 + rule.shift and rule.output_bits <= 32
        )
        return (
            fits and rule.rounding != "half-even" and max(oscillator.table[1]) << oscillator.line_bits < 2**32
        )
    gives_pairs = not block.gives_real and context.input_type == context.output_type == "int16_t"
    return (
        has_whole_turn(oscillator, context)
        and gives_pairs
        and (rule.output_bits == 16 or not rule.can_overflow)
        and rule.rounding == "half-up"
        and 15 <= rule.shift < 31
        and block.input_bits + oscillator.fraction_bits <= 32
    )


def vector_loop(op: Lanes, block: MixerBlock, context: Context, half: int) -> tuple[Function, Statement]:
    """The function for sines, and the loop, which leaves the last few samples. Rounding adds `half`."""
    n, count, oscillator = context.names, op.table.count, block.oscillator
    waves = dict.fromkeys(wave for _, wave in block.products)
    if has_whole_turn(oscillator, context):
        sines, looked_up = (
            _turn_sines(op, oscillator, n),
            [f"{op.sums} waves[2];", f"{n['sines']}(phases, waves);"],
        )
        values = {f"{wave}s": f"waves[{COLUMNS[wave] // 2}]" for wave in waves}
    else:
        sines, looked_up = _sines(op, oscillator, n), []
        phases = {"cosine": op("add", "phases", op("repeat", f"0x{QUARTER:X}")), "sine": "phases"}
        values = {f"{wave}s": call(n["sines"], phases[wave]) for wave in waves}
    if op.has("long_dot_shifted"):
        values |= _loads(op, block, context.input_type) | _outputs(op, block, half)
        store = _store(op, block, context.output_type)
    else:
        outputs, store = _short_outputs(op, block)
        values |= outputs
    each = [
        *looked_up,
        *(f"const {op.sums} {name} = {value};" for name, value in values.items()),
        f"{store};",
    ]
    each.append(f"phases = {op('add', 'phases', op('repeat', f'(int32_t)({count}u * step)'))};")
    return sines, [
        f"{op.sums} phases = {op('ramp', 'phase', 'step')};",
        braced(f"for (; i < (count - (count % {count}u)); i += {count}u)", each),
        "phase += (uint32_t)i * step;",
    ]


def _turn_sines(op: Lanes, oscillator: Oscillator, n: Names) -> Function:
    lowest = PHASE_BITS - oscillator.used_bits
    along = op(
        "mask",
        op("shift_right", "phases", lowest) if lowest else "phases",
        op("repeat", 2**oscillator.line_bits - 1),
    )
    body = [
        f"const {op.sums} segments = {op('shift_right_unsigned', 'phases', lowest + oscillator.line_bits)};",
        f"const {op.sums} along = {along};",
        f"{op.sums} line[4];",
        f"{op('gather_rows', n['turn'], 'segments', 'line')};",
    ]
    for k in COLUMNS.values():
        heights = op("add", f"line[{k}]", op("multiply", f"line[{k + 1}]", "along"))
        body.append(f"waves[{k // 2}] = {op('shift_right', heights, line_shift(oscillator))};")
    comment = f"{op.table.count} cosines and as many sines, as {n['mix']} works each out."
    return Function(f"INLINE void {n['sines']}", [f"{op.sums} phases", f"{op.sums} *waves"], body, comment)


def _short_outputs(op: Lanes, block: MixerBlock) -> tuple[dict[str, str], str]:
    """The values and the store for samples of 16 bits, whose products with the sines fit 32."""
    to, shift = "&out[2u * i]", block.shift - 1
    if not block.is_complex:
        outputs = (op("rounded_product", "re", wave) for wave in ("cosines", "sines"))
        return {"re": op("load_shifted", "&in[i]", 31 - block.shift)}, op("store_points", to, *outputs)
    values = {
        "re": op("load_sample_part", "&in[2u * i]", 0),
        "im": op("load_sample_part", "&in[2u * i]", 1),
        "half_re": op("halving_subtract", op("multiply", "re", "cosines"), op("multiply", "im", "sines")),
        "half_im": op("halving_add", op("multiply", "re", "sines"), op("multiply", "im", "cosines")),
    }
    if shift <= 16:
        return values, op("store_rounded_points", to, "half_re", "half_im", shift)
    return values, op(
        "store_points", to, *(op("shift_right_rounded", half, shift) for half in ("half_re", "half_im"))
    )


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
