"""Named pieces of work on emulated Cortex-M cores, beside CMSIS-DSP: python benchmarks/c_mcu.py [TABLE ...]

The tables are `filters`, `wide`, `neon` (on AArch64, beside plain C) and `others`.
Each starts from a spec with [c] cpu set, and goes through `fir2hw.build` and `fir2hw.bench`. In `filters` both sides
get the same taps. The exit status is 1 if a target is missed.
"""

import sys
import tempfile
from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

import numpy as np
from cmsis_fir import peer
from scipy.signal import firwin

import fir2hw
from fir2hw.api.bench import Bench

M4, M0, M55 = "cortex-m4", "cortex-m0plus", "cortex-m55"
COMPILERS = (None, "clang-19")  # None is the core's gcc


def ours(spec: dict[str, Any], cpu: str, optimize: str = "speed", **options: Any) -> Bench:
    with tempfile.TemporaryDirectory() as folder:
        whole = spec | {"name": "work", "c": {"cpu": cpu, "optimize": optimize}}
        fir2hw.build(whole, folder, target="c", verify=False)
        return fir2hw.bench(folder, **options)


def given(taps: np.ndarray, bits: int = 16, up: int = 1, down: int = 1) -> dict[str, Any]:
    """Taps in Q15 or Q31, as the peer has them."""
    integers = [round(tap * 2 ** (bits - 1)) for tap in taps.tolist()]
    fixed = {"input_bits": bits, "output_bits": bits, "coefficient_bits": bits, "fraction_bits": bits - 1}
    return {"filter": {"coefficients": integers, "interpolate": up, "decimate": down}, "fixed": fixed}


