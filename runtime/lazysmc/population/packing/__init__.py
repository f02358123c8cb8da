"""Turns the model's objects into bytes for a later process, which has made the run's prototypes again.

- Objects go by way of their frozen form, so what copies share here they share there, and no chain is too long.
- What the prototypes and the model's code lead to is not copied. `landmarks` names it by the route there.
- State outside the particles, such as a global counter, is not saved. So the reader's must be the same already.

The bytes are a cache for the same build and the same model. They are as much to be trusted as a pickle.
"""

from lazysmc.population.packing.landmarks import Landmarks, Unsaveable
from lazysmc.population.packing.packer import RESTORING, SAVING, dumps, explained, loads

__all__ = ["RESTORING", "SAVING", "Landmarks", "Unsaveable", "dumps", "explained", "loads"]
