"""One particle's whole past, as a chain keeps it from each sweep, and the result that many of them make."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats, Reported
from lazysmc.memory import Heap
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import separate_paths
from lazysmc.results.journal import Line, Structure
from lazysmc.results.pooling import assemble, shape_error, stack

# What was reported, with a row for each step. A name may change its shape from step to step.
Columns = dict[tuple[str, tuple[int, ...]], Reported]
Table = list[dict[str, Reported]]  # for each step, with a row for each path


class Path(NamedTuple):
    drawn: Columns  # for samples
    smoothed: Columns  # for summaries: each delayed value's posterior, given the particle and all the data
    structure: str | None


def path_of(ancestry: Ancestry, particle: int) -> Path:
    drawn = _columns(ancestry, ancestry._line(particle).drawn(), smoothed=False)
    smoothed = drawn
    if ancestry._journal is not None:
        smoothed = _columns(ancestry, ancestry._line(particle, structured=False), smoothed=True)
    return Path(drawn, smoothed, ancestry._structures[particle] if ancestry._structures else None)


def _columns(ancestry: Ancestry, line: Line, *, smoothed: bool) -> Columns:
    spreads, laws = None, dict[int, Any]()
    if smoothed and line.reading is not None:
        with Heap("lazy-sro"):  # the variables that it makes are no part of any run
            spreads, laws = line.reading.describe(line.values)
    pieces: dict[tuple[str, tuple[int, ...]], list[Any]] = {}
    for slot, steps, cells in ancestry._cells(line):
        piece = Reported(line.values[cells], None, slot.integral)
        if spreads is not None and spreads[:, cells].any():
            piece = piece._replace(variances=np.moveaxis(spreads[:, cells], 0, 1))
        if laws and piece.variances is not None:
            found = np.empty(len(steps), dtype=object)
            for row, own in enumerate(cells.reshape(len(steps), -1).tolist()):
                found[row] = tuple((place, laws[cell]) for place, cell in enumerate(own) if cell in laws)
            piece = piece._replace(laws=found)
        if len(steps):
            pieces.setdefault((slot.name, slot.shape), []).append((piece, steps))
    return {key: assemble(each, len(line.rows)) for key, each in pieces.items()}


def tabulate(paths: Sequence[Path], steps: int) -> tuple[Table, Table]:
    """The drawn values, and the smoothed ones."""
    drawn = _table([path.drawn for path in paths], steps)
    if all(path.smoothed is path.drawn for path in paths):
        return drawn, drawn
    return drawn, _table([path.smoothed for path in paths], steps)


def _table(paths: Sequence[Columns], steps: int) -> Table:
    stacked, table = stack(paths, [steps] * len(paths)), []
    for step in range(steps):
        rows, reported = slice(step, None, steps), dict[str, Reported]()
        for (name, _), each in stacked.items():
            if each.present is None or each.present[rows].any():
                if name in reported:
                    raise shape_error(name)
                reported[name] = each.take(rows)
        table.append(reported)
    return table


def ancestry_of(paths: Sequence[Path], drawn: Table, weights: Floats) -> Ancestry:
    structures = [Structure(path.structure) for path in paths if path.structure]
    return Ancestry.of(separate_paths(drawn, len(paths)), weights, structures)
