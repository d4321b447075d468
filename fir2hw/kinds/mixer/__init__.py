"""The [mixer] table: each sample is rotated by the phase of a numerically controlled oscillator."""
