"""Pieces that every FIR architecture is built from."""
