"""Infers the parameters that have priors, with a whole filter for each value that is tried."""
