"""The C of a transform."""
