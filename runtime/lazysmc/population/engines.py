"""Chooses the engine that holds and steps a run's particles in this process."""

from lazysmc.memory import Heap
from lazysmc.options import RunSettings
from lazysmc.population.objects import ObjectPopulation
from lazysmc.population.protocol import Engine


def engine_for(settings: RunSettings) -> Engine:
    return lambda prototype: ObjectPopulation(prototype, Heap(settings.copy), settings.threads)
