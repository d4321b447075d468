"""How a block is computed: folding, phases, schedules, adder graphs and widths, as plain data."""
