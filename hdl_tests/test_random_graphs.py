# amaranth: UnusedElaboratable=no
"""Seeded graphs of every kind give plain Python's integers in every language, under stalls."""

import random

import pytest

import fir2hw
from fir2hw.pipeline.load import load_spec
from fir2hw.pipeline.lowering import module_of
from hdl_tests.harness import lint
from hdl_tests.random_graphs import graph_spec
from hdl_tests.traces import Clock, amaranth_trace
from tests.graph_support import columns_of, plain_graph
from tests.rows_support import in_pieces, model_of, words
from tests.support import need

# These once had a wrong latency, or failed their own bench.
ONCE_WRONG = [124, 127, 158, 162]


def loud_then_quiet(model, rows):
    samples = words(model.input_bits, rows, model.input.columns)
    samples[rows // 2 :] >>= 4
    return samples.reshape(-1)


def plain_outputs(model, samples):
    wanted = plain_graph(model, samples)
    assert len(wanted[0]) > 2
    return wanted


@pytest.mark.parametrize("seed", range(60))
def test_the_model_gives_plain_integers(seed):
    model = model_of(graph_spec(seed))
    samples = loud_then_quiet(model, 240)
    assert columns_of(in_pieces(model, samples), model.output.columns) == plain_outputs(model, samples)


@pytest.mark.parametrize("seed", [*range(10), *ONCE_WRONG])
def test_the_c_and_the_hardware_give_them(tmp_path, seed):
    need("iverilog")
    targets = ["c", "verilog", *(["vhdl"] if seed % 5 == 3 and need("ghdl") else [])]
    built = fir2hw.build(graph_spec(seed), tmp_path, target=targets)
    assert [built.verified[target].status for target in targets] == ["passed"] * len(targets)
    assert built.verified["verilog"].detail.endswith(f"latency {built.figures['latency']}")
    lint(tmp_path / "hdl" / "dut.v")
    samples = loud_then_quiet(built.block, 120)
    wanted = plain_outputs(built.block, samples)
    for engine in targets:
        assert columns_of(fir2hw.run(tmp_path, samples, engine), len(wanted)) == wanted, engine


@pytest.mark.parametrize("seed", range(3))
def test_amaranth_gives_them(seed):
    spec, rng = graph_spec(seed) | {"verilog": {}}, random.Random(seed)
    model = model_of(spec)
    module, samples = module_of(model, load_spec(spec).verilog), loud_then_quiet(model, 40).tolist()
    ports, size = module.core.ports, 1 << model.output_bits
    beats = [
        sum(word % 2**ports.input_bits << lane * ports.input_bits for lane, word in enumerate(beat))
        for beat in zip(*columns_of(samples, ports.input_lanes), strict=True)
    ]
    clocks = 3 * len(beats) * module.core.clocks_per_input + 3 * module.core.latency
    script = [
        Clock(False, reset=True),
        *(Clock(rng.random() < 0.8, rng.random() < 0.7) for _ in range(clocks)),
    ]
    given = amaranth_trace(module.circuit, ports, beats, script).given
    got = [data // size**lane % size for _, data, _ in given for lane in range(ports.output_lanes)]
    wanted = [[word % size for word in column] for column in plain_outputs(model, samples)]
    assert columns_of(got, len(wanted)) == wanted
