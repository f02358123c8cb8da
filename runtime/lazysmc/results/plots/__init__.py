"""A result's figure, in sections. Only `figure.py` imports matplotlib, and only when it is asked to draw."""
