"""The [filter] table, and its blocks: a FIR or a CIC."""
