"""What `[verilog] family` and the lean histories give, for cores that are built from specs.

    python benchmarks/families.py [ROW ...] [--seeds N] [--count N]

The rows are ecp5, population, time-shared, fft, down-converter, amd and memory. Fmax is on an ECP5 85k at speed
grade 8, the median of --seeds placements. --count is the number of seeded specs that `population` places.
"""

import argparse
import math
import random
import statistics
import tempfile
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from fft import DBLCLOCKFFT
from verilog import SLOWSYMF, plain_transposed

import fir2hw
from fir2hw.api.build import Build
from fir2hw.hardware.core import Core
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.lowering import plan_verilog
from fir2hw.verification.synthesis import Synthesis, netlist, synthesize

Spec = dict[str, Any]

EIGHT_A_CLOCK = {
    "sample_rate": "4 GHz",
    "filter": {
        "decimate": 4,
        "bands": [
            {"from": 0, "to": "400 MHz", "gain": 1, "ripple_db": 0.1},
            {"from": "600 MHz", "to": "2 GHz", "attenuation_db": 80},
        ],
    },
    "verilog": {"samples_per_clock": 8, "backpressure": False, "family": "xc7"},
}
DOWN_CONVERTER = tomllib.loads((Path(__file__).parent.parent / "examples/down_converter.toml").read_text())


def equiripple(taps: int, cutoff: float = 0.4, **verilog: Any) -> Spec:
    """A lowpass of about 60 dB in Q15. Frequencies are shares of the Nyquist frequency."""
    bands = [{"from": 0, "to": cutoff, "gain": 1}, {"from": cutoff + 6.6 / taps, "to": 1, "gain": 0}]
    fixed = {"quantizer": "round", "fraction_bits": 15}
    return {"filter": {"taps": taps, "bands": bands}, "fixed": fixed, "verilog": verilog}


def windowed(taps: int, edges: tuple[float, float], verilog: Spec, bits: int = 16, **rates: int) -> Spec:
    top = rates.get("interpolate", 1)
    bands = [{"from": 0, "to": edges[0], "gain": 1}, {"from": edges[1], "to": top, "gain": 0}]
    table = {"method": "window", "window": "hamming", "taps": taps, "bands": bands, **rates}
    return {"filter": table, "fixed": {"quantizer": "round", "coefficient_bits": bits}, "verilog": verilog}


def planned(spec: Spec) -> tuple[Any, Core]:
    """The block and the core that a build of the spec has, without its report and its vectors."""
    checked = fir2hw.load_spec(spec)
    pipeline = link(checked).pipeline
    return pipeline.stages[0], plan_verilog(pipeline, checked.verilog)


