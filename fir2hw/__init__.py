"""From a filter spec to fixed-point C and Verilog, verified bit-exact against one model."""
