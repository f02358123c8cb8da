"""A filter's state, and records that hold the model's objects, as bytes from which a later process goes on.

That process must have made the run's prototypes again, with the same build and the same code: the bytes refer to what
those lead to. Where anything else would come back changed, these functions raise `Unsaveable`, and the caller replays.
Like a step, they raise `Written` if the particles write to what they were lent.
"""

import pickle
from collections.abc import Sequence
from typing import Any, NamedTuple

from lazysmc.array_types import Indices, Reported
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.history import HistoryPacker, PackedHistory
from lazysmc.modelling.digest import size_of
from lazysmc.modelling.lending import audit
from lazysmc.modelling.model import Model
from lazysmc.population.packing import RESTORING, SAVING, Landmarks, Unsaveable, dumps, explained, loads
from lazysmc.population.protocol import Piece, Population, Saveable
from lazysmc.results.ancestry_builder import PackedGenealogy
from lazysmc.weights import Weights

__all__ = [
    "HistoryPacker",
    "Unsaveable",
    "pack",
    "pack_filter",
    "seconds_to_search",
    "unpack",
    "unpack_filter",
]


class _SavedFilter(NamedTuple):
    pieces: list[Piece]
    resampling_key: int
    weights: Weights
    banked: float
    parents: Indices | None
    reported: dict[str, Reported]
    genealogy: PackedGenealogy
    history: PackedHistory


def seconds_to_search(prototypes: Sequence[Model]) -> float:
    """Roughly. Each save goes through all that they and their code lead to, such as a large global table."""
    return 8e-6 * size_of(*prototypes)


def pack(value: object, prototypes: Sequence[Model], *, observations: Sequence[object] = ()) -> bytes:
    """With the run's `observations`, a particle that holds an object of theirs will hold the reader's."""
    for prototype in prototypes:
        audit(prototype)
    return dumps(value, Landmarks(prototypes, observations))


def unpack(blob: bytes, prototypes: Sequence[Model], *, observations: Sequence[object] = ()) -> Any:
    return loads(blob, Landmarks(prototypes, observations))


def pack_filter(
    state: FilterState,
    prototype: Model,
    *,
    observations: Sequence[object] = (),
    packer: HistoryPacker | None = None,
) -> bytes:
    """Give each save of one filter the same `packer`, and it encodes only the records that are new."""
    audit(prototype)
    population, *numbers, genealogy, history = state
    pieces = _saveable(population).save(observations)  # a lost process is no failure to save
    with explained(SAVING):
        past = PackedGenealogy.of(genealogy), (packer or HistoryPacker()).pack(history)
        return pickle.dumps(_SavedFilter._make((pieces, *numbers, *past)), 5)


def unpack_filter(
    blob: bytes,
    filtering: Filter,
    population: Population,
    prototype: Model,
    *,
    observations: Sequence[object] = (),
) -> FilterState:
    """The `population` is of this `prototype`, and has not been started. After an error, it is of no further use."""
    with explained(RESTORING):
        pieces, *numbers, genealogy, history = pickle.loads(blob)
        state = FilterState._make((population, *numbers, genealogy.unpacked(), history.unpacked()))
    if (count := len(state.weights.logs)) != (wanted := filtering.plan.settings.particles):
        raise Unsaveable(f"it has {count} particles of {type(prototype).__name__}, and not {wanted}")
    _saveable(population).restore(pieces, filtering.surroundings, observations)
    return state


def _saveable(population: Population) -> Saveable:
    if not isinstance(population, Saveable):
        raise Unsaveable(f"a {type(population).__name__} cannot save its particles")
    return population
