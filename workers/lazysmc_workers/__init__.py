"""Runs jobs: in this process for the command line, in warm worker processes for the service."""
