"""Measurements: responses, deviations from bands, noise and headroom."""
