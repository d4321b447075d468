"""The [fft] table, and its blocks: a bare transform, or one with frames, a window or levels."""
