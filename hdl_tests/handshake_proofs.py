"""Properties of a module's handshakes, and their proof for all time.

The module is the generated file at its real size. Yosys replaces every product and every word read from a RAM
with a free value, so what is proved holds whatever the datapath computes, and the datapath itself falls away.

No one engine is quick on both long pipelines and wrapping pointers, so a proof has two halves:

- `TIMING` properties say on which clocks things happen. ABC proves them by induction and by
  property-directed reachability, with every `room` flag left free, which takes the queues' pointers out of it.
- `COUNTING` properties say what the queues hold. Induction proves them, given the timing properties.
"""

import re

from fir2hw.errors import ToolError
from fir2hw.verification.synthesis import run_yosys

_SCRIPT = """
read_verilog -formal proof.v
hierarchy -top dut; proc -norom -noopt; flatten; delete -output
cutpoint t:$mul t:$memrd*
delete t:$memwr* m:*
opt_clean; async2sync; chformal -lower; opt -fast -keepdc -nosdff -nodffe; wreduce -keepdc
design -save both

connect -set proving_timing 1'b0; opt -fast -keepdc -nosdff -nodffe
sat -timeout 120 -verify -prove-asserts -set-assumes -tempinduct -maxsteps 1

design -load both
connect -set proving_timing 1'b1; cutpoint w:room w:*.room; opt -fast -keepdc -nosdff -nodffe
techmap; setundef -undriven -anyseq; aigmap; opt_clean
write_aiger -zinit proof.aig
abc -script timing.abc
"""
# Yosys expects its own netlist back.
_ABC_SCRIPT = (
    "backup; read_aiger proof.aig; fold; strash; scleanup; {engine}; write_status status.txt; restore\n"
)

# The module starts in any state, and is reset on its first clock and on any later one.
_START = """
  `define TIMING(fact) begin if (proving_timing) assert (fact); else assume (fact); end
  `define COUNTING(fact) begin if (!proving_timing) assert (fact); end
  (* keep *) wire proving_timing = $anyconst;
  reg started = 0;
  always @(posedge clk) started <= 1;
  always @* if (!started) assume (rst);
"""


def holds(folder, text, engine="scorr; pdr -T 300"):
    """False if either half of the proof fails. A proof that ends with no verdict is an error.

    `engine` is ABC's commands. `scorr -F N` is induction over N clocks, and `pdr` proves what that leaves.
    """
    (folder / "timing.abc").write_text(_ABC_SCRIPT.format(engine=engine))
    (folder / "proof.v").write_text(text.replace(");\n", ");\n" + _START, 1))
    try:
        run_yosys(folder, _SCRIPT)
    except ToolError as error:
        assert "proof did fail" in str(error), error
        return False
    return {"snl_UNSAT": True, "snl_SAT": False}[(folder / "status.txt").read_text().split()[0]]


def with_properties(text, *properties):
    return text.replace("endmodule", "".join(properties) + "endmodule", 1)


def in_each_queue(text, properties):
    """`properties(stores, place, depth, limit)` gives text for one queue, which goes into that queue's scope.

    `stores` marks a write to `place`, and `room` is high after a clock with at most `limit` words queued.
    """

    def monitored(found):
        clocked = found["clocked"]
        stores, place = re.search(r"if \((\S+)\) queue\[(\w+)\] <=", clocked).groups()
        limit = re.search(r"queued <= \d+'d(\d+)", clocked)
        depth = int(found["last"]) + 1
        return found["opening"] + properties(stores, place, depth, limit and int(limit[1])) + clocked

    pattern = (
        r"(?P<opening>queue\[0:(?P<last>\d+)\];.*?\n)(?P<clocked>(?P<indent> *)always .*?\n(?P=indent)end\n)"
    )
    text, count = re.subn(pattern, monitored, text, flags=re.S)
    assert count
    return text


