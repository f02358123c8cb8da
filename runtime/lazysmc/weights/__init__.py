"""Weights and resampling, on arrays alone."""

from lazysmc.weights._weights import select, select_evenly
from lazysmc.weights.weights import Weights, draw_index

__all__ = ["Weights", "draw_index", "select", "select_evenly"]
