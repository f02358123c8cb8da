"""Kills the service and its processes at random moments: under jobs, under pushes, and while it migrates a store.

Exits with 1 unless all that was accepted ends with the bits of undisturbed work, once.
"""
