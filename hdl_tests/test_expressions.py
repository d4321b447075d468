# amaranth: UnusedElaboratable=no
"""Random expressions mean the same in Python's integers as in each language that they are printed in."""

import random
import subprocess

import amaranth
import pytest
from amaranth.sim import Simulator

from fir2hw.arithmetic.expressions import CLOCK, Op, Signal, nodes
from fir2hw.hardware.circuit import Circuit, Port
from fir2hw.hardware.printers.amaranth import print_amaranth
from fir2hw.hardware.printers.verilog import print_verilog
from fir2hw.hardware.printers.vhdl import LIBRARIES, print_vhdl
from fir2hw.hardware.sizing import sized
from hdl_tests.harness import ghdl_netlist, lint
from tests.expression_support import ROUNDS, random_expression, wrapped
from tests.support import need

SHAPES = [(1, False), (2, False), (5, False), (8, False), (1, True), (4, True), (7, True), (8, True)]


def is_on_constants_alone(value):
    return isinstance(value, Op) and not any(isinstance(node, Signal) for node in nodes(value))


def random_circuit(count, leaves_out=lambda node: False):
    """A module, the words of its inputs in each round, and those that its outputs must then have."""
    rng = random.Random(1)
    inputs = {Signal(f"in{k}", bits): [] for k, (bits, _) in enumerate(SHAPES)}
    leaves = []
    for (port, words), (bits, signed) in zip(inputs.items(), SHAPES, strict=True):
        words += [
            rng.choice([1 << bits - 1, (1 << bits) - 1, *rng.choices(range(1 << bits), k=3)])
            for _ in range(ROUNDS)
        ]
        leaves.append(
            (Signal(f"{port}_value", bits, signed=signed), [wrapped(w, bits, signed) for w in words])
        )
    outputs, values = {}, []
    while len(outputs) < count:
        value, numbers = random_expression(rng, leaves, 4)
        assert all(wrapped(number, value.bits, value.signed) == number for number in numbers)
        port = Signal(
            f"out{len(outputs)}", rng.choice([value.bits, value.bits + 3, rng.randint(1, value.bits)])
        )
        try:
            fitted = sized(value, port.bits)
        except ValueError:
            continue  # it cuts bits from the middle of a sum
        if any(map(leaves_out, nodes(fitted))):
            continue
        outputs[port] = [number % (1 << port.bits) for number in numbers]
        values.append(value)
    circuit = Circuit(
        "random", [Port(port, port not in outputs, port.bits > 1) for port in [CLOCK, *inputs, *outputs]]
    )
    circuit.section("Random expressions.")
    for port, (leaf, _) in zip(inputs, leaves, strict=True):
        circuit.wire(leaf, port)
    for port, value in zip(outputs, values, strict=True):
        circuit.assign(port, value)
    return circuit, inputs, outputs


def test_verilog_agrees_with_plain_integers(tmp_path):
    need("iverilog")
    circuit, inputs, outputs = random_circuit(1500)
    text = print_verilog(circuit)
    bench = ["module bench;", *(f"reg [{port.bits - 1}:0] {port};" for port in inputs)]
    bench += [f"random core({', '.join(f'.{port}({port})' for port in inputs)});", "initial begin"]
    for turn in range(ROUNDS):
        bench += [*(f"{port} = {words[turn]};" for port, words in inputs.items()), "#1;"]
        bench += [f'$display("%0d", core.{port});' for port in outputs]
    (tmp_path / "random.v").write_text(text + "\n".join([*bench, "end endmodule"]))
    subprocess.run(["iverilog", "-g2005", "-o", "random", "random.v"], cwd=tmp_path, check=True)
    shown = iter(
        subprocess.run(["vvp", "random"], cwd=tmp_path, capture_output=True, text=True).stdout.split()
    )
    for turn in range(ROUNDS):
        for port, words in outputs.items():
            assert next(shown) == str(words[turn]), text.split(f"assign {port} =")[1].split("\n")[0]


