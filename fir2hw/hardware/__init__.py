"""Hardware as data: a block is lowered to a `Circuit`, which passes measure and printers print.

| module | job |
| --- | --- |
| `expressions` | Typed expressions, and what their widths and signs mean |
| `circuit` | Registers, wires, memories and tables, in commented sections and nested scopes |
| `site` | How a block is lowered between two streams: `to_circuit(block, site) -> Core` |
| `parts`, `engines` | The pieces that kinds share, and the architectures that are made of them |
| `passes` | Cost, unused bits and names |
| `delay_lines` | A pass that takes the resets off long runs of delays |
| `families` | The passes that fit a finished circuit to an FPGA family |
| `printers` | A module for each language |

A small example, which scales each sample by the next word of a table:

    circuit.section("Cycle 1: take a sample, and look up its weight.")
    accepted = site.intake(True)
    index = counter("index", len(weights), 0)
    circuit.register(index, successor(index), when=accepted, reset=RESET)
    weight = circuit.rom(number("weight", min(weights), max(weights), 1), index, weights)
    sample = circuit.register(number("sample", -128, 127, 1), site.source.data)
    valid = circuit.register(Signal("valid", 1, 1), accepted, reset=RESET)

    circuit.section("Cycle 2: multiply.")
    product = circuit.register(number("product", low, high, 2), sample * weight)
    circuit.assign(site.sink.data, product >> 7)
    circuit.assign(site.sink.valid, circuit.at(valid, product.time))
"""
