"""Blocks: immutable descriptions in integers alone, each also its own bit-true model.

A kind's module offers `from_fields(fields: Fields) -> Block`, the inverse of `Block.fields()`.
"""