@pytest.mark.parametrize("is_netlist", [False, True])
def test_vhdl_agrees_with_plain_integers(tmp_path, is_netlist):
    """GHDL's synthesis lacks some operators on two constants."""
    circuit, inputs, outputs = (
        random_circuit(1000, is_on_constants_alone) if is_netlist else random_circuit(1500)
    )
    text = print_vhdl(circuit)
    (tmp_path / "random.vhd").write_text(text)
    source = ghdl_netlist(tmp_path / "random.vhd") if is_netlist else text
    ports = [port.signal for port in circuit.ports]
    bench = [*LIBRARIES, "entity bench is end;", "architecture test of bench is"]
    bench += [f"signal {port} : std_logic_vector({port.bits - 1} downto 0);" for port in ports]
    actuals = [f"{port}{'(0)' * (port.bits == 1)}" for port in ports]
    bench += [f"begin core : entity work.random port map ({', '.join(actuals)});", "process begin"]
    for turn in range(ROUNDS):
        bench += [f'{port} <= "{words[turn]:0{port.bits}b}";' for port, words in inputs.items()]
        bench += ["wait for 1 ns;", *(f"report to_string({port});" for port in outputs)]
    (tmp_path / "random.vhd").write_text(source + "\n".join([*bench, "wait; end process; end;"]))
    command = [need("ghdl"), "-c", "--std=08", "random.vhd", "-r", "bench", "--ieee-asserts=disable"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr[:2000] + ran.stdout[-500:]
    shown = (line.split()[-1] for line in ran.stdout.splitlines())
    for turn in range(ROUNDS):
        for port, words in outputs.items():
            assert int(next(shown), 2) == words[turn], text.split(f" {port} <=")[1].split("\n")[0]


def test_amaranth_agrees_with_plain_integers():
    circuit, inputs, outputs = random_circuit(500)
    wires = {port.name: amaranth.Signal(port.bits) for port in [*inputs, *outputs]}

    async def bench(ctx):
        for turn in range(ROUNDS):
            for port, words in inputs.items():
                ctx.set(wires[port.name], words[turn])
            assert [ctx.get(wires[port.name]) for port in outputs] == [
                words[turn] for words in outputs.values()
            ]

    simulator = Simulator(print_amaranth(circuit, wires))
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("length", [1, 5, 64, 65, 256, 1000])
def test_a_table_gives_each_word_and_then_its_last(tmp_path, length):
    values = [random.Random(place).randint(-2048, 2047) for place in range(length)]
    address, word = Signal("address", max((length - 1).bit_length(), 1)), Signal("word", 12, signed=True)
    ports = [Port(CLOCK, True, False), Port(address, True, True), Port(Signal("out", 12), False, True)]
    circuit = Circuit("words", ports)
    circuit.section("A table.")
    circuit.assign(ports[-1].signal, circuit.rom(word, address, values))
    source = tmp_path / "words.v"
    source.write_text(print_verilog(circuit))
    assert "initial" not in source.read_text()
    lint(source)
    (tmp_path / "bench.v").write_text(f"""
    module bench;
      reg clk = 0; reg [{address.bits - 1}:0] address = 0; wire signed [11:0] out;
      words core(clk, address, out);
      initial repeat ({1 << address.bits}) begin #1 clk = 1; #1 clk = 0; address = address + 1; #1 $display(out); end
    endmodule""")
    subprocess.run([need("iverilog"), "-g2005", "-o", "bench", "bench.v", source], cwd=tmp_path, check=True)
    shown = subprocess.run(["vvp", "bench"], cwd=tmp_path, capture_output=True, text=True).stdout.split()
    assert list(map(int, shown)) == values + values[-1:] * ((1 << address.bits) - length)


def test_a_name_that_hides_another_is_refused():
    circuit = Circuit("outer", [Port(CLOCK, True, False)])
    circuit.section("Outside.")
    valid = circuit.wire(Signal("valid"), 1)
    inner = circuit.scope("inner")
    inner.section("Inside.")
    inner.register(Signal("valid"), valid)
    with pytest.raises(ValueError, match="valid is declared in inner, but that name is already taken"):
        print_verilog(circuit)
