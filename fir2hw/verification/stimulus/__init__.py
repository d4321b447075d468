"""Inputs that a wrong implementation cannot survive.

A kind's module offers `stimuli(block) -> dict[str, Samples]`: seeded, flat inputs by name, each of whole
frames and each run from a zero history.
"""
