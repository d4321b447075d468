"""What `structure = "cheapest"` saves against the direct form: multiplies, and instructions on an emulated core.

Each filter is built, and its bands are measured again with sines through the generated C. Where multiplies are counted,
the output is given 28 bits, so that its rounding hides nothing.
"""

import argparse
import math
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import fir2hw
from fir2hw.verification.synthesis import tool_command

POPULATION = 30
NARROW_POPULATION = 20
OUTPUT_BITS = 28
CORES = ("cortex-m0plus", "cortex-m3", "cortex-m4", "rv32im")
LENGTHS = (32, 64, 128, 256, 512, 1024)


def bands(edges, passes_first, ripple_db, attenuation_db):
    """`edges` are those of the transitions, in fractions of Nyquist."""
    edges = [0, *edges, 1]
    limits = [{"attenuation_db": attenuation_db}, {"gain": 1, "ripple_db": ripple_db}]
    return [
        {"from": start, "to": stop} | limits[(place + passes_first) % 2]
        for place, (start, stop) in enumerate(zip(edges[::2], edges[1::2], strict=True))
    ]


NAMED = {
    "narrow lowpass": bands([500 / 24e3, 700 / 24e3], True, 0.1, 80),
    "sharp lowpass": bands([0.4, 0.41], True, 0.1, 80),
}
NAMED_FOR_A_CORE = {
    "1 to 1.4 kHz": bands([1000 / 24e3, 1400 / 24e3], True, 0.2, 60),
    "9.6 to 10 kHz": bands([9600 / 24e3, 10000 / 24e3], True, 0.2, 60),
}


def seeded(seed):
    """Transitions of 0.4% to 1% of the rate, anywhere in the spectrum."""
    random = np.random.default_rng(seed)
    shape = ("lowpass", "highpass", "bandpass")[seed % 3]
    width = 2 * random.uniform(0.004, 0.01)
    low = random.uniform(0.02, 0.75 if shape == "bandpass" else 0.95)
    edges = [low, low + width]
    if shape == "bandpass":
        high = random.uniform(low + 3 * width, 0.95)
        edges += [high, high + width]
    ripple, attenuation = float(random.choice([0.05, 0.1, 0.25, 0.5])), int(random.integers(50, 81))
    return shape, bands([round(edge, 5) for edge in edges], shape == "lowpass", ripple, attenuation)


def seeded_narrow(seed):
    """Transitions of 0.4% to 1% of the rate, beside a band that is one to four times as wide."""
    random = np.random.default_rng(1000 + seed)
    shape = ("lowpass", "highpass", "bandpass", "bandstop", "DC blocker")[seed % 5]
    width = 2 * random.uniform(0.004, 0.01)
    band, low = width * random.uniform(1, 4), random.uniform(0.05, 0.8)
    edges = [low, low + width, low + width + band, low + 2 * width + band]
    if not shape.startswith("band"):
        edges = [1 - band - width, 1 - band] if shape == "highpass" else [band, band + width]
    ripple, attenuation = float(random.choice([0.05, 0.1, 0.25, 0.5])), int(random.integers(50, 71))
    passes_first = shape in ("lowpass", "bandstop")
    return shape, bands([round(edge, 5) for edge in edges], passes_first, ripple, attenuation)


def spec_of(listed, structure, **fixed):
    table = {"bands": listed, "structure": structure}
    return {"name": "dut", "filter": table, "fixed": {"coefficient_bits": 18, **fixed}}


