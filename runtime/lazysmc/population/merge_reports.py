"""Puts together what groups of particles report, as if one loop had gone through them all."""

from collections.abc import Mapping, Sequence

from lazysmc.array_types import Indices, Reported
from lazysmc.population._loops import ParticleFault
from lazysmc.population._reports import shape_fault
from lazysmc.results.pooling import assemble


def merge_reports(parts: Sequence[tuple[Indices, Mapping[str, Reported]]], count: int) -> dict[str, Reported]:
    """Each part gives its ascending rows among `count`. A clash of shapes is a ParticleFault with the row."""
    columns = [
        (int(rows[0 if each.present is None else each.present.argmax()]), name, rows, each)
        for rows, reported in parts
        for name, each in reported.items()
    ]
    found: dict[str, list[tuple[Reported, Indices]]] = {}
    for first, name, rows, each in sorted(columns, key=lambda column: column[0]):
        found.setdefault(name, []).append((each, rows))
        shape, expected = each.values.shape[1:], found[name][0][0].values.shape[1:]
        if shape != expected:
            raise ParticleFault(first, "report") from shape_fault(name, shape, expected)
    return {name: assemble(pieces, count) for name, pieces in found.items()}
