"""Vectors, compilers, simulators and synthesis: checks of generated files against the model."""
