"""`optimize = "size"`: the plan, the tables and the buffers, and what the summary says of them."""

import pytest

import fir2hw
from fir2hw.emit.c.calls import works_in_place
from fir2hw.pipeline.linking import link
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import emit_c
from fir2hw.spec.targets import COptions
from fir2hw.verification.c import verify_c
from fir2hw.verification.cases import make_vectors
from tests.c_support import chain_of, lowpass, need_cpu, write_c

MICROPHONES = {
    "name": "dut",
    "sample_rate": "1.024 MHz",
    "input": {"encoding": "pdm", "channels": 2},
    "c": {"cpu": "cortex-m4", "optimize": "size"},
    "chain": {
        "decimate": 64,
        "bands": [
            {"from": 0, "to": "7 kHz", "gain": 1, "ripple_db": 0.5},
            {"from": "9 kHz", "to": "512 kHz", "attenuation_db": 75},
        ],
    },
}


def assert_exact_when_small(block, folder):
    verdict = verify_c(write_c(block, folder, "size"), block, make_vectors(block))
    assert verdict.status == "passed", verdict.detail


def test_two_microphones_fit_a_small_flash_and_the_summary_gives_their_rate(tmp_path):
    need_cpu("cortex-m4")
    built = fir2hw.build(MICROPHONES, tmp_path, target="c", verify=False)
    cost = built.figures["c"]["cost"]
    assert built.meets_spec
    assert cost["flash_bytes"] < 6000
    rate = cost["instructions_per_output"] * 2 * 16000
    assert f"{rate / 1e6:.2f} million instructions a second" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("encoding", ["pdm", "pdm-lsb-first"])
@pytest.mark.parametrize(("decimate", "channels"), [(1, 1), (3, 2), (6, 1), (12, 3), (32, 1)])
@pytest.mark.sampled(2)
def test_tables_of_half_bytes(encoding, decimate, channels, tmp_path):
    taps = [(37 * k * k + 11) % 1999 - 900 for k in range(45)]
    spec = {
        "name": "dut",
        "input": {"encoding": encoding, "channels": channels},
        "filter": {"coefficients": taps, "decimate": decimate},
    }
    assert_exact_when_small(link(load_spec(spec)).pipeline, tmp_path)
    assert "dut_table[16][" in (tmp_path / "c" / "dut.c").read_text()


def test_the_buffers_between_stages_are_short():
    stage = lowpass(15)
    alone, three = (
        emit_c(block, COptions(optimize="size")).figures["state_bytes"]
        for block in (stage, chain_of(stage, stage, stage))
    )
    assert three - 3 * alone == 2 * 4 * 2  # two buffers of four 16-bit samples


def test_a_burst_of_outputs_still_works_in_place(tmp_path):
    block = chain_of(lowpass(5), lowpass(17, 0.06, decimate=16), lowpass(17, 0.06, interpolate=16))
    assert works_in_place(block)
    assert_exact_when_small(block, tmp_path)
