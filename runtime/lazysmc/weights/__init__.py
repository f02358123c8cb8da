"""Weights and resampling, on arrays alone."""

from lazysmc.weights._weights import add_logs, normalise, select, select_evenly
from lazysmc.weights.weights import Weights, draw_index

__all__ = ["Weights", "add_logs", "draw_index", "normalise", "select", "select_evenly"]
