"""From floats to integers: formats, rounding, the lattice search and word lengths."""
