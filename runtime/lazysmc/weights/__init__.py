"""Weights and resampling, on arrays alone."""
