"""Random expressions, each with its values in plain integers."""

import operator

from fir2hw.arithmetic.expressions import Const, cat, mux, repeat

ROUNDS = 12


def wrapped(value, bits, signed):
    value %= 1 << bits
    return value - (1 << bits) if signed and value >> bits - 1 else value


def random_expression(rng, leaves, depth):
    """An expression, and its value in each round, which is worked out in plain integers."""
    if not depth:
        constant = rng.choice([0, 1, -1, 7, -8, 100, -128])
        return rng.choice([*leaves, (Const(constant, 8, True), [constant] * ROUNDS)])
    (a, xs), (b, ys) = (random_expression(rng, leaves, rng.randrange(depth)) for _ in range(2))
    (bit, bits), (amount, amounts) = leaves[:2]
    low, width, constant = rng.randrange(6), rng.randrange(1, 12), rng.randrange(-9, 9)
    plain = [operator.add, operator.sub, operator.mul, operator.and_, operator.or_, operator.xor]
    plain += [operator.lt, operator.le, operator.gt, operator.ge]
    built, meaning = rng.choice(
        [
            *((each(a, b), lambda x, y, s, n, each=each: each(x, y)) for each in plain),
            *((each(a, constant), lambda x, y, s, n, each=each: each(x, constant)) for each in plain[:3]),
            (a.eq(b), lambda x, y, s, n: x == y),
            (-a, lambda x, y, s, n: -x),
            (~a, lambda x, y, s, n: wrapped(~x, a.bits, a.signed)),
            (a << low, lambda x, y, s, n: x << low),
            (a >> low, lambda x, y, s, n: x >> low),
            (a << amount, lambda x, y, s, n: x << n),
            (a >> amount, lambda x, y, s, n: x >> n),
            (a.cut(low + width - 1, low), lambda x, y, s, n: wrapped(x >> low, width, False)),
            (a.resized(width), lambda x, y, s, n: wrapped(x, width, a.signed)),
            (a.as_signed(), lambda x, y, s, n: wrapped(x, a.bits, True)),
            (a.as_unsigned(), lambda x, y, s, n: wrapped(x, a.bits, False)),
            (a.all(), lambda x, y, s, n: wrapped(x, a.bits, True) == -1),
            (a.any(), lambda x, y, s, n: x != 0),
            (cat(a, b), lambda x, y, s, n: x % (1 << a.bits) << b.bits | y % (1 << b.bits)),
            (repeat(bit, width), lambda x, y, s, n: s * ((1 << width) - 1)),
            (mux(bit, a, b), lambda x, y, s, n: x if s else y),
        ]
    )
    return built, [int(meaning(*values)) for values in zip(xs, ys, bits, amounts, strict=True)]
