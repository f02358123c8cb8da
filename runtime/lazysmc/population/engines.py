"""Chooses the engine that holds and steps a run's particles in this process."""

from lazysmc.memory import Heap
from lazysmc.options import RunSettings
from lazysmc.population.objects import ObjectPopulation
from lazysmc.population.protocol import Engine
from lazysmc.population.shared_writes import Rest


def engine_for(settings: RunSettings) -> Engine:
    rest = Rest()
    return lambda prototype: ObjectPopulation(prototype, Heap(settings.copy), settings.threads, rest)
