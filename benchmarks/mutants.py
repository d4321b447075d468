"""How many one-line faults in the generated code get past `fir2hw verify`.

    python benchmarks/mutants.py [COUNT] [--seed N] [--only SPEC ...]

A mutant that does not compile is drawn again. One that passes the ordinary cases goes to a long, independent random
run; if that cannot tell it from the original it is set aside as harmless. Otherwise it is a survivor, unless `verify`
fails it on the long case that it adds for an edited file.
"""

import argparse
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import fir2hw
from benchmarks import mutant_judges
from benchmarks.mutant_specs import ON_A_CORE, SPECS
from fir2hw.api.manifest import open_build
from fir2hw.verification.c import verify_c
from fir2hw.verification.sim_folder import vectors_for
from fir2hw.verification.verilog import verify_verilog

CORE = "cortex-m4"
OUTCOMES = ("caught", "caught late", "harmless", "survived")
_ENDLESS_SECONDS = (
    10  # these specs are checked in under a second, so an endless loop need not be waited for longer
)
_SWAPS = [
    *((" + ", " - "), (" - ", " + "), (" += ", " -= "), (" * ", " + "), (" >> ", " << "), (" << ", " >> ")),
    *((" == ", " != "), (" != ", " == "), (" < ", " <= "), (" > ", " >= "), (" >= ", " > ")),
    *((" && ", " || "), (" || ", " && "), (" & ", " | "), (" | ", " & "), (" ^ ", " | ")),
]
_PATTERNS = {
    "c": [("size_t ", "uint16_t "), (r"\bint64_t", "int32_t"), (r"\bint32_t", "int16_t"), (" <= ", " < ")],
    "verilog": [
        *(
            (r"if \((rst|clear)\)", "if (1'b0)"),
            (r"if \(\w+\)", "if (1'b1)"),
            (r"\bsigned ", ""),
            (r"\$signed", ""),
        ),
        *((r" (&&|\|\|) !?[\w\[\]]+", ""), (r"(?<=_tvalid = )", "m_axis_tready && ")),
    ],
}


def variants(line, language):
    """Every one-step change of a line, grouped by its kind."""
    code, comment = re.fullmatch(r"(.*?)((?://|/\*).*)?", line).groups("")

    def replaced(pattern, by):
        return [
            code[: found.start()] + by(found) + code[found.end() :] + comment
            for found in re.finditer(pattern, code)
        ]

    groups = [
        [text for old, new in _SWAPS for text in replaced(re.escape(old), lambda _, new=new: new)],
        [text for old, new in _PATTERNS[language] for text in replaced(old, lambda _, new=new: new)],
        replaced(r"!(?!=)", lambda _: ""),
        replaced(r"(?<=1'b)[01]", lambda found: str(1 - int(found[0]))),
        [
            text
            for step in (1, -1)
            for pattern, base, form in (
                (r"(?:(?<![\w'])|(?<='d)|(?<='sd))\d+(?![\dx'])", 10, "d"),
                (r"(?:(?<=0x)|(?<='h)|(?<='sh))[0-9A-Fa-f]+", 16, "x"),
            )
            for text in replaced(pattern, lambda n, s=step, b=base, f=form: format(abs(int(n[0], b) + s), f))
        ],
        # Drop a statement that assigns.
        replaced(r"(?<=  )[\w\[\]>.*-]+ (<=|[-+|&]?=) [^;]*;", lambda _: ";"),
    ]
    return [group for group in groups if group]


def live_lines(source, language):
    """The numbers of the lines that hold code, less those that the preprocessor drops for this target."""
    text = re.sub(
        r"/\*.*?\*/|//[^\n]*", lambda found: "\n" * found[0].count("\n"), source.read_text(), flags=re.DOTALL
    )
    lines = {
        n
        for n, line in enumerate(text.split("\n"))
        if line.strip() and not re.match(r"\s*(#(?!define)|`)", line)
    }
    if language == "verilog":
        return sorted(n for n in lines if "unused" not in text.split("\n")[n])
    on_host = [["cc", "-march=native"], ["cc", "-DFIR2HW_PORTABLE"]]
    kept = set()
    for compiler in [["arm-none-eabi-gcc", f"-mcpu={CORE}", "-mthumb"]] if language == CORE else on_host:
        ran = subprocess.run(
            [*compiler, "-E", "-fdirectives-only", source], capture_output=True, text=True, check=True
        )
        number, is_ours = 0, False
        for line in ran.stdout.split("\n"):
            if marker := re.match(r'# (\d+) "(.*?)"', line):
                number, is_ours = int(marker[1]) - 1, marker[2] == str(source)
            else:
                kept |= {number} if is_ours and line.strip() else set()
                number += 1
    return sorted(lines & kept)


