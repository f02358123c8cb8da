"""Posterior samples: parameter values, each with one particle drawn from its filter."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats, Reported
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.memory import Heap, deep_copies
from lazysmc.modelling.model import Model
from lazysmc.population.unseeded_draws import earned_among
from lazysmc.results import paths
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.paths import Path, Table
from lazysmc.stopwatch import timed
from lazysmc.weights import draw_index


class Sample(NamedTuple):
    values: dict[str, Any]  # of its own series
    particle: Model | None  # None if the particles stayed on other processes
    path: Path
    warnings: list[str]


def draw_sample(
    filtering: Filter, state: FilterState, values: dict[str, Any], rng: np.random.Generator
) -> Sample:
    population = state.population
    warnings, index = earned_among([population.warnings()]), draw_index(state.weights.normalised, rng)
    with timed("summaries"):
        path = paths.path_of(state.ancestry(population.structures()), index)
    if (particle := population.particle(index)) is not None:
        with Heap(filtering.plan.settings.copy):
            particle = deep_copies(particle, 1, finish=True)[0]
    return Sample(values, particle, path, warnings)


def columns(points: Sequence[Mapping[str, Any]]) -> dict[str, Reported]:
    arrays = {name: np.array([each[name] for each in points]) for name in points[0]}
    return {name: Reported(each.astype(float), None, each.dtype.kind != "f") for name, each in arrays.items()}


def beside(parameters: Mapping[str, Any], reported: Mapping[str, Any]) -> dict[str, Any]:
    """A parameter keeps its name if the model reports a value of the same."""
    renamed = {f"{name} (reported)" if name in parameters else name: each for name, each in reported.items()}
    return {**parameters, **renamed}


def particles_of(samples: Sequence[Sample]) -> list[Model]:
    """A sample that a chain repeats gets a particle of its own each time."""
    return [deep_copies(each.particle, 1, finish=True)[0] for each in samples if each.particle is not None]


def model_warnings(samples: Sequence[Sample]) -> list[str]:
    return earned_among(sample.warnings for sample in samples)


def tabulate(samples: Sequence[Sample], steps: int, weights: Floats) -> tuple[Ancestry, Table]:
    """The samples, and for each step's summary the parameters and what was reported."""
    parameters, own = columns([sample.values for sample in samples]), [sample.path for sample in samples]
    drawn, smoothed = ([beside(parameters, each) for each in table] for table in paths.tabulate(own, steps))
    return paths.ancestry_of(own, drawn, weights), smoothed