def loses_nothing(offsets=(0,), *, clocks=0, lemmas=""):
    """Every result is stored at its turn, never over an unread one, and is read exactly once.

    Results come in groups, whose n-th must leave as number `offsets[n]`. The proof counts the results that come
    after `room` falls. In a long pipeline it is quicker to show that each follows a clock with room by `clocks`.
    `lemmas` tie the design's own registers to `nth`.
    """
    group, reach = len(offsets), max(offset - nth for nth, offset in enumerate(offsets))
    masks = [sum(1 << offset for offset in offsets[:nth]) for nth in range(group)]

    def by_nth(values):
        return " : ".join([*(f"nth == {nth} ? {value}" for nth, value in enumerate(values)), "0"])

    def properties(stores, place, depth, limit):
        bits, allowed = depth.bit_length() - 1, depth - 1 - limit - group - reach
        return f"""
        reg [{group.bit_length() - 1}:0] nth;
        reg [{bits}:0] after_room;
        wire [{bits}:0] late = room ? 0 : after_room;
        wire [{bits - 1}:0] offset = {by_nth(offsets)}, turn_place = queue_end + offset;
        wire [{depth - 1}:0] stored_of_group = {by_nth(masks)};
        (* anyconst *) reg [{bits - 1}:0] watched;
        reg occupied;
        wire fills = {stores} && {place} == watched, empties = pop && queue_start == watched;
        wire [{bits - 1}:0] from_start = watched - queue_start, from_end = watched - queue_end;
        always @(posedge clk) begin
          nth <= rst || {stores} && nth == {group - 1} ? 0 : nth + {stores};
          after_room <= rst ? 0 : late + ({stores} && late < {allowed});
          occupied <= !rst && (fills || occupied && !empties);
        end
        always @* if (started) begin
          if ({stores}) {"`COUNTING" if clocks else "`TIMING"}(late < {allowed});
          `COUNTING(!(fills && occupied) && !(empties && !occupied));
          if ({stores}) `COUNTING({place} == turn_place);
          `COUNTING(nth < {group} && late <= {max(allowed, 0)} && queued + nth <= {limit + group} + late);
          `COUNTING(occupied == (from_start < queued || stored_of_group[from_end]));
          {lemmas}
        end
        """ + (_follows_room(stores, clocks) if clocks else "")

    return properties


def _follows_room(stores, clocks):
    bounds = "".join(f"if (had_room[{ago}]) `COUNTING(late <= {ago});\n" for ago in range(1, clocks + 1))
    return f"""
    reg [{clocks}:1] had_room;
    always @(posedge clk) had_room <= rst ? 0 : {{had_room, room}};
    always @* if (started) begin
      if ({stores}) `TIMING(had_room[{clocks}]);
      {bounds}
    end
    """


def never_overruns(stores, place, depth, limit):
    """For a queue with no `room`, which only the pace of the stages keeps from filling."""
    return f"""
    wire [{depth.bit_length() - 2}:0] level = queue_end - queue_start;
    always @* if (started) `TIMING(!({stores} && &level));
    """


def inputs_keep_apart(clocks):
    """Without back-pressure, this is all that a core asks of its source."""
    return f"""
    reg [{clocks.bit_length()}:0] pause;
    always @(posedge clk) pause <= rst ? 0 : s_axis_tvalid ? {clocks - 1} : pause - (pause != 0);
    always @* if (started && pause != 0) assume (!s_axis_tvalid);
    """


def holds_while_stalled(stream):
    """AXI4-Stream's rule: a beat that is refused is offered again, unchanged."""
    return f"""
    reg {stream}_stalled;
    reg [127:0] {stream}_before;
    always @(posedge clk) begin
      {stream}_stalled <= !rst && {stream}_tvalid && !{stream}_tready;
      {stream}_before <= {stream}_tdata;
    end
    always @* if (started && {stream}_stalled) `COUNTING({stream}_tvalid && {stream}_tdata == {stream}_before);
    """


def offers_each_word(stream, scope=""):
    """A queued word is offered on the next clock, whether or not the sink is ready, and is taken only once."""
    return f"""
    reg {stream}_owed;
    always @(posedge clk)
      {stream}_owed <= !rst && ({scope}queue_start != {scope}queue_end || {stream}_tvalid && !{stream}_tready);
    always @* if (started) begin
      `COUNTING({stream}_tvalid == {stream}_owed);
      if ({scope}pop) `COUNTING(!{stream}_tvalid || {stream}_tready);
    end
    """


def answers_its_inputs(stream, result, clocks, every=1):
    """The first of each `every` beats taken gives one result exactly `clocks` later, and nothing else gives one."""
    return f"""
    reg [{every.bit_length() - 1}:0] {stream}_phase;
    reg [{clocks - 1}:0] {stream}_due;
    wire {stream}_taken = {stream}_tvalid && {stream}_tready;
    always @(posedge clk) begin
      {stream}_phase <= rst || {stream}_taken && {stream}_phase == {every - 1} ? 0 : {stream}_phase + {stream}_taken;
      {stream}_due <= rst ? 0 : {stream}_due << 1 | ({stream}_taken && {stream}_phase == 0);
    end
    always @* if (started) `TIMING({result} == {stream}_due[{clocks - 1}]);
    """