def _whole_verdict(folder, language):
    verdicts = fir2hw.verify(folder, cpu=CORE if language == CORE else None)
    return "caught late" if any(verdict.status == "failed" for verdict in verdicts.values()) else "survived"


def outcomes(name, counts, seed):
    """Mutate one spec's build so often in each language. Gives (language, outcome, line before, line after)."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch("fir2hw.verification.c.ENDLESS_SECONDS", _ENDLESS_SECONDS),
    ):
        folder = Path(scratch) / "dut"
        fir2hw.build({"name": "dut"} | SPECS[name], folder, verify=False)
        built = open_build(folder)
        block, core = built.block, built.core
        vectors = vectors_for(block, core)
        original = Path(shutil.copytree(folder, Path(scratch) / "original"))
        languages = {
            "c": ("c/dut.c", partial(verify_c, folder, block, vectors), mutant_judges.c_digest, ()),
            CORE: (
                "c/dut.c",
                partial(verify_c, folder, block, vectors, CORE),
                mutant_judges.core_digest,
                (CORE,),
            ),
            "verilog": (
                "hdl/dut.v",
                partial(verify_verilog, folder, block, core, vectors),
                mutant_judges.verilog_digest,
                (core,),
            ),
        }
        found = []
        for language, count in counts.items():
            path, verify, digest, more = languages[language]
            assert verify().status == "passed", (name, language, verify().detail)
            reference = cache(partial(digest, original, block, *more))
            rng, lines = random.Random(f"{seed} {name} {language}"), (original / path).read_text().split("\n")
            numbers, tried, done = live_lines(folder / path, language), set(), 0
            while done < count:
                number = rng.choice(numbers)
                groups = variants(lines[number], "verilog" if language == "verilog" else "c")
                if (
                    not groups
                    or (number, mutant := rng.choice(rng.choice(groups))) in tried
                    or mutant == lines[number]
                ):
                    continue
                tried.add((number, mutant))
                (folder / path).write_text("\n".join([*lines[:number], mutant, *lines[number + 1 :]]))
                verdict = verify()
                if "does not compile" not in verdict.detail:
                    done, outcome = done + 1, "caught"
                    if verdict.status != "failed":
                        assert not re.search("stuck|slow|held|reset|X", str(reference())), (name, reference())
                        is_harmless = digest(folder, block, *more) == reference()
                        outcome = "harmless" if is_harmless else _whole_verdict(folder, language)
                    found.append((language, outcome, lines[number].strip(), mutant.strip()))
            shutil.copyfile(original / path, folder / path)
        return found


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", type=int, nargs="?", default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=SPECS, default=list(SPECS), metavar="SPEC")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--harmless", action="store_true", help="list the mutants that are set aside, too")
    args = parser.parse_args()
    each = -(-args.count // (2 * len(args.only)))
    counts = [
        {"c": each, "verilog": each} | ({CORE: each // 2} if name in ON_A_CORE else {}) for name in args.only
    ]
    totals = Counter()
    with ProcessPoolExecutor(args.jobs) as pool:
        for name, found in zip(
            args.only, pool.map(partial(outcomes, seed=args.seed), args.only, counts), strict=True
        ):
            totals.update(entry[:2] for entry in found)
            print(name, dict(Counter(entry[1] for entry in found)), flush=True)
            for language, outcome, before, after in found:
                if outcome != "caught" and (args.harmless or outcome != "harmless"):
                    print(f"  {outcome}, {language}: {before}\n    became: {after}", flush=True)
    print(f"\n| code | mutants | {' | '.join(OUTCOMES)} |\n| --- |{' ---: |' * 5}")
    for language in ("c", CORE, "verilog"):
        row = [totals[language, outcome] for outcome in OUTCOMES]
        print(f"| {language} | {sum(row)} | {' | '.join(map(str, row))} |")
    return int(any(outcome == "survived" for _, outcome in totals))


if __name__ == "__main__":
    sys.exit(main())
