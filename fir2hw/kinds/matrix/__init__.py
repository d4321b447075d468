"""The [matrix] table: weighted sums across the channels, or across the bins of a frame."""
