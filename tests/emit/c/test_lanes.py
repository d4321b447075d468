"""The tables of lane operations, and how kernels print from them."""

import re

import pytest

from fir2hw.emit.c.lanes import avx2, dsp, helium, neon, rvv
from fir2hw.emit.c.lanes.scalar import scalar_table
from fir2hw.emit.c.lanes.table import OPERATIONS, Lanes
from fir2hw.emit.c.unit import Names
from tests.support import ROOT

TABLES = [avx2.TABLE, neon.TABLE, helium.TABLE, rvv.TABLE, dsp.TABLE, scalar_table(16, 32, 16)]
TABLES += [avx2.WIDE, neon.WIDE, helium.WIDE]


def test_the_tables_share_one_list_of_operations():
    assert {name for table in TABLES for name in table.operations} == set(OPERATIONS)


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.name)
def test_an_expression_uses_every_operand_that_its_operation_lists(table):
    for name, form in table.operations.items():
        if isinstance(form, str):
            operands = re.findall(r"\w+", OPERATIONS[name].split(")")[0])
            assert {int(k) for k in re.findall(r"\{(\d)\}", form)} == set(range(len(operands))), name


def test_an_operand_keeps_its_meaning_inside_an_operator():
    op = Lanes(scalar_table(16, 32, 16), Names("dut"))
    assert op("subtract", "x[k + 1]", op("add", "b", "c")) == "x[k + 1] - (b + c)"
    assert op("saturate", op("add", "b", "c"), 12) == "SATURATE(b + c, 12)"


def test_a_function_is_defined_once_for_each_literal_and_after_those_it_calls():
    op = Lanes(avx2.TABLE, Names("dut"))
    calls = [op("saturate_samples", "y", bits) for bits in (12, 10, 12)] + [op("store_totals", "x", "a", "b")]
    assert calls[0] == calls[2] == "dut_avxSaturateSamples12(y)"
    defined = [helper.block for helper in op.code("").needs if helper.block.startswith("dut_")]
    assert defined == [
        "dut_avxSaturateSamples12",
        "dut_avxSaturateSamples10",
        "dut_avxStore",
        "dut_avxStoreTotals",
    ]


def test_outside_the_tables_only_their_own_helpers_name_an_intrinsic():
    intrinsic = re.compile(r"\b(_mm\w*_\w+|v[a-z0-9_]+_[su](16|32|64))\b|__m256i")
    files = [*(ROOT / "fir2hw/kinds").rglob("*.py"), *(ROOT / "templates/c").rglob("*.j2")]
    assert [path.name for path in files if intrinsic.search(path.read_text())] == ["lanes.c.j2"]
