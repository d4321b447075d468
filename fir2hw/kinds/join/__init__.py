"""The join that a list of sources, or of outputs, stands for. It has no table of its own."""
