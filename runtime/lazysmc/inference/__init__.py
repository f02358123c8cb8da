"""The filter loop, and the models, settings and results around it."""
