"""Proofs by Yosys's SAT engine, each beside a broken core on which the proof must fail."""

import itertools
import re

import pytest

from fir2hw.arithmetic.expressions import CLOCK, Signal, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.errors import ToolError
from fir2hw.hardware.circuit import Circuit, Port
from fir2hw.hardware.parts.requantize import requantize
from fir2hw.hardware.printers.verilog import print_verilog
from fir2hw.verification.synthesis import run_yosys
from hdl_tests.harness import write_verilog
from tests.support import cic_block, fir_block

PREPARE = "read_verilog -formal proof.v\nprep -flatten -top {top}\nmemory_map\nopt -fast\nasync2sync\nchformal -lower\n"


def proves(folder, text, top, flags):
    (folder / "proof.v").write_text(text)
    try:
        log = run_yosys(
            folder, PREPARE.format(top=top) + f"sat -timeout 60 -verify -prove-asserts -set-assumes {flags}\n"
        )
    except ToolError as error:
        assert "proof did fail" in str(error), error
        return False
    return "SUCCESS" in log


def rounding_module(name, rule):
    """The generated rounding beside its definition: the output is the integer nearest the sum, or the limit."""
    total = number("sum", rule.low, rule.high, 0)
    circuit = Circuit(name, [Port(CLOCK, True, False), Port(total, True, True)])
    (output,), time = requantize(circuit, [total], rule)
    circuit.wire(Signal("result", rule.output_bits, signed=True), output)
    body = print_verilog(circuit).partition(");")[2].partition("endmodule")[0]
    unit, scale = 2 ** max(rule.shift, 0), 2 ** max(-rule.shift, 0)
    low, high = signed_range(rule.output_bits)
    is_nearest = {
        "floor": f"0 <= rest && rest < 96'sd{unit}",
        "half-up": f"-96'sd{unit} <= 2 * rest && 2 * rest < 96'sd{unit}",
        "half-even": f"-96'sd{unit} <= 2 * rest && 2 * rest <= 96'sd{unit} "
        f"&& (!nearest[0] || (2 * rest != 96'sd{unit} && 2 * rest != -96'sd{unit}))",
    }[rule.rounding]
    wanted = f"nearest < -96'sd{-low} ? -96'sd{-low} : nearest > 96'sd{high} ? 96'sd{high} : nearest"
    return f"""
    module {name}(input clk, input signed [{rule.sum_bits - 1}:0] sum, input signed [63:0] nearest);
      {body}
      reg signed [{rule.sum_bits - 1}:0] earlier;
      always @(posedge clk) earlier <= sum;
      wire signed [95:0] exact = {"earlier" if time else "sum"};
      wire signed [95:0] rest = exact * 96'sd{scale} - nearest * 96'sd{unit};
      wire [{rule.output_bits - 1}:0] wanted = {wanted if rule.overflow == "saturate" else "nearest"};
      always @* if (-96'sd{-rule.low} <= exact && exact <= 96'sd{rule.high} && {is_nearest})
        assert (result == wanted);
    endmodule
    """


def rounding_design(rules):
    modules = [rounding_module(f"rule{index}", rule) for index, rule in enumerate(rules)]
    free = "".join(
        f"(* anyseq *) wire [{rule.sum_bits - 1}:0] s{i}; (* anyseq *) wire [63:0] n{i}; "
        f"rule{i} u{i}(clk, s{i}, n{i});\n"
        for i, rule in enumerate(rules)
    )
    return "".join(modules) + f"module top(input clk);\n{free}endmodule\n"


@pytest.mark.parametrize("rounding", ["half-up", "half-even", "floor"])
def test_rounding_and_saturation_equal_their_definition_for_every_input(tmp_path, rounding):
    shapes = [
        (34, 16, 16),
        (56, 27, 24),
        (31, 15, 16),
        (9, 1, 4),
        (6, 9, 2),
        (8, 0, 6),
        (8, -3, 8),
        (4, -9, 5),
    ]
    rules = [
        Requantizer(*signed_range(bits), shift, output_bits, rounding, overflow)
        for (bits, shift, output_bits), overflow in itertools.product(shapes, ("saturate", "wrap"))
    ]
    assert proves(tmp_path, rounding_design(rules), "top", "-seq 2 -prove-skip 1")


@pytest.mark.parametrize(("before", "after"), [("sum[16] || ", ""), ("16'sh7fff", "16'sh7ffe")])
def test_the_rounding_proof_can_fail(tmp_path, before, after):
    text = rounding_design([Requantizer(*signed_range(34), 16, 16, "half-even", "saturate")])
    assert before in text
    assert not proves(tmp_path, text.replace(before, after), "top", "-seq 2 -prove-skip 1")


