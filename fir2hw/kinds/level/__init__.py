"""Levels: the power, the magnitude or the decibels of samples or of bins, and their means."""