def half_band(length: int) -> np.ndarray:
    taps = firwin(length, 0.5, scale=False)
    taps[1::2] = 0
    taps[length // 2] = 0.5
    return taps


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def filters() -> Iterator[bool]:
    works: dict[str, tuple[np.ndarray, dict[str, int]]] = {
        "64 symmetric taps": (firwin(64, 0.25), {}),
        "102 symmetric taps": (firwin(102, 0.25), {}),
        "47-tap half-band, ÷2": (half_band(47), {"down": 2}),
        "64 taps, Q31": (firwin(64, 0.25), {"bits": 32}),
        "64 taps, ÷4": (firwin(64, 0.2), {"down": 4}),
        "64 taps, ×4": (4 * firwin(64, 0.2), {"up": 4}),
        "400 taps": (firwin(400, 0.25), {}),
    }
    # Each target is a least ratio to the peer's fastest function.
    targets = {(M4, "47-tap half-band, ÷2"): 4, (M4, "64 taps, Q31"): 1.3, (M0, "47-tap half-band, ÷2"): 4}
    row(
        "core",
        "work",
        "fir2hw",
        "with clang",
        "one sample a call",
        "CMSIS-DSP",
        "ratio",
        "cycles, ours / its",
        "flash",
        "RAM",
    )
    row(*["---"] * 10)
    for cpu, core in ((M4, "M4"), (M0, "M0+")):
        for label, (taps, shape) in works.items():
            mine, clang = (ours(given(taps, **shape), cpu, compiler=name) for name in (None, "clang"))
            theirs = peer(taps, cpu, 64, fast=shape.keys() <= {"down"}, **shape)
            ratio = theirs.instructions / mine.instructions_per_output
            counts = (mine.instructions_per_output, clang.instructions_per_output)
            row(
                core,
                label,
                *(f"{count:.1f}" for count in counts),
                f"{mine.single_instructions_per_output:.0f}",
                f"{theirs.instructions:.1f}",
                f"{ratio:.2f}×",
                f"{mine.cycles_per_output:.0f} / {theirs.cycles:.0f}",
                f"{mine.flash_bytes} / {theirs.flash}",
                f"{mine.state_bytes + mine.stack_bytes} / {theirs.ram}",
            )
            yield ratio >= targets.get((cpu, label), 1)


def wide() -> Iterator[bool]:
    """24-bit filters, beside the peer's Q31. Each side takes the better of gcc and clang."""
    fixed = dict.fromkeys(("input_bits", "output_bits", "coefficient_bits"), 24)
    cutoffs = np.random.default_rng(31).uniform(0.1, 0.6, 6).tolist()
    row("core", "taps", "fir2hw", "`arm_fir_q31`", "ratio")
    row(*["---"] * 5)
    for cpu, core, least, worst in ((M4, "M4", 1.3, 1.15), (M55, "M55", 1.4, 1.0)):
        ratios = []
        for length, cutoff in zip((15, 32, 64, 140, 300, 600), cutoffs, strict=True):
            spec = {"filter": {"type": "lowpass", "cutoff": cutoff, "taps": length}, "fixed": fixed}
            taps = fir2hw.design(spec).coefficients
            mine = min(ours(spec, cpu, compiler=name).instructions_per_output for name in COMPILERS)
            theirs = min(
                peer(taps, cpu, 64, fast=False, bits=32, compiler=name).instructions for name in COMPILERS
            )
            ratios.append(theirs / mine)
            row(core, length, f"{mine:.1f}", f"{theirs:.1f}", f"{ratios[-1]:.2f}×")
        mean = geometric_mean(ratios)
        is_met = mean >= least and min(ratios) >= worst
        row(
            core,
            "geometric mean",
            "",
            f"target {least}×, worst {worst}×: {'met' if is_met else 'MISSED'}",
            f"{mean:.2f}×",
        )
        yield is_met


def neon() -> Iterator[bool]:
    """The NEON path, beside plain C as the compiler vectorizes it."""
    lowpass, fixed = (
        {"type": "lowpass", "cutoff": 0.3},
        dict.fromkeys(("input_bits", "output_bits", "coefficient_bits"), 24),
    )
    decimator = {"type": "lowpass", "cutoff": 0.1, "taps": 128, "decimate": 8}
    works: dict[str, dict[str, Any]] = {
        **{f"{length} taps": {"filter": lowpass | {"taps": length}} for length in (15, 33, 64, 150, 400)},
        "64 taps, 24 bits": {"filter": lowpass | {"taps": 64}, "fixed": fixed},
        "128 taps, I and Q ÷8": {"filter": decimator, "input": {"type": "complex"}},
    }
    row("work", "NEON", "plain C", "ratio")
    row(*["---"] * 4)
    for label, spec in works.items():
        with tempfile.TemporaryDirectory() as folder:
            fir2hw.build(spec | {"name": "work"}, folder, target="c", verify=False)
            tuned, plain = (
                fir2hw.bench(folder, cpu="aarch64", flags=flags).instructions_per_output
                for flags in ("-O2", "-O2 -DFIR2HW_PORTABLE")
            )
        row(label, f"{tuned:.1f}", f"{plain:.1f}", f"{plain / tuned:.2f}×")
        yield plain >= (2 if label == "64 taps" else 1) * tuned


def others() -> Iterator[bool]:
    def judged(work: str, count: float, beside: str, most: float) -> bool:
        row(work, f"{count:,.1f}", beside, f"at most {most:,.1f}: {'met' if count <= most else 'MISSED'}")
        return count <= most

    row("work", "fir2hw", "beside", "target")
    row(*["---"] * 4)
    stopband = {"from": 0.3, "to": 1, "attenuation_db": 50}
    short = {
        "filter": {"taps": 32, "bands": [{"from": 0, "to": 0.15, "gain": 1, "ripple_db": 0.5}, stopband]}
    }
    small = ours(short, M0, "size", block_size=16)
    theirs = peer(fir2hw.design(short).coefficients, M0, 16, fast=False)
    work = 'M0+, `optimize = "size"`, 32 taps, blocks of 16'
    yield judged(work, small.instructions_per_output, "`arm_fir_q15`", theirs.instructions)
    yield judged("its flash, in bytes", small.flash_bytes, f"half of its {theirs.flash:,}", theirs.flash / 2)

    bands = [
        {"from": 0, "to": 4000, "gain": 1, "ripple_db": 0.2},
        {"from": 8000, "to": 96000, "attenuation_db": 70},
    ]
    chain, single = (
        {"sample_rate": 192000, key: {"decimate": 16, "bands": bands}} for key in ("chain", "filter")
    )
    theirs = peer(fir2hw.design(single).coefficients, M4, 64, fast=False, down=16)
    beside = f"our single filter; `arm_fir_decimate_q15` takes {theirs.instructions:.0f}"
    counts = [ours(spec, M4).instructions_per_output for spec in (chain, single)]
    yield judged("M4, `[chain]` ÷16", counts[0], beside, counts[1])

    default = ours({"fft": {"size": 1024}}, M4).instructions_per_output
    for label, table, fixed, factor in [
        ("decimation in frequency", {"algorithm": "dif"}, {}, 1.3),
        ("block scaling", {"scaling": "block"}, {}, 1.6),
        ("a Hann window", {"window": "hann"}, {}, 1.3),
        ("a 12-bit input", {}, {"input_bits": 12}, 1.3),
    ]:
        count = ours({"fft": {"size": 1024, **table}, "fixed": fixed}, M4).instructions_per_output
        yield judged(
            f"M4, FFT 1024, {label}", count, f"{factor}× our default's {default:,.0f}", factor * default
        )
    helium = ours({"fft": {"size": 1024}}, M55).instructions_per_output
    yield judged("M55, FFT 1024", helium, "the same on the M4", default)

    bands = [
        {"from": 0, "to": 0.2, "gain": 1, "ripple_db": 0.2},
        {"from": 0.23, "to": 1, "attenuation_db": 75},
    ]
    biquads = {"iir": {"bands": bands, "order": 10}}
    mono, stereo = (ours(biquads | {"input": {"channels": k}}, M4).instructions_per_output for k in (1, 2))
    yield judged("M4, five biquads, stereo", stereo, "our mono", mono)


if __name__ == "__main__":
    tables = {"filters": filters, "wide": wide, "neon": neon, "others": others}
    verdicts = [verdict for name in sys.argv[1:] or tables for verdict in tables[name]()]
    sys.exit(int(not all(verdicts)))
