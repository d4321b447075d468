"""A build's `resources`, and what follows when the spec's clock is beyond them."""

from pathlib import Path
from typing import Any

import pytest

import fir2hw
from fir2hw.report.document import Table, Text

# nextpnr places this on a UP5K at about 80 MHz.
GAIN = {"sample_rate": "1 MHz", "gain": {"gain": 0.77}}


def on_ice40(clock: str) -> dict[str, Any]:
    return GAIN | {"verilog": {"family": "ice40", "clock": clock}}


def test_the_manifest_and_the_summary_give_the_named_familys_cells() -> None:
    result = fir2hw.analyze(on_ice40("24 MHz"))
    resources = result.figures["resources"]
    assert set(resources) == {"dsps", "flip_flops", "luts", "brams", "fmax_mhz"}
    assert resources["dsps"] == 1 and result.meets_spec is not False and not result.warnings
    rows = [
        row for one in result.sections for item in one.items if isinstance(item, Table) for row in item.rows
    ]
    assert any(row[0] == "On ice40" and str(row[1]).startswith("about 1 DSP, ") for row in rows)
    assert "resources" not in fir2hw.analyze(GAIN).figures


def test_a_clock_far_out_of_reach_misses_the_spec_but_not_for_c_alone(tmp_path: Path) -> None:
    build = fir2hw.build(on_ice40("200 MHz"), tmp_path / "both", verify=False)
    verdict = build.sections[0].items[0]
    assert build.meets_spec is False and build.figures["meets_spec"] is False and not build.ok
    assert isinstance(verdict, Text) and verdict.text.startswith("verilog.clock = 200 MHz is not met")
    assert not any("no spec to meet" in str(item) for item in build.sections[0].items)
    alone = fir2hw.build(on_ice40("200 MHz"), tmp_path / "c", target="c", verify=False)
    assert alone.ok and not alone.warnings and "resources" not in alone.figures


def test_a_clock_within_the_estimates_error_only_warns() -> None:
    fmax = fir2hw.analyze(on_ice40("24 MHz")).figures["resources"]["fmax_mhz"]
    result = fir2hw.analyze(on_ice40(f"{round(1.2 * fmax)} MHz"))
    assert result.meets_spec is not False
    assert any("may be out of reach" in warning for warning in result.warnings)


@pytest.mark.parametrize(("megahertz", "is_shared_fully"), [(128, True), (240, False)])
def test_a_fast_clock_takes_more_multipliers(megahertz: int, is_shared_fully: bool, tmp_path: Path) -> None:
    """Reloadable taps in an ECP5's block RAM are read at about 200 MHz at best, and those in LUTs faster."""
    spec = {
        "sample_rate": megahertz * 1e6 / 128,
        "filter": {"type": "lowpass", "cutoff": 1e5, "taps": 255, "window": "hamming", "reloadable": True},
        "fixed": {"quantizer": "round"},
        "verilog": {"family": "ecp5", "clock": f"{megahertz} MHz"},
    }
    build = fir2hw.build(spec, tmp_path, target="verilog", verify=False)
    assert build.figures["resources"]["fmax_mhz"] >= megahertz
    assert (build.figures["multipliers"] == 1) == is_shared_fully
    assert f"Cost     {build.figures['multipliers']} multiplier" in next(tmp_path.glob("hdl/*.v")).read_text()
