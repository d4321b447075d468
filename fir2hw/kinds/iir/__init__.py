"""The [iir] table and its recursive block."""
