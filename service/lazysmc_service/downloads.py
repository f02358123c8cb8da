"""Errands that read a stored ancestry: its samples as text, and the views of them."""

import json
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from lazysmc.results import plot_data
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.table import csv_pieces
from lazysmc_service.schemas.views import Genealogy, Posterior

Labels = Callable[[], Sequence[str | None]]  # each step's time label

SMALL_BYTES = 50_000
SMALL_NUMBERS = 20_000
_NUMBERS_FOR_A_SAMPLE = 20  # what it costs to begin one


class Choice(NamedTuple):
    """The keywords of `Ancestry.samples`."""

    resample: bool
    draws: int | None
    seed: int
    limit: int | None
    offset: int


def is_small(path: Path, choice: Choice | None = None) -> bool:
    """Whether a view, or these samples, take only some milliseconds."""
    if path.stat().st_size > SMALL_BYTES:
        return False
    if choice is None:
        return True
    ancestry = Ancestry.load(path)  # relatives share their past, so a small file can hold many samples
    count = len(range(choice.draws or len(ancestry.weights))[choice.offset :][: choice.limit])
    numbers = len(ancestry.sizes) * len(ancestry.components())
    return count * (_NUMBERS_FOR_A_SAMPLE + numbers) <= SMALL_NUMBERS


def json_lines(path: Path, choice: Choice) -> Iterator[str]:
    for sample in Ancestry.load(path).samples(**choice._asdict()):
        yield json.dumps(sample, allow_nan=False, separators=(",", ":")) + "\n"


def csv_rows(path: Path, choice: Choice, read_labels: Labels) -> Iterator[str]:
    ancestry = Ancestry.load(path)
    columns, labels = ancestry.components(), read_labels()
    first = ancestry.samples(**choice._replace(limit=1, offset=0)._asdict())
    yield from islice(csv_pieces(first, columns, labels), 1)  # so even a page past the end has the header
    yield from islice(csv_pieces(ancestry.samples(**choice._asdict()), columns, labels), 1, None)


def genealogy(path: Path, particles: int, steps: int) -> bytes:
    view = plot_data.genealogy(Ancestry.load(path), particles, steps)
    return Genealogy.model_validate(view).model_dump_json().encode()


def posterior(path: Path, trajectories: int, steps: int, sweeps: int | None) -> bytes:
    view = plot_data.posterior(Ancestry.load(path), trajectories, steps, sweeps)
    return Posterior.model_validate(view).model_dump_json().encode()
