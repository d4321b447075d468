"""Blocks as components of Amaranth designs."""
