"""The engine of machine code. `handover.py` is the population that a filter sees."""
