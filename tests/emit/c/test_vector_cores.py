"""The cores that run as a Linux process under QEMU: x86-64 and RISC-V with vectors."""

import pytest

from fir2hw.verification.c_cost import measure
from fir2hw.verification.c_target import build_block, first_fault
from fir2hw.verification.cases import make_vectors
from fir2hw.verification.emulator import FaultError, build_image, machine_for
from tests.c_support import FORMS, WARNINGS, lowpass, need_cpu, write_c

CORES = ("x86-64", "rv64gcv")
BLOCKS = {
    "packed": lambda: lowpass(64, 0.3, 15),
    "shared_loads": lambda: lowpass(101, 0.2, 16),
    "carries": FORMS["carries"],
    "stored": lambda: lowpass(140, 0.3, 16, channels=2, output_bits=24, rounding="half-even"),
    "chain": FORMS["chain"],
}
# `spin` takes three instructions for each turn and one to return, and `fall` reads from address 0.
LOOPS = {
    "x86-64": "spin: nop\\n dec %rdi\\n jnz spin\\n ret\\n fall: mov 0, %eax\\n ret",
    "rv64gcv": "spin: nop\\n addi a0, a0, -1\\n bnez a0, spin\\n ret\\n fall: lw a0, 0(zero)\\n ret",
}


@pytest.mark.parametrize("cpu", CORES)
@pytest.mark.parametrize("name", BLOCKS)
def test_the_integers_are_the_models(name, cpu, tmp_path):
    need_cpu(cpu)
    block = BLOCKS[name]()
    image = build_block(write_c(block, tmp_path, cpu=cpu), block, cpu, ["-std=c99", "-O2", *WARNINGS])
    assert first_fault(image, block, make_vectors(block)) is None


@pytest.mark.parametrize("cpu", CORES)
def test_the_tuned_path_runs_and_the_stated_state_is_the_cores(cpu, tmp_path):
    need_cpu(cpu)
    block = BLOCKS["packed"]()
    write_c(block, tmp_path, cpu=cpu)
    tuned, plain = (
        measure(tmp_path, block, cpu, flags=["-O2", *more], singly=False)
        for more in ([], ["-DFIR2HW_PORTABLE"])
    )
    assert tuned.instructions_per_output < 0.8 * plain.instructions_per_output
    assert f"takes {tuned.state_bytes} bytes on the {cpu}" in (tmp_path / "c" / "dut.h").read_text()


@pytest.mark.parametrize("cpu", CORES)
def test_instructions_are_counted_exactly_and_a_fault_is_reported(cpu, tmp_path):
    need_cpu(cpu)
    (tmp_path / "loop.c").write_text(f'__asm__(".text\\n {LOOPS[cpu]}");\n')
    machine = machine_for(build_image(cpu, [tmp_path / "loop.c"]))
    for turns in (1, 1000, 7):
        machine.instructions = 0
        machine.call("spin", turns)
        assert machine.instructions == 3 * turns + 1
    with pytest.raises(FaultError, match="the core stopped"):
        machine.call("fall")