def worst_ratio(folder, listed):
    """Of error to tolerance. All that a sine leaves at other frequencies counts against the stopband's limit."""
    block = fir2hw.load(folder)
    # Whole cycles in a whole number of the filter's periods put each alias and image on a bin of its own.
    factor = block.principal.batch
    period = 2 * factor * (2048 // factor)
    edges = [(math.ceil(band["from"] * period / 2), math.floor(band["to"] * period / 2)) for band in listed]
    near = [edge + step for pair in edges for edge in pair for step in range(-12, 13)]
    cycles = np.unique(
        np.clip(np.r_[0 : period // 2 : 7, 0 : period // 2 : 2048 // factor, near], 0, period // 2)
    )
    phases = 2 * np.pi * np.outer(cycles, np.arange(2 * period)) / period + 0.4
    sines = np.rint(30000 * np.cos(phases)).astype(np.int64)
    outputs = fir2hw.run(folder, sines.reshape(-1), "c").reshape(sines.shape) * 2.0 ** (
        16 - block.output_bits
    )
    given, made = (np.abs(np.fft.fft(one[:, period:])) ** 2 for one in (sines, outputs))
    is_own = given > given.max(axis=1, keepdims=True) / 4
    gains, spurs = (np.sqrt((made * part).sum(axis=1) / given.sum(axis=1)) for part in (is_own, ~is_own))
    limits = [10 ** (-band["attenuation_db"] / 20) for band in listed if "gain" not in band]
    ratios = [spurs.max() / min(limits)]
    for band, (first, last) in zip(listed, edges, strict=True):
        inside = (first <= cycles) & (cycles <= last)
        if "gain" in band:
            ratios.append(20 * np.log10(gains[inside].max() / gains[inside].min()) / band["ripple_db"])
        else:
            ratios.append(np.hypot(gains, spurs)[inside].max() * 10 ** (band["attenuation_db"] / 20))
    return max(ratios)


def netlist_multipliers(folder):
    script = "read_verilog dut.v; proc; opt -fast; stat"
    command = [*tool_command("yosys"), "-p", script]
    log = subprocess.run(command, cwd=folder / "hdl", capture_output=True, text=True, check=True).stdout
    before, after = re.findall(r"(\d+) +\$mul\b|\$mul +(\d+)", log)[-1]
    return int(before or after)


def timed_build(spec, folder, **options):
    start = time.process_time()
    return fir2hw.build(spec, folder, verify=False, **options), time.process_time() - start


def named(root):
    print(
        "| filter | direct | cheapest | structure | fewer | in the netlist | error ÷ limit | build time ÷ direct's |"
    )
    for name, listed in NAMED.items():
        _, direct_time = timed_build(spec_of(listed, "direct"), root / f"{name} direct")
        direct = fir2hw.design(spec_of(listed, "direct")).multiplies_per_input
        built, own_time = timed_build(spec_of(listed, "cheapest"), root / name)
        timed_build(spec_of(listed, "cheapest", output_bits=OUTPUT_BITS), root / f"{name} wide", target="c")
        own = built.figures["multiplies_per_input"]
        print(
            f"| {name} | {direct:.0f} | {own:.3g} | {built.figures['structure']} | {direct / own:.1f}× | "
            f"{netlist_multipliers(root / name)} | {worst_ratio(root / f'{name} wide', listed):.2f} | "
            f"{own_time / direct_time:.1f} |",
            flush=True,
        )


def population(root, seeds):
    savings, errors = {}, []
    for seed in seeds:
        shape, listed = seeded(seed)
        direct = fir2hw.design(spec_of(listed, "direct")).multiplies_per_input
        built, _ = timed_build(
            spec_of(listed, "cheapest", output_bits=OUTPUT_BITS), root / str(seed), target="c"
        )
        own = next(row for row in built.figures["structures"] if row.get("chosen"))["multiplies_per_input"]
        savings.setdefault(shape, []).append(direct / own)
        errors.append(worst_ratio(root / str(seed), listed))
        print(seed, shape, built.figures["structure"], direct, own, f"{errors[-1]:.3f}", flush=True)
    show_savings(savings, errors)


def show_savings(savings, errors):
    savings["all"] = [saving for each in savings.values() for saving in each]
    print("| shape | geometric mean | worst | best |")
    for shape, each in savings.items():
        print(f"| {shape} | {math.exp(np.mean(np.log(each))):.1f}× | {min(each):.1f}× | {max(each):.1f}× |")
    print(f"The largest error is {max(errors):.3f} of its limit.")


def on_a_core(folder, listed, structure, cpu="cortex-m4", **keys):
    """The emulator's instructions for each input, and the build's figures. None if it misses or cannot be built."""
    spec = {"name": "dut", "filter": {"bands": listed, "structure": structure, **keys}, "c": {"cpu": cpu}}
    try:
        built = fir2hw.build(spec, folder, target="c", verify=False)
    except fir2hw.Fir2hwError:
        return None
    return (fir2hw.bench(folder).instructions_per_input, built.figures) if built.meets_spec else None


def core(root):
    print("| filter | direct | cheapest | structure | fewer | noise added | error ÷ limit |")
    for name, listed in NAMED_FOR_A_CORE.items():
        (direct, _), (own, figures) = (on_a_core(root / one, listed, one) for one in ("direct", "cheapest"))
        print(
            f"| {name} | {direct:.0f} | {own:.1f} | {figures['structure']} | {direct / own:.1f}× | "
            f"{figures.get('narrowing_db', 0):.1f} dB | {worst_ratio(root / 'cheapest', listed):.2f} |",
            flush=True,
        )


def narrow(root, seeds):
    savings, errors = {}, []
    for seed in seeds:
        shape, listed = seeded_narrow(seed)
        (direct, _), (own, figures) = (on_a_core(root / one, listed, one) for one in ("direct", "cheapest"))
        savings.setdefault(shape, []).append(direct / own)
        errors.append(worst_ratio(root / "cheapest", listed))
        print(seed, shape, figures["structure"], f"{direct:.0f} {own:.1f} {errors[-1]:.3f}", flush=True)
    show_savings(savings, errors)


def estimates(root):
    """The price that "cheapest" gives each structure, over the emulator's count."""
    listed = NAMED_FOR_A_CORE["1 to 1.4 kHz"]
    for cpu in CORES:
        spec = {"filter": {"bands": listed, "structure": "cheapest"}, "c": {"cpu": cpu}}
        rows = [row for row in fir2hw.analyze(spec).figures["structures"] if "cost" in row]
        counts = [on_a_core(root / "dut", listed, row["structure"], cpu)[0] for row in rows]
        pairs = zip(rows, counts, strict=True)
        print(
            cpu,
            *(f"| {row['structure']} {row['cost']:.0f} / {count:.0f}" for row, count in pairs),
            flush=True,
        )


def lengths(root):
    """Lowpass filters whose direct form has about these lengths: a narrow one, and one that ends near mid-band."""
    structures = ("direct", "multirate", "interpolated", "running-sums", "masking", "fft")
    print("| passband | taps |", " | ".join(structures), "|")
    for is_narrow in (True, False):
        for length in LENGTHS:
            width = 5 / length
            edge = 2 * width if is_narrow else 0.5 - 0.3 * width
            listed, cells = bands([edge, edge + width], True, 0.2, 60), []
            for structure in structures:
                found = on_a_core(
                    root / "dut", listed, structure, **({"latency": 256} if structure == "fft" else {})
                )
                cells.append(f"{found[0]:.0f}" if found else "–")
            print(f"| {'narrow' if is_narrow else 'half'} | {length} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    parts = {"named": named, "core": core, "estimates": estimates, "lengths": lengths}
    populations = {"population": (population, POPULATION), "narrow": (narrow, NARROW_POPULATION)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*parts, *populations])
    parser.add_argument("seeds", nargs="*", type=int)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.part in parts:
            parts[arguments.part](Path(folder))
        else:
            measure, count = populations[arguments.part]
            measure(Path(folder), arguments.seeds or range(count))
