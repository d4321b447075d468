"""One table of lane operations for each instruction set. Kernels are written once against them."""
