"""The stated size of a state, against a compiler's own `sizeof` for a 32-bit core."""

import random
import subprocess

import pytest

from benchmarks.mutant_specs import SPECS
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_c
from fir2hw.spec.targets import COptions
from tests.c_support import FORMS
from tests.emit.c.test_pipelines import PIPELINES
from tests.support import need

# One spec for each state that FORMS and PIPELINES lack.
KINDS = [
    "sets",
    "masked_channels",
    "resonators",
    "running_sums",
    "cic_pruned",
    "cic_rates",
    "allpass_pair",
    "iir_remainder",
    "iir_reload_ram",
    "pdm_tables",
    "steady_fir",
    "steady_iir",
    "farrow",
    "mixer",
    "mixer_shared",
    "complex_taps",
    "fft_welch",
    "fft_tunable",
    "channelizer",
]


def assert_sizes(declarations, sizes):
    checks = [f'_Static_assert(sizeof({name}) == {size}, "{name}");' for name, size in sizes.items()]
    command = [need("clang"), "--target=arm-none-eabi", "-ffreestanding", "-fsyntax-only", "-x", "c", "-"]
    text = "\n".join(["#include <stddef.h>", "#include <stdint.h>", declarations, *checks])
    said = subprocess.run(command, input=text, capture_output=True, text=True)
    assert said.returncode == 0, said.stderr


def test_random_structures_are_padded_as_the_compiler_pads_them():
    rng, structs = random.Random(0), []
    for number in range(200):
        types = ["uint8_t", "int16_t", "int32_t", "size_t", "uint64_t", *structs[:2]]
        members = [
            Member(rng.choice(types), f"member{k}", [rng.randint(1, 5) for _ in range(rng.randrange(3))])
            for k in range(rng.randint(1, 4))
        ]
        structs.append(Struct(f"struct{number}", members))
    whole = Struct("whole", [Member(each, f"{each.name}_member") for each in structs])
    assert_sizes(whole.declarations, {each.name: each.size for each in [*structs, whole]})


@pytest.mark.parametrize("name", [*KINDS, *FORMS, *(name for name in PIPELINES if "lone" not in name)])
def test_the_stated_size_is_sizeof(name):
    block = link(load_spec(SPECS[name])).pipeline if name in KINDS else (FORMS | PIPELINES)[name]()
    code = emit_c(block, COptions())
    assert_sizes(code.header, {f"{block.name}_state": code.figures["state_bytes"]})
