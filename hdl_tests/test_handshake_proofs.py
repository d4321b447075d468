"""The handshakes of cores at real sizes, proved for all time, each beside broken cores that the proof rejects."""

import re

import pytest

from fir2hw.blocks.pipeline import Pipeline
from hdl_tests.handshake_proofs import (
    NOT_READY_IN_RESET,
    answers_each_request,
    answers_its_inputs,
    commits_whole_sets,
    holds,
    holds_while_stalled,
    in_each_queue,
    inputs_keep_apart,
    loses_nothing,
    never_overruns,
    offers_each_word,
    takes_turns,
    waits_only_for_words_that_are_due,
    with_properties,
)
from hdl_tests.harness import write_verilog
from tests.fft_support import fft_block
from tests.rows_support import model_of
from tests.support import cic_block, fir_block

QUEUE_CLOCKS = 2
FIRST_QUEUES_LIMIT = r"(?s)(begin : queue0.*?queued <= \d+'d)(\d+)"
PORT_RULES = holds_while_stalled("m_axis") + NOT_READY_IN_RESET


def taps(count, *, symmetric=True):
    places = [min(k, count - 1 - k) if symmetric else k for k in range(count)]
    return [(305 + 14 * k) * (-1) ** (k // 3) for k in places]


def generated(folder, block, fault, **settings):
    """The core and its text. A fault is a pattern, and what replaces its first match."""
    core, source = write_verilog(folder, block, **settings)
    text, count = re.subn(*fault, source.read_text(), count=1) if fault else (source.read_text(), 1)
    assert count, fault
    return core, text


def room_falls_late(words):
    return r"(queued <= \d+'d)(\d+)", lambda found: f"{found[1]}{int(found[2]) + words}"


def cores(*faults):
    """The sound core, then each broken one."""
    return pytest.mark.parametrize(
        "fault", [None, *(fault for _, fault in faults)], ids=["sound", *dict(faults)]
    )


def folded_filter_holds(folder, fault, clocks):
    core, text = generated(folder, fir_block(taps(63)), fault, clocks_per_sample=clocks)
    assert core.architecture.startswith("folded") and core.multipliers == 32 // clocks
    answers = answers_its_inputs("s_axis", "result_valid", core.latency - QUEUE_CLOCKS)
    text = in_each_queue(text, loses_nothing())
    return holds(folder, with_properties(text, PORT_RULES, offers_each_word("m_axis"), answers))


@cores(
    ("queue overruns", room_falls_late(3)),
    ("valid waits for ready", ("m_axis_tvalid = out_valid", "m_axis_tvalid = out_valid && m_axis_tready")),
    ("ready in reset", (r"(s_axis_tready = .*) && !rst", r"\1")),
    ("takes a refused input", ("valid <= s_axis_tvalid && s_axis_tready", "valid <= s_axis_tvalid")),
)
def test_a_parallel_folded_filter(tmp_path, fault):
    assert folded_filter_holds(tmp_path, fault, 1) == (not fault)


@cores(("ignores room", (r"(s_axis_tready = .*)\broom\b", r"\g<1>1'b1")))
def test_a_time_shared_folded_filter(tmp_path, fault):
    assert folded_filter_holds(tmp_path, fault, 8) == (not fault)


@cores(("queue overruns", room_falls_late(12)), ("channels collide", (r"(queue_place \+ \d'd)2", r"\g<1>1")))
def test_a_queue_that_interleaves_channels(tmp_path, fault):
    """Each channel's three results come together, and leave in turn with the other's."""
    block = fir_block(taps(48, symmetric=False), interpolate=3, channels=2)
    _, text = generated(tmp_path, block, fault, clocks_per_sample=6)
    ends, last = re.search(r"result_valid && (\S+) && (\S+)\) queue_end", text).groups()
    lemmas = f"""
      if (result_valid) `TIMING({ends} == (nth == 2 || nth == 5) && {last} == (nth > 2));
      `COUNTING(queue_place == turn_place && channel_place - queue_end == (nth > 2));
    """
    # Copies of the sequencer's place, down the pipeline, let the proof relate each stage to the next alone.
    stages = int(re.search(r"\d+", last)[0]) - 1
    places = f"""
      reg [{3 * stages - 1}:0] places;
      wire [2:0] front = (channel ? 3 : 0) + count[2:1];
      always @(posedge clk) places <= rst ? 0 : {{places, front}};
      always @* if (started) `TIMING(count < 6 && nth == places[{3 * stages - 1}-:3]);
    """
    text = in_each_queue(text, loses_nothing([0, 2, 4, 1, 3, 5], clocks=stages, lemmas=lemmas))
    text = with_properties(text, places, PORT_RULES, offers_each_word("m_axis"))
    assert holds(tmp_path, text, f"scorr -F {stages + 1}; dprove") == (not fault)


@cores(("two phases collide", ("result_phase <= 2'd2", "result_phase <= 2'd1")))
def test_a_queue_that_orders_mirrored_phases(tmp_path, fault):
    _, text = generated(tmp_path, fir_block(taps(48), interpolate=4), fault, clocks_per_sample=12)
    lemmas = "if (result_valid) `TIMING(result_phase == offset && ends_input == (nth == 3));"
    text = in_each_queue(text, loses_nothing([3, 0, 2, 1], lemmas=lemmas))
    assert holds(tmp_path, with_properties(text, PORT_RULES, offers_each_word("m_axis"))) == (not fault)


@cores(
    ("queue overruns", room_falls_late(3)), ("drains with no room", ("step <= output_room", "step <= 1'b1"))
)
def test_a_streaming_ffts_queue(tmp_path, fault):
    # The solver is slow to find a fault that shows only once a long frame has passed.
    size = 8 if fault and "step" in fault[0] else 1024
    core, text = generated(tmp_path, fft_block(size), fault)
    text = in_each_queue(text, loses_nothing(clocks=core.latency - size - QUEUE_CLOCKS))
    offers = offers_each_word("m_axis", "output_queue.")
    assert holds(tmp_path, with_properties(text, PORT_RULES, offers)) == (not fault)


@cores(
    ("input queue overruns", ("window_tready = input_room", "window_tready = 1'b1")),
    ("window ignores a stall", (r"advance = .*;", "advance = 1'b1;")),
)
def test_a_window_and_both_queues_of_an_fft_in_place(tmp_path, fault):
    _, text = generated(tmp_path, fft_block(1024, hann=True), fault, clocks_per_sample=32)
    joint, offers = holds_while_stalled("window"), offers_each_word("m_axis", "transform.output_queue.")
    text = with_properties(in_each_queue(text, loses_nothing()), PORT_RULES, joint, offers)
    assert holds(tmp_path, text) == (not fault)


@cores(
    ("first queue overruns", room_falls_late(13)),
    ("pops while refused", (r"\(!out_valid \|\| stage1_tready\)", "1'b1")),
    ("takes a refused beat", (r"busy <= \(stage2_tvalid && stage2_tready", "busy <= (stage2_tvalid")),
)
def test_the_joints_of_a_decimating_pipeline(tmp_path, fault):
    stages = cic_block(4, decimate=4), fir_block(taps(23), decimate=2), fir_block(taps(63), decimate=2)
    core, text = generated(tmp_path, Pipeline(name="dut", stages=stages), fault)
    streams, joints = ["s_axis", "stage1", "stage2", "m_axis"], []
    for place, (block, stage) in enumerate(zip(stages, core.stages, strict=True), 1):
        source, sink, scope = streams[place - 1], streams[place], f"stage{place}."
        clocks = stage.latency - QUEUE_CLOCKS
        joints += [holds_while_stalled(sink), offers_each_word(sink, scope)]
        joints.append(answers_its_inputs(source, f"{scope}result_valid", clocks, block.decimate))
    text = with_properties(in_each_queue(text, loses_nothing()), NOT_READY_IN_RESET, *joints)
    assert holds(tmp_path, text, "scorr -F 10; pdr -T 300") == (not fault)


@cores(("second stage is too slow", ("stage1_tready = ", "stage1_tready = s_axis_tvalid && ")))
def test_a_joint_with_no_back_pressure(tmp_path, fault):
    """An interpolator's results come in bunches, which wait for a time-shared decimator."""
    stages = fir_block(taps(12, symmetric=False), interpolate=3), fir_block(taps(63), decimate=2)
    block = Pipeline(name="dut", stages=stages)
    core, text = generated(tmp_path, block, fault, clocks_per_sample=12, backpressure=False)
    assert core.clocks_per_input == 12
    text = with_properties(
        in_each_queue(text, never_overruns), inputs_keep_apart(12), holds_while_stalled("stage1")
    )
    assert holds(tmp_path, text) == (not fault)


def two_branches():
    """A gain beside a filter that is slower and takes a sample only every other clock."""
    long = {"name": "long", "source": "input", "coefficients": [0.1, 0.2, 0.3, 0.2, 0.1]}
    return model_of(
        {"outputs": ["short", "long"], "stage": [{"name": "short", "kind": "gain", "gain": 0.7}, long]}
    )


@cores(
    ("ignores a branch", ("s_axis_tready = long_stage_can_take && ", "s_axis_tready = ")),
    ("a branch takes a refused beat", ("valid <= input_taken && ", "valid <= s_axis_tvalid && ")),
)
def test_a_fork_gives_each_beat_to_every_branch_once(tmp_path, fault):
    core, text = generated(tmp_path, two_branches(), fault)
    rules = [NOT_READY_IN_RESET]
    for name, stage in zip(("short", "long"), core.stages, strict=False):
        rules.append(f"wire to_{name}_tvalid = s_axis_tvalid, to_{name}_tready = s_axis_tready;")
        rules.append(
            answers_its_inputs(f"to_{name}", f"{name}_stage.result_valid", stage.latency - QUEUE_CLOCKS)
        )
    assert holds(tmp_path, with_properties(text, *rules)) == (not fault)


@cores(
    ("takes out of turn", ("head1_ready = turn1 && ", "head1_ready = ")),
    ("a source's queue overruns", ("short_stage_tready = room0 && ", "short_stage_tready = ")),
    ("the output's queue overruns", ("output_room = room", "output_room = 1'b1")),
)
def test_a_join_loses_no_word_and_keeps_their_order(tmp_path, fault):
    _, text = generated(tmp_path, two_branches(), fault)
    rules = [
        PORT_RULES,
        takes_turns("outputs_stage.", 2),
        offers_each_word("m_axis", "outputs_stage.output_queue."),
    ]
    rules += [holds_while_stalled("short_stage"), holds_while_stalled("long_stage")]
    text = with_properties(in_each_queue(text, loses_nothing()), *rules)
    assert holds(tmp_path, text, "scorr -F 10; pdr -T 300") == (not fault)


@cores(("the queue is shorter than the lag", (FIRST_QUEUES_LIMIT, r"\g<1>9")))
def test_branches_of_unequal_rates_never_deadlock(tmp_path, fault):
    """The input has to wait at the join until the other branch has a whole mean."""
    mean = {"kind": "level", "output": "magnitude", "average": 12}
    held = {"name": "held", "coefficients": [0.5] * 12, "interpolate": 12}
    block = model_of({"outputs": ["input", "held"], "stage": [mean, held], "fixed": {"input_bits": 8}})
    _, text = generated(tmp_path, block, fault)
    limit = int(re.search(FIRST_QUEUES_LIMIT, text)[2])
    rules = takes_turns("outputs_stage.", 2), waits_only_for_words_that_are_due("outputs_stage.", 12, limit)
    assert holds(tmp_path, with_properties(text, *rules)) == (not fault)


@cores(
    ("a write does not wait for its data", ("can_write = has_aw && has_w", "can_write = has_aw")),
    ("a response is withdrawn", ("write_answered \\? !s_axil_bready", "write_answered ? 1'b0")),
    ("a second address is lost", ("s_axil_awready = !has_aw", "s_axil_awready = 1'b1")),
    ("a waiting read blocks writes", ("&& !busy", "&& !busy && !read_answered")),
    ("read data changes", (r"end else if \(ends_read\)", "end else if (fetches)")),
    (
        "commits with the last word",
        ("f_coef_commit = f_coef_is_sent", "f_coef_commit = f_coef_sends && !f_coef_sending"),
    ),
)
def test_the_bus_answers_each_request_once_and_in_time(tmp_path, fault):
    shape = {"name": "f", "coefficients": [0.1, 0.3, 0.2, 0.1, 0.05], "reloadable": True}
    block = model_of({"stage": [shape, {"kind": "gain", "tunable": True}]})
    _, text = generated(tmp_path, block, fault, registers="axi-lite")
    rules = [
        answers_each_request("b", "s_axil_bresp", ("aw", "w"), 2 * 5 + 10),
        answers_each_request("r", "{s_axil_rresp, s_axil_rdata}", ("ar",), 2 * 5 + 10),
        commits_whole_sets("f_coef", 5),
    ]
    assert holds(tmp_path, with_properties(text, *rules)) == (not fault)
