"""The estimate, on small circuits whose cells follow from the families' data sheets."""

from collections.abc import Callable

import pytest

from fir2hw.arithmetic.expressions import RESET, Expr, Memory, Signal
from fir2hw.families import FAMILIES
from fir2hw.hardware.circuit import Circuit, Port
from fir2hw.hardware.resources import Resources, estimate

A, B, ENABLE = Signal("a", 64), Signal("b", 64), Signal("enable")


def estimated(family: str, body: Callable[[Circuit], Expr]) -> Resources:
    circuit = Circuit("core")
    circuit.section("")
    result = body(circuit)
    circuit.assign(output := Signal("y", result.bits), result)
    inputs = (Port(signal, True, True) for signal in (A, B, ENABLE, RESET))
    circuit.ports = (*inputs, Port(output, False, True))
    return estimate(circuit, FAMILIES[family])


def register(circuit: Circuit, name: str, value: Expr, bits: int = 0, **controls: Expr) -> Signal:
    return circuit.register(Signal(name, bits or value.bits, signed=True), value, **controls)


def product(a_bits: int, b_bits: int) -> Callable[[Circuit], Expr]:
    return lambda c: register(c, "p", register(c, "x", A, a_bits) * register(c, "w", B, b_bits))


@pytest.mark.parametrize(
    ("family", "a_bits", "b_bits", "dsps"),
    [
        ("ecp5", 18, 18, 1),
        ("ecp5", 24, 18, 2),
        ("ecp5", 32, 32, 4),
        ("ice40", 16, 16, 1),
        ("ice40", 18, 16, 2),
        ("ice40", 4, 4, 0),
        ("xc7", 18, 25, 1),
        ("xc7", 27, 18, 2),
        ("ultrascale", 27, 18, 1),
    ],
)
def test_a_wide_product_takes_several_blocks(family: str, a_bits: int, b_bits: int, dsps: int) -> None:
    assert estimated(family, product(a_bits, b_bits)).dsps == dsps


@pytest.mark.parametrize(
    ("family", "flip_flops"), [("ecp5", 64), ("ice40", 0), ("xc7", 0), ("ultrascale", 64)]
)
def test_only_some_blocks_take_in_their_registers(family: str, flip_flops: int) -> None:
    assert estimated(family, product(16, 16)).flip_flops == flip_flops


def test_constant_repeated_and_unread_bits_cost_nothing() -> None:
    def body(circuit: Circuit) -> Expr:
        register(circuit, "unread", B)
        wide = register(circuit, "wide", A.cut(7, 0).as_signed() << 4, 20)
        return register(circuit, "later", wide)

    assert estimated("ecp5", body).flip_flops == 2 * 8


@pytest.mark.parametrize(("controls", "luts", "flip_flops"), [({}, 8, 0), ({"reset": RESET}, 0, 8 * 20)])
def test_a_run_without_a_reset_is_a_lut_for_each_bit(
    controls: dict[str, Expr], luts: int, flip_flops: int
) -> None:
    def body(circuit: Circuit) -> Expr:
        word = A.cut(7, 0)
        for place in range(20):
            word = register(circuit, f"word{place}", word, **controls)
        return word

    found = estimated("xc7", body)
    assert (found.luts, found.flip_flops) == (luts, flip_flops)


@pytest.mark.parametrize(
    ("family", "words", "bits", "brams"),
    [
        ("ecp5", 16, 16, 0),
        ("ecp5", 2048, 18, 2),
        ("ice40", 1024, 16, 4),
        ("xc7", 32, 12, 0),
        ("xc7", 1024, 36, 1),
    ],
)
def test_a_large_memory_fills_block_rams(family: str, words: int, bits: int, brams: int) -> None:
    def body(circuit: Circuit) -> Expr:
        ram = circuit.memory(Memory("ram", Signal("word", bits), words, never_collides=True))
        circuit.drive(ram[A], B, when=ENABLE)
        return register(circuit, "read", ram[A >> 16])

    assert estimated(family, body).brams == brams


def test_an_accumulator_slows_by_its_carry_chain() -> None:
    def nanoseconds(bits: int) -> float:
        def body(circuit: Circuit) -> Expr:
            total = Signal("total", bits, signed=True)
            return circuit.register(total, total + register(circuit, "x", A, bits))

        fmax = estimated("ice40", body).fmax_mhz
        assert fmax
        return 1000 / fmax

    # An UltraPlus carries in 0.28 ns a bit, and takes 0.56 ns more from one tile of eight to the next.
    assert nanoseconds(48) - nanoseconds(16) == pytest.approx(32 * 0.28 + 4 * 0.56, rel=0.1)
    assert estimated("xc7", product(16, 16)).fmax_mhz is None
