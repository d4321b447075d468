"""The C on an AVR, where an int has 16 bits and a table must be read from program memory."""

import subprocess

import pytest

from benchmarks.mutant_specs import SPECS
from fir2hw.errors import InputError, ToolError
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_c
from fir2hw.spec.targets import COptions
from fir2hw.verification.c_build import CompileError
from fir2hw.verification.c_cost import measure
from fir2hw.verification.c_target import build_block, first_fault
from fir2hw.verification.cases import make_vectors
from fir2hw.verification.emulator import build_image, machine_for
from tests.c_support import FORMS, WARNINGS, need_cpu, write_c
from tests.support import need


@pytest.mark.parametrize("form", ["carries", "rational", "past_64_bits", "chain", "reload"])
def test_where_int_has_16_bits(form, tmp_path):
    need_cpu("avr")
    block = FORMS[form]()
    image = build_block(write_c(block, tmp_path), block, "avr", ["-std=c99", "-O2", *WARNINGS])
    assert first_fault(image, block, make_vectors(block)) is None


@pytest.mark.parametrize("name", SPECS)
@pytest.mark.parametrize("optimize", ["speed", "size"])
@pytest.mark.sampled(2)
def test_the_stated_state_is_all_the_ram_of_any_kind(name, optimize, tmp_path):
    need_cpu("avr")
    block = link(load_spec(SPECS[name])).pipeline
    write_c(block, tmp_path, optimize, "avr")
    cost = measure(tmp_path, block, "avr", flags=["-O2", "-Wall", "-Werror"], singly=False)
    stated = f"takes {cost.state_bytes} bytes on the avr" if cost.state_bytes else "no RAM but the stack"
    assert stated in " ".join((tmp_path / "c" / f"{block.name}.h").read_text().split()).replace(" * ", " ")


def test_a_file_for_any_core_keeps_its_table_out_of_a_small_avrs_ram(tmp_path):
    write_c(FORMS["table"](), tmp_path)
    subprocess.run([need("avr-gcc"), "-mmcu=atmega328p", "-Os", "-c", "c/dut.c"], cwd=tmp_path, check=True)
    sections = subprocess.run([need("avr-size"), "-A", "dut.o"], cwd=tmp_path, capture_output=True, text=True)
    sizes = {row[0]: int(row[1]) for row in map(str.split, sections.stdout.splitlines()[2:]) if len(row) == 3}
    assert sizes[".progmem.data"] >= 250
    assert sizes[".data"] == sizes.get(".rodata", 0) == 0


@pytest.mark.parametrize("bits", [16, 32])
def test_a_control_of_either_width_reaches_the_core(bits, tmp_path):
    need_cpu("avr")
    spec = {"name": "dut", "gain": {"gain": 0.7, "tunable": True}, "fixed": {"coefficient_bits": bits}}
    block = link(load_spec(spec)).pipeline
    vectors = make_vectors(block)
    assert block.controls[0].bits == bits and any(vector.events for vector in vectors)
    assert first_fault(build_block(write_c(block, tmp_path, cpu="avr"), block, "avr"), block, vectors) is None


def test_instructions_and_cycles_are_those_of_the_data_sheet(tmp_path):
    need_cpu("avr")
    (tmp_path / "loop.c").write_text('__asm__(".text\\n spin: dec r24\\n brne spin\\n ret");\n')
    machine = machine_for(build_image("avr", [tmp_path / "loop.c"]))
    machine.call("spin", 100)
    # A branch takes two cycles, or one if it is not taken, and a return takes four.
    assert (machine.instructions, machine.cycles) == (2 * 100 + 1, 3 * 100 - 1 + 4)
    with pytest.raises(ToolError, match="do not fit"):
        machine.alloc(65536)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"delay": {"samples": 20_000}}, r"the state takes 40,0\d\d bytes"),
        (
            {"filter": {"coefficients": [1 / k for k in range(1, 9001)]}, "fixed": {"coefficient_bits": 32}},
            "the table filter_taps takes 36,000 bytes",
        ),
    ],
)
def test_what_no_avr_holds_is_refused(spec, message):
    block = link(load_spec(spec)).pipeline
    with pytest.raises(InputError, match=f'c.cpu = "avr", but {message}.* at most 32,767'):
        emit_c(block, COptions(cpu="avr"))


def test_a_build_for_any_core_is_told_why_an_avr_cannot_verify_it(tmp_path):
    need_cpu("avr")
    block = link(load_spec({"delay": {"samples": 20_000}})).pipeline
    with pytest.raises(CompileError, match="32,767 bytes"):
        build_block(write_c(block, tmp_path), block, "avr")
