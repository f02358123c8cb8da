"""One filter on several processes or machines."""

from lazysmc.parallel.coordinator import perform, without_particles

__all__ = ["perform", "without_particles"]