NOT_READY_IN_RESET = "always @* `COUNTING(!(rst && s_axis_tready));\n"


def waits_only_for_words_that_are_due(scope, group, limit):
    """No deadlock at a join of the input with a branch that gives `group` words once it has taken as many.

    The input stops while its queue at the join is full. If the join then waits for the branch, the branch must already
    have the inputs for that word. `held` and `due` count each side's words that have not been joined.
    """
    queue = f"{scope}queue0."
    return f"""
    reg [15:0] held, due, phase;
    wire enters = s_axis_tvalid && s_axis_tready, ends_group = enters && phase == {group - 1};
    wire joins0 = {scope}head0_valid && {scope}head0_ready, joins1 = {scope}head1_valid && {scope}head1_ready;
    always @(posedge clk) begin
      phase <= rst || ends_group ? 0 : phase + enters;
      held <= rst ? 0 : held + enters - joins0;
      due <= rst ? 0 : due + (ends_group ? {group} : 0) - joins1;
    end
    always @* if (started) begin
      if (joins1) assume (due != 0);
      `COUNTING(phase < {group} && held == {queue}queued + {queue}out_valid);
      `COUNTING(due <= held + {scope}turn1 && due + phase == held + {scope}turn1);
      `COUNTING({queue}room ? {queue}queued <= {limit + 1} : {queue}queued >= {limit} && {queue}queued <= {limit + 2});
      if (!{queue}room && {scope}turn1) `COUNTING(due != 0);
    end
    """


def takes_turns(scope, sources):
    """A join takes one word of each source in turn, and stores each a clock later."""
    taken = ", ".join(f"{scope}head{k}_valid && {scope}head{k}_ready" for k in reversed(range(sources)))
    return f"""
    reg [{sources - 1}:0] turn;
    reg took;
    wire [{sources - 1}:0] taken = {{{taken}}};
    always @(posedge clk) begin
      turn <= rst ? 1 : taken ? turn << 1 | turn[{sources - 1}] : turn;
      took <= !rst && taken;
    end
    always @* if (started) `TIMING((!taken || taken == turn) && {scope}takes_at[1] == took);
    """


def answers_each_request(response, payload, requests, clocks):
    """AXI4-Lite's rules for one response channel, whatever the master does.

    A response comes only after one beat on each of its request channels, and within so many clocks of them. It does not
    wait for any `ready`, and it stands unchanged until it is taken.
    """
    valid, ready = f"s_axil_{response}valid", f"s_axil_{response}ready"
    counters = "".join(
        f"""
        reg [1:0] {one}_owed;
        always @(posedge clk)
          {one}_owed <= rst ? 0 : {one}_owed + (s_axil_{one}valid && s_axil_{one}ready) - ({valid} && {ready});
        always @* if (started) `TIMING({one}_owed < 3 && ({one}_owed != 0 || s_axil_{one}ready));
        """
        for one in requests
    )
    return f"""{counters}
    wire {response}_is_due = {" && ".join(f"{one}_owed != 0" for one in requests)};
    reg {response}_stalled;
    reg [33:0] {response}_before;
    reg [{clocks.bit_length()}:0] {response}_wait;
    always @(posedge clk) begin
      {response}_stalled <= !rst && {valid} && !{ready};
      {response}_before <= {payload};
      {response}_wait <= rst || {valid} || !{response}_is_due ? 0 : {response}_wait + 1;
    end
    always @* if (started) begin
      `TIMING((!{valid} || {response}_is_due) && {response}_wait <= {clocks});
      if ({response}_stalled) `TIMING({valid} && {payload} == {response}_before);
    end
    """


def commits_whole_sets(reload, words):
    """The core gets every word once and in order, then the commit, and the response follows on the next clock."""
    return f"""
    reg [{words.bit_length()}:0] words_sent;
    reg has_committed;
    always @(posedge clk) begin
      words_sent <= rst || {reload}_commit ? 0 : words_sent + {reload}_write;
      has_committed <= !rst && {reload}_commit;
    end
    always @* if (started) begin
      if ({reload}_write) `TIMING({reload}_address == words_sent && !{reload}_commit);
      if ({reload}_commit) `TIMING(words_sent == {words} && !s_axil_bvalid);
      if (has_committed) `TIMING(s_axil_bvalid);
    end
    """
