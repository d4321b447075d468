"""The [resampler] table: any rate to any rate, by FIR blocks and, where the ratio is awkward, a Farrow block."""
