"""Puts together what groups of particles report, as if one loop had gone through them all."""

from collections.abc import Mapping, Sequence

import numpy as np

from lazysmc.array_types import Indices, Reported
from lazysmc.population._loops import ParticleFault
from lazysmc.population._reports import shape_fault


def merge_reports(parts: Sequence[tuple[Indices, Mapping[str, Reported]]], count: int) -> dict[str, Reported]:
    """Each part gives its ascending rows among `count`. A clash of shapes is a ParticleFault with the row."""
    columns = [
        (int(rows[0 if each.present is None else each.present.argmax()]), name, rows, each)
        for rows, reported in parts
        for name, each in reported.items()
    ]
    merged: dict[str, Reported] = {}
    for first, name, rows, each in sorted(columns, key=lambda column: column[0]):
        shape = each.values.shape[1:]
        if name not in merged:
            merged[name] = Reported(np.zeros((count, *shape)), np.zeros(count, dtype=bool), True)
        values, present, integral, variances = merged[name]
        if shape != values.shape[1:]:
            raise ParticleFault(first, "report") from shape_fault(name, shape, values.shape[1:])
        assert present is not None
        values[rows] = each.values
        present[rows] = True if each.present is None else each.present
        if each.variances is not None:
            variances = np.zeros((count, *each.variances.shape[1:])) if variances is None else variances
            variances[rows] = each.variances
        merged[name] = Reported(values, present, integral and each.integral, variances)
    return {
        name: each._replace(present=None) if each.present is not None and each.present.all() else each
        for name, each in merged.items()
    }
