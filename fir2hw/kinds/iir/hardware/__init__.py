"""The datapaths of a recursive filter."""
