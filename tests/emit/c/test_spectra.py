"""The C of real transforms, levels, overlapping frames and the channelizer, through a user's own build."""

import pytest

import fir2hw
from fir2hw.api.manifest import open_build
from fir2hw.verification.c import verify_c
from fir2hw.verification.cases import make_vectors
from tests.spectrum_support import block_of, channelizer_spec, fft_spec, spec_id
from tests.support import need

TWELVE = {"input_bits": 12}
SPECS = [
    fft_spec(32, real=True, encoding="unsigned", window="hann", output="magnitude", fixed=TWELVE),
    fft_spec(64, encoding="left-justified", window="flat-top", output="db", fixed=TWELVE),
    fft_spec(16, encoding="unsigned", algorithm="dif", fixed=TWELVE | {"output_bits": 14}),
    fft_spec(
        8, real=True, hop=11, average=3, window=[-1, -0.3, 0.2, 0.9, 1, 0.8, 0.5, 0.1], output="magnitude"
    ),
    fft_spec(16, real=True, scaling="block", fixed=TWELVE),
    fft_spec(16, real=True, scaling="none", hop=4, output="power"),
    fft_spec(16, direction="inverse", output="real", fixed={"input_bits": 20}),
    fft_spec(32, direction="inverse", output="real"),
    fft_spec(16, direction="inverse", output="real", encoding="left-justified", fixed=TWELVE),
    fft_spec(16, direction="inverse", output="real", encoding="left-justified", fixed={"input_bits": 24}),
    fft_spec(8, direction="inverse", output="real", encoding="unsigned", fixed=TWELVE),
    fft_spec(8, real=True, algorithm="dif"),
    fft_spec(16, real=True, fixed={"output_bits": 15}),
    channelizer_spec(8, oversample=2),
    channelizer_spec(16, real=True, fixed={"output_bits": 12}),
]


@pytest.mark.parametrize("spec", SPECS, ids=spec_id)
def test_the_c_is_bit_exact_here_and_on_a_cortex_m4_and_its_build_reads_back(tmp_path, spec):
    need("arm-none-eabi-gcc")
    spec = spec | {"c": {"cpu": "cortex-m4"}}
    result = fir2hw.build(spec, tmp_path, target="c")
    built = open_build(tmp_path)
    assert built.manifest["verified"]["c"] == "passed", result.verified
    assert built.block == block_of(spec)


@pytest.mark.parametrize(
    "spec",
    [fft_spec(256), fft_spec(128, direction="inverse", fixed={"output_bits": 12, "twiddle_bits": 5})],
    ids=spec_id,
)
def test_the_vector_paths_are_bit_exact(tmp_path, spec):
    need("aarch64-linux-gnu-gcc")
    result = fir2hw.build(spec, tmp_path, target="c")
    assert {"AVX2", "NEON"} <= set(result.figures["c"]["tuned_paths"])
    for verdict in (
        result.verified["c"],
        verify_c(tmp_path, result.block, make_vectors(result.block), "aarch64"),
    ):
        assert verdict.status == "passed", verdict.detail
