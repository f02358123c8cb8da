"""The posterior samples of a finished run, kept and stored as a tree."""

import json
import os
import zipfile
from collections.abc import Iterator, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices
from lazysmc.errors import LazySMCError, SettingError
from lazysmc.jsonable import to_jsonable
from lazysmc.results._tree import lineage
from lazysmc.results.ancestry_builder import Generation, Layout, Slot
from lazysmc.results.archive import PackedTexts, map_arrays, pack_texts
from lazysmc.results.table import Component, Sample
from lazysmc.weights import select

_FORMAT, _VERSION = "lazysmc-ancestry", 1
_BATCH = 1 << 14


class Ancestry:
    """What the final particles and their ancestors reported. Each ancestor is held once."""

    def __init__(
        self,
        layouts: Sequence[Layout],
        structures: Sequence[str] | None,
        *,
        weights: Floats,
        sizes: NDArray[np.int64],
        step_layouts: NDArray[np.int64],
        parents: Indices,
        values: Floats,
    ) -> None:
        self.weights = weights
        self.sizes = sizes  # for each step, the number of its particles with a descendant at the last
        self._layouts, self._step_layouts = layouts, step_layouts
        self._parents, self._values = parents, values  # step after step, node after node
        self._structures = structures  # JSON text for each final particle
        widths = [layout[-1].stop + layout[-1].partial if layout else 0 for layout in layouts]
        self._widths = np.array(widths, dtype=np.int64)[step_layouts]
        self._node_starts = np.cumsum(sizes) - sizes
        self._value_starts = np.cumsum(sizes * self._widths) - sizes * self._widths
        self._steps = [np.flatnonzero(step_layouts == number) for number in range(len(layouts))]

    @classmethod
    def of(cls, generations: Sequence[Generation], weights: Floats, structures: Sequence[str] | None) -> Self:
        numbers: dict[Layout, int] = {}
        step_layouts = [numbers.setdefault(each.layout, len(numbers)) for each in generations]
        return cls(
            list(numbers),
            structures,
            weights=weights.copy() if generations else np.empty(0),
            sizes=np.array([len(each.parents) for each in generations], dtype=np.int64),
            step_layouts=np.array(step_layouts, dtype=np.int64),
            parents=np.concatenate([np.empty(0, np.int32), *(each.parents for each in generations)]),
            values=np.concatenate([np.empty(0), *(each.rows.ravel() for each in generations)]),
        )

    def __repr__(self) -> str:
        return f"<Ancestry of {len(self.weights)} particles: {len(self.sizes)} steps, {self.nodes} nodes>"

    @property
    def nodes(self) -> int:
        return len(self._parents)

    def _generations(self) -> Iterator[Generation]:
        places = zip(self._node_starts, self._value_starts, self.sizes, self._widths, strict=True)
        for (node, value, size, width), layout in zip(places, self._step_layouts, strict=True):
            rows = self._values[value : value + size * width].reshape(size, width)
            yield Generation(self._parents[node : node + size], rows, self._layouts[layout])

    def trajectory(self, particle: int) -> dict[str, list[Any]]:
        """Return each reported value at each step of one particle's past; None where it was not reported."""
        return self._trajectory(particle, strict=False)

    def components(self) -> list[Component]:
        """Every number that is reported at any step."""
        slots = (slot for layout in self._layouts for slot in layout)
        return list(dict.fromkeys((slot.name, index) for slot in slots for index in np.ndindex(slot.shape)))

    def samples(self, *, resample: bool = False, draws: int | None = None, seed: int = 0) -> Iterator[Sample]:
        """Yield, as strict JSON values, one sample for each final particle whose weight is not zero.

        With `resample` or `draws`, yield that many of equal weight instead: by default, one for each particle.
        """
        if draws is not None and (isinstance(draws, bool) or not isinstance(draws, Integral) or draws < 1):
            raise SettingError(f"draws must be a whole number of at least 1, not {draws!r}", field="draws")
        if (resample or draws) and len(self.weights):
            return self._resampled(int(draws or len(self.weights)), seed)
        return (
            self._sample(particle, float(weight)) for particle, weight in enumerate(self.weights) if weight
        )

    def _resampled(self, draws: int, seed: int) -> Iterator[Sample]:
        """Systematic and in order, so equal weights keep a chain as it is, and relatives stay neighbours."""
        offset = np.random.default_rng(seed).random()
        for start in range(0, draws, _BATCH):
            points = (np.arange(start, min(start + _BATCH, draws)) + offset) / draws
            for draw, particle in enumerate(select(self.weights, points), start):
                yield {"draw": draw, **self._sample(int(particle), 1 / draws)}

    def _sample(self, particle: int, weight: float) -> Sample:
        sample = {"particle": particle, "weight": weight, "values": self._trajectory(particle, strict=True)}
        if self._structures is not None:
            sample["structure"] = json.loads(self._structures[particle])
        return sample

    def _trajectory(self, particle: int, *, strict: bool) -> dict[str, list[Any]]:
        leaf = range(len(self.weights))[particle]
        rows = self._value_starts + lineage(self._parents, self._node_starts, leaf) * self._widths
        paths: dict[str, list[Any]] = {}
        for layout, steps in zip(self._layouts, self._steps, strict=True):
            for slot in layout:
                present = steps[self._values[rows[steps] + slot.stop] != 0] if slot.partial else steps
                block = self._values[rows[present, np.newaxis] + np.arange(slot.start, slot.stop)]
                block = block.reshape(len(present), *slot.shape)
                whole = slot.integral and (np.abs(block) <= 2**53).all()
                items = (block.astype(np.int64) if whole else block).tolist()
                if strict and not np.isfinite(block).all():
                    items = to_jsonable(items)
                if slot.name not in paths:
                    paths[slot.name] = [None] * len(rows)
                path = paths[slot.name]
                for step, item in zip(present.tolist(), items, strict=True):
                    path[step] = item
        return paths

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a numpy archive with no pickles. The file appears whole or not at all."""
        header = {
            "format": _FORMAT,
            "version": _VERSION,
            "layouts": self._layouts,
        }
        structures, structure_ends = pack_texts(self._structures or ())
        unfinished = Path(f"{os.fspath(path)}.{os.getpid()}.part")
        try:
            with unfinished.open("wb") as file:
                np.savez(
                    file,
                    header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
                    weights=self.weights,
                    sizes=self.sizes,
                    step_layouts=self._step_layouts,
                    parents=self._parents,
                    values=self._values,
                    structures=structures,
                    structure_ends=structure_ends,
                )
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `save` wrote. It is mapped, not held in memory."""
        try:
            arrays = map_arrays(path)
            header = json.loads(arrays.pop("header").tobytes())
            if (header["format"], header["version"]) != (_FORMAT, _VERSION):
                raise ValueError(f"it is version {header['version']}, and this lazysmc reads {_VERSION}")
            layouts = [
                tuple(Slot(name, tuple(shape), *rest) for name, shape, *rest in layout)
                for layout in header["layouts"]
            ]
            structures = PackedTexts(arrays.pop("structures"), arrays.pop("structure_ends"))
            return cls(layouts, structures or None, **arrays)
        except (zipfile.BadZipFile, ValueError, LookupError, TypeError) as error:
            raise LazySMCError(f"{os.fspath(path)} cannot be read as an ancestry: {error}") from error
