"""The FIR's kernels for wide words, and its vector kernels for 16-bit words, on every core that has one."""

import random
from dataclasses import replace

import pytest

from fir2hw.verification.c_cost import measure
from tests.c_support import WARNINGS, lowpass, need_cpu, write_c
from tests.emit.c.test_fir import assert_verified
from tests.emit.c.test_loops import assert_exact, dense_filter
from tests.support import fir_block, need

CORES = ("cortex-m55", "aarch64", "cortex-m4", "rv32im")


def wide_filter(seed):
    rng = random.Random(seed)
    up, down = rng.choice([(1, 1), (1, 1), (1, 1), (1, 2), (1, rng.randint(3, 12)), (2, 1), (3, 2)])
    input_bits, tap_bits = rng.choice([(24, 24), (24, 24), (32, 28), (32, 32), (16, 24), (24, 16), (20, 22)])
    length = rng.choice([rng.randint(8, 40), rng.randint(41, 100), rng.randint(260, 330)])
    is_half_band = rng.random() < 0.2
    block = lowpass(
        length | 3 if is_half_band else length,
        0.5 if is_half_band else rng.uniform(0.3, 0.9) / max(up, down),
        tap_bits - 1,
        interpolate=up,
        decimate=down,
        channels=rng.choice([1, 1, 1, 2]),
        input_bits=input_bits,
        coefficient_bits=tap_bits,
        output_bits=rng.choice([input_bits, input_bits, 16, 32, 12]),
        rounding=rng.choice(["half-up", "half-up", "half-even", "floor"]),
        overflow=rng.choice(["saturate", "saturate", "wrap"]),
    )
    taps = block.coefficients
    if rng.random() < 0.3:
        return replace(block, coefficients=taps[length // 3 :], reload=rng.choice([None, "any"]))
    if rng.random() < 0.2:
        half = taps[: length // 2]
        return replace(block, coefficients=(*half, *(-tap for tap in reversed(half))))
    return block


def wide(length, **fields):
    return lowpass(length, 0.3, 23, input_bits=24, output_bits=24, **fields)


CORNERS = {
    "long": lambda: wide(301),
    "half_band_down": lambda: lowpass(47, 0.5, 23, input_bits=24, output_bits=24, decimate=2),
    "saturates_at_32_bits": lambda: lowpass(40, 0.3, 31, input_bits=32, output_bits=32, rounding="half-even"),
    "drops_32_bits": lambda: lowpass(37, 0.2, 32, input_bits=30, output_bits=30, rounding="half-even"),
    "past_64_bits": lambda: lowpass(75, 0.3, 32, input_bits=32, output_bits=32),
    "largest_taps": lambda: fir_block([-(2**31)] * 34, input_bits=26, output_bits=32, fraction_bits=30),
}


@pytest.fixture
def sanitized(monkeypatch):
    sanitize = "-fsanitize=address,undefined -fno-sanitize-recover=all"
    monkeypatch.setenv("CC", f"{need('gcc')} {' '.join(WARNINGS)} {sanitize}")
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")


@pytest.mark.parametrize("seed", range(12))
def test_seeded_wide_filters_are_exact_on_each_core(seed, tmp_path):
    assert_exact(wide_filter(seed), tmp_path, CORES[seed % 4])


@pytest.mark.parametrize("seed", range(4))
def test_seeded_wide_filters_are_exact_on_this_machine(seed, tmp_path, sanitized):
    assert_verified(wide_filter(seed), tmp_path)


@pytest.mark.parametrize(
    ("corner", "cpu"),
    [
        *((corner, "cortex-m55") for corner in CORNERS),
        *(("long", cpu) for cpu in CORES[1:]),
        ("past_64_bits", "aarch64"),
        ("half_band_down", "aarch64"),
    ],
)
def test_corners_are_exact(corner, cpu, tmp_path):
    assert_exact(CORNERS[corner](), tmp_path, cpu)


@pytest.mark.parametrize("seed", range(4))
def test_seeded_narrow_filters_are_exact_on_neon(seed, tmp_path):
    assert_exact(dense_filter(seed), tmp_path, "aarch64")


@pytest.mark.parametrize(
    "block",
    [
        lowpass(131, 0.5, 20, interpolate=2, output_bits=19),
        lowpass(40, 0.3, 23),
        lowpass(33, 0.4, 22, decimate=2, rounding="half-even"),
        fir_block([2**20 + 2**15, -(2**15), -(2**15), 7], fraction_bits=14, output_bits=24),
    ],
    ids=["up", "packed", "down", "edges"],
)
def test_wide_taps_are_exact_in_two_halves(block, tmp_path, sanitized):
    assert_verified(block, tmp_path / "host")
    assert_exact(block, tmp_path / "neon", "aarch64")
    assert "upper_row0" in (tmp_path / "host" / "c" / "dut.c").read_text()


@pytest.mark.parametrize("corner", ["half_band_down", "past_64_bits"])
def test_corners_are_exact_on_this_machine(corner, tmp_path, sanitized):
    assert_verified(CORNERS[corner](), tmp_path)


def test_two_channels_are_dealt_without_reading_past_the_input(tmp_path, sanitized):
    block = lowpass(72, 0.1, 18, decimate=8, channels=2)
    assert_verified(block, tmp_path / "host")
    assert_exact(block, tmp_path / "neon", "aarch64")


@pytest.mark.parametrize(
    ("cpu", "block", "least"),
    [
        ("cortex-m55", wide(64), 3),
        ("cortex-m4", wide(300), 1.8),
        ("rv32im", wide(300), 1.1),
        ("aarch64", wide(64), 3),
        ("aarch64", lowpass(64, 0.3, 16), 2),
        ("aarch64", lowpass(128, 0.1, 18, decimate=8, channels=2), 3),
    ],
)
def test_a_kernel_is_so_many_times_as_fast_as_plain_c(cpu, block, least, tmp_path):
    need_cpu(cpu)
    write_c(block, tmp_path)
    tuned, plain = (
        measure(tmp_path, block, cpu, flags=["-O2", *more], singly=False).instructions_per_output
        for more in ([], ["-DFIR2HW_PORTABLE"])
    )
    assert plain > least * tuned


@pytest.mark.parametrize(
    "block",
    [wide(15), wide(29, channels=2), wide(64, rounding="half-even"), wide(61, decimate=2), wide(133)],
    ids=["held", "stereo", "one_block", "down", "two_blocks"],
)
def test_heliums_taps_take_turns_in_its_registers(block, tmp_path):
    assert_exact(block, tmp_path, "cortex-m55")


@pytest.mark.parametrize(
    "block",
    [
        lowpass(63, 0.2, 16, gain=1.9, decimate=4, channels=2),
        lowpass(100, 0.1, 15, gain=3, decimate=10, rounding="floor"),
        fir_block([-32768] * 40, decimate=3, fraction_bits=20),
    ],
    ids=["saturates", "floors", "largest"],
)
def test_four_dot_products_are_rounded_together(block, tmp_path, sanitized):
    assert_verified(block, tmp_path / "host")
    assert_exact(block, tmp_path / "neon", "aarch64")
    assert "StoreGrandTotals" in (tmp_path / "host" / "c" / "dut.c").read_text()


def test_helium_deals_two_channels_by_vectors(tmp_path):
    assert_exact(lowpass(40, 0.2, 16, decimate=4, channels=2), tmp_path, "cortex-m55")


@pytest.mark.parametrize("fields", [{}, {"decimate": 2, "channels": 2, "output_bits": 20}])
@pytest.mark.parametrize("size", [21, 40])
def test_a_short_call_takes_part_of_a_pass(fields, size, tmp_path):
    need_cpu("x86-64")
    block = lowpass(25, 0.3, **fields)
    write_c(block, tmp_path)
    tuned, plain = (
        measure(tmp_path, block, "x86-64", size * block.decimate, ["-O2", *more], singly=False)
        for more in (WARNINGS, ["-DFIR2HW_PORTABLE"])
    )
    assert tuned.instructions_per_output < plain.instructions_per_output
