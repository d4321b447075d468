"""Area and Fmax of examples/down_converter.toml beside its peer, on ECP5 85k at speed grade 8.

    python benchmarks/radio.py [SEEDS]

Fmax is the median of the placements, of which there are three by default.
"""

import sys
import tempfile
from pathlib import Path

import fir2hw

SPEC = Path(__file__).resolve().parent.parent / "examples/down_converter.toml"
# LiteDSP exists only as a repository, so its figures are recorded. docs/benchmarks/verilog.md gives the method.
LITEDSP = {"dsps": 6, "brams": 2, "luts": 3056, "flip_flops": 2104, "fmax_mhz": 103.5}


def main(seeds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        fir2hw.build(SPEC, folder, target="verilog", verify=False)
        ours = fir2hw.synth(folder, seeds=seeds)
    rows = {"fir2hw": {name: getattr(ours, name) for name in LITEDSP}, "LiteDSP, recorded": LITEDSP}
    for label, row in rows.items():
        print(f"{label:20}", ", ".join(f"{value} {name}" for name, value in row.items()))
    print(f"Fmax is {(ours.fmax_mhz or 0) / LITEDSP['fmax_mhz']:.2f} times the peer's, {ours.critical_path}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