class Rows:
    def __init__(self, folder: Path, seeds: int, count: int) -> None:
        self._folder, self._seeds, self._count = folder, range(1, seeds + 1), count
        self._source = folder / "hdl" / "lowpass.v"

    def _built(self, spec: Spec) -> Build:
        return fir2hw.build(
            spec | {"name": "lowpass"}, self._folder, target="verilog", verify=False, force=True
        )

    def _placed(self, label: str, spec: Spec | None, source: Path | None = None) -> Synthesis:
        if spec:
            self._built(spec)
        result = synthesize(source or self._source, "lowpass", "ecp5", self._seeds)
        print(
            f"{label:40} {result.dsps:3} DSPs {result.brams:2} RAMs {result.luts:5} LUTs {result.flip_flops:5} "
            f"flip-flops {result.fmax_mhz:6} MHz, {result.critical_path}",
            flush=True,
        )
        return result

    def _beside_transposed(self, taps: int, cutoff: float) -> float:
        spec = equiripple(taps, cutoff, family="ecp5")
        ours = self._placed(f"{taps} taps, a sample a clock", spec)
        (source := self._folder / "peer.v").write_text(plain_transposed(self._built(spec).block.stages[0]))
        peer = self._placed("  plain transposed form", None, source)
        assert ours.fmax_mhz and peer.fmax_mhz
        ratio = ours.fmax_mhz / peer.fmax_mhz
        print(
            f"  {ratio:.2f}x its Fmax (target 2x), {ours.dsps - peer.dsps:+} DSPs (target 0 or fewer)",
            flush=True,
        )
        return ratio

    def ecp5(self) -> None:
        self._beside_transposed(63, 0.4)

    def population(self) -> None:
        """Lengths are spread evenly in their logarithm, and taken from both ends inward."""
        places = [(k // 2) / 29 if k % 2 == 0 else 1 - (k // 2) / 29 for k in range(self._count)]
        ratios = [
            self._beside_transposed(round(15 * 17**place), round(random.Random(seed).uniform(0.1, 0.5), 2))
            for seed, place in enumerate(places)
        ]
        print(
            f"{len(ratios)} specs: geometric mean {statistics.geometric_mean(ratios):.2f}x, worst {min(ratios):.2f}x"
        )

    def time_shared(self) -> None:
        ours = self._placed(
            "255 taps, 128 clocks a sample", equiripple(255, clocks_per_sample=128, family="ecp5")
        )
        print(f"  {(ours.fmax_mhz or 0) / SLOWSYMF['fmax_mhz']:.2f}x the Fmax of slowsymf, as recorded")

    def fft(self) -> None:
        ours = self._placed("FFT of 1024 points", {"fft": {"size": 1024}, "verilog": {"family": "ecp5"}})
        ratio = (ours.fmax_mhz or 0) / DBLCLOCKFFT["fmax_mhz"]
        print(
            f"  {ours.dsps} DSPs (target 12), {ratio:.2f}x the Fmax of dblclockfft, as recorded (target 1.7x)"
        )

    def down_converter(self) -> None:
        self._placed("down-converter (target 12 DSPs)", DOWN_CONVERTER)

    def amd(self) -> None:
        sixteen = windowed(63, (0.2, 0.35), {"channels": 16, "backpressure": False, "family": "xc7"})
        for label, spec in [
            ("eight samples a clock", EIGHT_A_CLOCK),
            ("63 taps, a sample a clock", equiripple(63, family="xc7")),
            ("sixteen channels (target under 1,500 flip-flops)", sixteen),
        ]:
            self._built(spec)
            cells = list(netlist(self._folder, self._source, "lowpass", "xc7")["cells"].values())
            kinds = Counter(cell["type"] for cell in cells)
            dsps = [cell for cell in cells if cell["type"] == "DSP48E1"]
            # The top bits of OPMODE choose what is added to the product, with the lowest first here.
            addends = Counter("".join(map(str, cell["connections"]["OPMODE"][4:])) for cell in dsps)
            registered = sum(
                all(int(cell["parameters"][reg], 2) for reg in ("MREG", "PREG")) for cell in dsps
            )
            pre_adders = sum(cell["parameters"]["USE_DPORT"] == "TRUE" for cell in dsps)
            print(
                f"{label}: {len(dsps)} DSP48E1s, {registered} with M and P registers, {pre_adders} with a pre-adder; "
                f"{addends['100']} add PCIN, {addends['110']} add C, {addends['000']} start a sum; "
                f"{kinds['CARRY4']} CARRY4s, {kinds['FDRE'] + kinds['FDSE']} flip-flops, "
                f"{kinds['SRL16E'] + kinds['SRLC32E']} SRLs",
                flush=True,
            )

    def _memory_ratio(self, spec: Spec) -> tuple[int, float]:
        """The bits of RAM and ROM, and those over what the history and the distinct taps hold."""
        block, core = planned(spec)
        bits = core.memory_bits
        length = len(block.coefficients)
        history = math.ceil(length / block.interpolate) * block.channels * block.input_bits
        # Phases that mirror each other hold the same taps in another order, which one table cannot give both.
        is_folded = block.principal.symmetry and 1 in block.rate_change
        return bits, bits / (
            history + (math.ceil(length / 2) if is_folded else length) * block.coefficient_bits
        )

    def memory(self) -> None:
        bits, ratio = self._memory_ratio(windowed(2047, (0.2, 0.21), {"clocks_per_sample": 32}, 24))
        print(f"2047 taps, 32 clocks a sample: {bits} bits, {ratio:.2f}x its history and taps (target 1.5x)")
        for up, down in ((160, 147), (147, 160)):
            spec = windowed(16 * up, (0.8, 1.2), {"clocks_per_sample": 256}, interpolate=up, decimate=down)
            core = planned(spec)[1]
            print(f"resampling by {up}/{down}: {core.memory_bits} bits, {core.clocks_per_input} clocks")
        ratios = []
        for seed in range(30):
            rng = random.Random(seed)
            up_by, down_by = rng.choice([(1, 1), (1, 1), (1, 2), (1, 8), (2, 1), (5, 1), (3, 2), (2, 5)])
            edge = min(1, up_by / down_by) * rng.uniform(0.3, 0.7)
            verilog = {
                "clocks_per_sample": rng.choice([16, 50, 128, 1000]),
                "channels": rng.choice([1, 1, 2, 4]),
            }
            taps = rng.randint(300, 3000)
            spec = windowed(taps, (edge, edge * 1.05), verilog, interpolate=up_by, decimate=down_by)
            ratios.append(self._memory_ratio(spec)[1])
            if ratios[-1] > 1.5:
                print(f"  {taps} taps, {up_by}/{down_by}, {verilog}: {ratios[-1]:.2f}x")
        mean = statistics.geometric_mean(ratios)
        print(f"30 long time-shared cores: geometric mean {mean:.2f}x, worst {max(ratios):.2f}x")


if __name__ == "__main__":
    names = [name.replace("_", "-") for name in vars(Rows) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--count", type=int, default=30)
    args = parser.parse_args()
    if unknown := set(args.rows) - set(names):
        parser.error(f"there is no row {min(unknown)}; the rows are {', '.join(names)}")
    with tempfile.TemporaryDirectory() as temporary:
        rows = Rows(Path(temporary), args.seeds, args.count)
        for name in args.rows or names:
            getattr(rows, name.replace("-", "_"))()
