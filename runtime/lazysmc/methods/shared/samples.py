"""Posterior samples: parameter values, each with one particle drawn from its filter."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats, Reported
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.memory import Heap, deep_copies
from lazysmc.modelling.model import Model
from lazysmc.population.unseeded_draws import earned_among
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import separate_paths
from lazysmc.results.pooling import shape_error, stack
from lazysmc.weights import draw_index


class Sample(NamedTuple):
    values: dict[str, float]
    particle: Model | None  # None if the particles stayed on other processes
    path: dict[str, list[Any]]
    last: dict[str, Reported]  # unlike the path, it has the spread of delayed values
    structure: str | None
    warnings: list[str]


def draw_sample(
    filtering: Filter, state: FilterState, values: dict[str, float], rng: np.random.Generator
) -> Sample:
    result = filtering.result(state)
    index = draw_index(result.weights, rng)
    with Heap(result.options.copy):
        particle = deep_copies(result.particles[index], 1, finish=True)[0] if result.particles else None
    structures = result.ancestry._structures
    return Sample(
        values,
        particle,
        result.ancestry.trajectory(index),
        row_of(state.reported, index),
        structures[index] if structures else None,
        earned_among([result.warnings]),
    )


def row_of(reported: Mapping[str, Reported], index: int) -> dict[str, Reported]:
    row = [index]
    return {
        name: Reported(values[row], None, integral, None if variances is None else variances[row])
        for name, (values, present, integral, variances) in reported.items()
        if present is None or present[index]
    }


def columns(points: Sequence[Mapping[str, float]]) -> dict[str, Reported]:
    return {name: Reported(np.array([each[name] for each in points]), None, False) for name in points[0]}


def beside(parameters: Mapping[str, Any], reported: Mapping[str, Any]) -> dict[str, Any]:
    """A parameter keeps its name if the model reports a value of the same."""
    renamed = {f"{name} (reported)" if name in parameters else name: each for name, each in reported.items()}
    return {**parameters, **renamed}


def particles_of(samples: Sequence[Sample]) -> list[Model]:
    """A sample that a chain repeats gets a particle of its own each time."""
    return [deep_copies(each.particle, 1, finish=True)[0] for each in samples if each.particle is not None]


def model_warnings(samples: Sequence[Sample]) -> list[str]:
    return earned_among(sample.warnings for sample in samples)


def tabulate(samples: Sequence[Sample], steps: int) -> list[dict[str, Reported]]:
    """For each step, the parameters and what was reported, with a row for each sample."""
    parameters = columns([sample.values for sample in samples])
    names = dict.fromkeys(name for sample in samples for name in sample.path)
    paths = {name: [sample.path.get(name) for sample in samples] for name in names}
    table = []
    for t in range(steps - 1):
        cells = {name: [path and path[t] for path in each] for name, each in paths.items()}
        table.append({name: found for name, each in cells.items() if (found := _column(name, each))})
    table.append(stack([sample.last for sample in samples], [1] * len(samples)))
    return [beside(parameters, reported) for reported in table]


def _column(name: str, cells: list[Any]) -> Reported | None:
    present = np.array([cell is not None for cell in cells])
    if not present.any():
        return None
    try:
        found = np.array([cell for cell in cells if cell is not None])
    except ValueError:
        raise shape_error(name) from None
    values = np.zeros((len(cells), *found.shape[1:]))
    values[present] = found
    return Reported(values, None if present.all() else present, found.dtype.kind == "i")


def ancestry_of(samples: Sequence[Sample], table: Sequence[dict[str, Reported]], weights: Floats) -> Ancestry:
    generations = separate_paths(table, len(samples))
    return Ancestry.of(generations, weights, [each.structure for each in samples if each.structure] or None)