STREAM_PROPERTIES = """
  reg started = 0, stalled = 0;
  reg [4:0] sent = 0, received = 0;
  reg [4:0] stalled_data;
  always @(posedge clk) begin
    started <= 1;
    sent <= rst ? 0 : sent + (s_axis_tvalid && s_axis_tready);
    received <= rst ? 0 : received + (m_axis_tvalid && m_axis_tready);
    stalled <= !rst && m_axis_tvalid && !m_axis_tready;
    stalled_data <= m_axis_tdata;
  end
  always @* begin
    if (!started) assume (rst);
    if (started && stalled) assert (m_axis_tvalid && m_axis_tdata == stalled_data);
  end
"""


def with_properties(source, properties):
    return source.read_text().replace("endmodule", STREAM_PROPERTIES + properties + "endmodule")


def numbered_stream(folder):
    """A core with a gain of 1, fed the numbers 0, 1, 2...: they must come out in order, each once."""
    _, source = write_verilog(folder, fir_block([1], fraction_bits=0, input_bits=5, output_bits=5))
    last = int(re.search(r"\[(\d+):2\] valid_at", source.read_text())[1])
    strobes = ["valid", *(f"valid_at[{stage}]" for stage in range(2, last + 1)), "result_valid"]
    depth = int(re.search(r"queue\[0:(\d+)\]", source.read_text())[1]) + 1
    stored = "".join(
        f"if (queued > {{4'd{slot} - queue_start}}) assert (queue[{slot}] == first + {{4'd{slot} - queue_start}});\n"
        for slot in range(depth)
    )
    return with_properties(
        source,
        f"""
        wire [4:0] held = sent - received, first = received + out_valid;
        always @* begin
          assume (s_axis_tdata == sent);
          if (started) begin
            if (m_axis_tvalid) assert (m_axis_tdata == received);
            assert (first[3:0] == queue_start);
            assert (held == out_valid + queued + {" + ".join(strobes)});
            {stored}
          end
        end
        """,
    )


def test_for_all_time_nothing_is_lost_doubled_or_changed_while_stalled(tmp_path):
    assert proves(tmp_path, numbered_stream(tmp_path), "dut", "-tempinduct -maxsteps 14")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("pop || (out_valid && !m_axis_tready)", "pop"),
        ("valid <= s_axis_tvalid && s_axis_tready", "valid <= 1'b1"),
    ],
)
def test_the_stream_proof_can_fail(tmp_path, before, after):
    text = numbered_stream(tmp_path)
    assert before in text
    assert not proves(tmp_path, text.replace(before, after), "dut", "-tempinduct-baseonly -maxsteps 10")


NARROW = {"input_bits": 2, "output_bits": 2, "fraction_bits": 2}
SEQUENCED = [
    (fir_block([3, 1, 2], **NARROW), {"clocks_per_sample": 3}),
    (fir_block([3, 1, 2], decimate=2, **NARROW), {}),
    (fir_block([3, 1, 2], interpolate=2, **NARROW), {}),
    (cic_block(2, interpolate=3, input_bits=2, output_bits=2), {}),
]
NO_OVERFLOW = "always @* if (started) assert (!(result_valid && &queued));\n"


@pytest.mark.parametrize(("block", "settings"), SEQUENCED)
def test_for_all_time_a_sequenced_core_holds_its_output_and_never_overruns_its_queue(
    tmp_path, block, settings
):
    text = with_properties(write_verilog(tmp_path, block, **settings)[1], NO_OVERFLOW)
    assert proves(tmp_path, text, "dut", "-tempinduct -maxsteps 18")


def test_the_overrun_proof_can_fail(tmp_path):
    block, settings = SEQUENCED[2]
    text = with_properties(write_verilog(tmp_path, block, **settings)[1], NO_OVERFLOW)
    assert not proves(
        tmp_path, text.replace("room <= ", "room <= 1 || "), "dut", "-tempinduct-baseonly -maxsteps 30"
    )


@pytest.mark.parametrize(("block", "settings"), SEQUENCED)
def test_for_20_clocks_a_sequenced_core_gives_exactly_the_outputs_due(tmp_path, block, settings):
    """After a reset, under any handshakes, no output is early, and a quiet spell drains them all."""
    core, source = write_verilog(tmp_path, block, **settings)
    up, down = block.rate_change
    properties = f"""
      reg [4:0] quiet = 0;
      always @(posedge clk) quiet <= rst || s_axis_tvalid || m_axis_tvalid ? 0 : quiet + 1;
      wire [6:0] due = (sent * 7'd{up} + 7'd{down - 1}) >> {down - 1};
      always @* if (started) begin
        assume (!rst);
        assert (received <= due);
        if (quiet > {core.latency}) assert (received == due && s_axis_tready);
      end
    """
    assert proves(tmp_path, with_properties(source, properties), "dut", "-tempinduct-baseonly -maxsteps 20")
