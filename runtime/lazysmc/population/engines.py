"""Chooses the engine that holds and steps a run's particles in this process."""

import sys
from collections.abc import Sequence

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import CompileError
from lazysmc.memory import Heap
from lazysmc.modelling.model import Model
from lazysmc.options import RunSettings
from lazysmc.population.habits import Habits
from lazysmc.population.objects import ObjectPopulation
from lazysmc.population.protocol import Engine, Forkable
from lazysmc.population.replay import Tracing
from lazysmc.population.shared_writes import Rest
from lazysmc.random._delayed import variables_in
from lazysmc.random._trace import DELAYED

_LEAST_WORK = 3000  # particle-steps
_FEWEST_PARTICLES = 10  # a step that goes through Python costs more with machine code
_LIVE_STEPS = 100  # a guess
_SEARCHED = 8  # particles, for delayed variables


def engine_for(settings: RunSettings, observations: Sequence[object] | None = None) -> Engine:
    """A live filter's `observations` are not known: it is compiled again when it has seen their types."""
    steps = _LIVE_STEPS if observations is None else len(observations)
    work = settings.held_at_first * steps * settings.passes * settings.replicates
    rest, note = Rest(), None if settings.engine == "python" else _obstacle(settings, work)

    def in_python(prototype: Model, heap: Heap, threads: int) -> ObjectPopulation:
        return ObjectPopulation(prototype, heap, threads, rest, note)

    if settings.engine == "python" or note:
        return lambda prototype: in_python(prototype, Heap(settings.copy), settings.threads)

    # A run in Python need not wait for these imports.
    from lazysmc.population.compiled.handover import compiled_engine

    return compiled_engine(settings, observations or [None], work if observations else 0, in_python)


def resumed(particles: list[Model], weights: Floats, heap: Heap, tracing: Tracing, threads: int) -> Forkable:
    """Of a result's particles. They may differ in their parameters, which in machine code all have in common."""
    living = np.flatnonzero(weights)
    some = [particles[place] for place in living[:: -(-len(living) // _SEARCHED)]]
    delayed = any(True for each in some for _ in variables_in(each))
    population = ObjectPopulation(some[0], heap, threads)
    indices, terms = np.arange(len(particles), dtype=np.int32), np.where(weights > 0, 0.0, -np.inf)
    population.resume(0, tracing, Habits(DELAYED * delayed), indices, particles, terms)
    return population


def _obstacle(settings: RunSettings, work: int) -> str | None:
    """Why not to compile, whatever the model."""
    if np.geterr()["under"] != "ignore":
        note = "numpy is set to report underflow, which compiled code does not"
        if settings.engine == "compiled":
            raise CompileError(note)
        return note
    if settings.engine == "compiled":
        return None
    if work < _LEAST_WORK:
        return f"a run of fewer than {_LEAST_WORK:,} particle-steps is too short for compiling to pay"
    if settings.particles < _FEWEST_PARTICLES and settings.passes == 1:
        return f"one pass with fewer than {_FEWEST_PARTICLES} particles is quicker in Python"
    return "a debugger or a tracer is at work, and would not see compiled code" if _is_traced() else None


def _is_traced() -> bool:
    monitoring = getattr(sys, "monitoring", None)
    tools = (monitoring.DEBUGGER_ID, monitoring.COVERAGE_ID) if monitoring else ()
    return bool(sys.gettrace() or (monitoring and any(map(monitoring.get_tool, tools))))
