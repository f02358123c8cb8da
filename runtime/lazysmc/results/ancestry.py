"""The posterior samples of a finished run, kept and stored as a tree."""

import functools
import json
import os
import zipfile
from collections.abc import Iterator, Sequence
from itertools import chain
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.errors import LazySMCError, SettingError
from lazysmc.jsonable import to_jsonable
from lazysmc.random._delayed import Reading
from lazysmc.results._tree import lineage
from lazysmc.results.ancestry_builder import Generation, Layout, Slot, unpack
from lazysmc.results.archive import PackedTexts, map_arrays, pack_texts
from lazysmc.results.journal import Journal, Line, Structure, name_key
from lazysmc.results.pages import Pages
from lazysmc.results.table import Component, Sample
from lazysmc.weights import select

_FORMAT, _VERSION = "lazysmc-ancestry", 2  # the first had no journal
_BATCH = 1 << 14


class Ancestry:
    """What the final particles and their ancestors reported. Each ancestor is held once.

    A value that was reported undrawn is drawn when it is read, jointly with the others and given all the data.
    """

    _journal: Journal | None = None  # as older pickles have it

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
        journal: Journal | None = None,
    ) -> None:
        self._journal = journal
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
    def of(
        cls,
        generations: Sequence[Generation],
        weights: Floats,
        structures: Sequence[Structure] | None,
        key: int = 0,
    ) -> Self:
        """`key` fixes the draws of delayed values."""
        journal = None
        if any(each.pages is not None for each in generations):
            groups = [[None] * len(each.rows) if each.pages is None else each.pages for each in generations]
            last = [each.page for each in structures] if structures else [None] * len(weights)
            journal = Journal.of([*map(Pages.of, groups), Pages.of(last)], key)
        numbers: dict[Layout, int] = {}
        numbered = np.array([numbers.setdefault(each.layout, len(numbers)) for each in generations], np.int64)
        return cls(
            list(numbers),
            [each.text for each in structures] if structures else None,
            journal=journal,
            weights=weights.copy() if generations else np.empty(0),
            sizes=np.fromiter(chain.from_iterable(each.sizes for each in generations), np.int64),
            step_layouts=numbered.repeat([len(each.sizes) for each in generations]),
            parents=np.concatenate([np.empty(0, np.int32), *(each.parents for each in generations)]),
            values=np.concatenate([np.empty(0), *(each.rows.ravel() for each in generations)]),
        )

    def __repr__(self) -> str:
        return f"<Ancestry of {len(self.weights)} particles: {len(self.sizes)} steps, {self.nodes} nodes>"

    @property
    def nodes(self) -> int:
        return len(self._parents)

    def _generations(self) -> Iterator[Generation]:
        """One for each step."""
        places = zip(self._node_starts, self._value_starts, self.sizes, self._widths, strict=True)
        for (node, value, size, width), layout in zip(places, self._step_layouts, strict=True):
            rows = self._values[value : value + size * width].reshape(size, width)
            pages = self._journal.pages(node, size) if self._journal else None
            parents = self._parents[node : node + size]
            yield Generation((int(size),), parents, rows, self._layouts[layout], True, pages)

    def _families(self, step: int) -> tuple[Indices, dict[str, Reported]]:
        """Each final particle's ancestor at this step, and what the final particles reported."""
        ancestors = np.arange(len(self.weights), dtype=np.int32)
        for start in self._node_starts[:step:-1].tolist():
            ancestors = self._parents[start + ancestors]
        rows = self._values[self._value_starts[-1] :].reshape(len(ancestors), self._widths[-1])
        return ancestors, unpack(self._layouts[self._step_layouts[-1]], rows)

    def _final_structures(self) -> list[Structure]:
        texts = self._structures or ()
        pages = self._journal.pages(self.nodes, len(texts)) if self._journal else [None] * len(texts)
        return list(map(Structure, texts, pages))

    @functools.cached_property
    def _places(self) -> list[dict[int, int]]:
        return [{name_key(slot.name): slot.start for slot in layout} for layout in self._layouts]

    def _line(self, particle: int, *, first: int = 0, structured: bool = True) -> Line:
        """One particle's past from step `first` on. With `structured`, its draws agree with its structure."""
        leaf = range(len(self.weights))[particle]
        rows = (
            self._value_starts[first:]
            + lineage(self._parents, self._node_starts[first:], leaf) * self._widths[first:]
        )
        if self._journal is None:
            return Line(self._values, rows, leaf)
        widths = self._widths[first:]
        starts = np.cumsum(widths) - widths
        values = self._values[np.repeat(rows - starts, widths) + np.arange(widths.sum())]
        pages = self._pages(self._journal.bounds, leaf, starts.tolist(), structured)
        return Line(
            values,
            starts,
            leaf,
            Reading(self._journal.content, pages, len(rows) + structured),
            self._journal.key,
        )

    def _pages(
        self, bounds: NDArray[np.int64], leaf: int, starts: list[int], structured: bool
    ) -> Iterator[tuple[int, int, int, dict[int, int] | None]]:
        """As `Reading` takes them. The last steps have rows, at `starts`."""
        if structured:
            yield bounds.item(self.nodes + leaf), bounds.item(self.nodes + leaf + 1), 0, None
        for step in reversed(range(len(self.sizes))):
            node = self._node_starts.item(step) + leaf
            row, places = (starts.pop(), self._places[self._step_layouts.item(step)]) if starts else (0, None)
            yield bounds.item(node), bounds.item(node + 1), row, places
            leaf = self._parents.item(node)

    def trajectory(self, particle: int) -> dict[str, list[Any]]:
        """Return each reported value at each step of one particle's past; None where it was not reported."""
        return self._trajectory(self._line(particle).drawn(), strict=False)

    def components(self) -> list[Component]:
        """Every number that is reported at any step."""
        slots = (slot for layout in self._layouts for slot in layout)
        return list(dict.fromkeys((slot.name, index) for slot in slots for index in np.ndindex(slot.shape)))

    def samples(
        self,
        *,
        resample: bool = False,
        draws: int | None = None,
        seed: int = 0,
        limit: int | None = None,
        offset: int = 0,
    ) -> Iterator[Sample]:
        """Yield, as strict JSON values, one sample for each final particle whose weight is not zero.

        With `resample` or `draws`, yield that many of equal weight instead: by default, one for each particle.
        `offset` and `limit` take a page of these, and change no sample.
        """
        for name, count, least in (("draws", draws, 1), ("limit", limit, 0), ("offset", offset, 0)):
            if count is not None and (
                isinstance(count, bool) or not isinstance(count, Integral) or count < least
            ):
                message = f"{name} must be a whole number of at least {least}, not {count!r}"
                raise SettingError(message, field=name)
        if (resample or draws) and len(self.weights):
            draws = int(draws or len(self.weights))
            return self._resampled(draws, range(draws)[offset:][:limit], seed)
        living = np.flatnonzero(self.weights)[offset:][:limit].tolist()
        return (self._sample(self._line(each).drawn(), float(self.weights[each])) for each in living)

    def _resampled(self, draws: int, page: range, seed: int) -> Iterator[Sample]:
        """Systematic and in order, so equal weights keep a chain as it is, and relatives stay neighbours."""
        shift, line = np.random.default_rng(seed).random(), None
        # A structure is made once. To agree with it, draws beyond one a particle could only repeat.
        structured = draws <= len(self.weights)
        for start in page[::_BATCH]:
            points = (np.arange(start, min(start + _BATCH, page.stop)) + shift) / draws
            for draw, particle in enumerate(select(self.weights, points), start):
                if line is None or line.particle != particle:
                    line = self._line(int(particle), structured=structured)
                yield {"draw": draw, **self._sample(line.drawn(draw + 1, seed), 1 / draws)}

    def _sample(self, line: Line, weight: float) -> Sample:
        sample = {"particle": line.particle, "weight": weight, "values": self._trajectory(line, strict=True)}
        if self._structures is not None:
            sample["structure"] = json.loads(self._structures[line.particle])
        return sample

    def _cells(self, line: Line) -> Iterator[tuple[Slot, NDArray[np.int64], NDArray[np.int64]]]:
        """Each slot, the steps at which it is present, and for each of those its cells among the line's values."""
        for layout, steps in zip(self._layouts, self._steps, strict=True):
            for slot in layout:
                present = steps[line.values[line.rows[steps] + slot.stop] != 0] if slot.partial else steps
                cells = line.rows[present, np.newaxis] + np.arange(slot.start, slot.stop)
                yield slot, present, cells.reshape(len(present), *slot.shape)

    def _trajectory(self, line: Line, *, strict: bool) -> dict[str, list[Any]]:
        paths: dict[str, list[Any]] = {}
        for slot, present, cells in self._cells(line):
            block = line.values[cells]
            whole = slot.integral and (np.abs(block) <= 2**53).all()
            items = (block.astype(np.int64) if whole else block).tolist()
            if strict and not np.isfinite(block).all():
                items = to_jsonable(items)
            if slot.name not in paths:
                paths[slot.name] = [None] * len(line.rows)
            path = paths[slot.name]
            for step, item in zip(present.tolist(), items, strict=True):
                path[step] = item
        return paths

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a numpy archive with no pickles. The file appears whole or not at all."""
        header: dict[str, Any] = {
            "format": _FORMAT,
            "version": _VERSION,
            "layouts": self._layouts,
        }
        journal: dict[str, Any] = {}
        if self._journal is not None:
            journal["journal"], journal["journal_bounds"], header["key"] = self._journal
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
                    **journal,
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
            if header["format"] != _FORMAT or header["version"] not in range(1, _VERSION + 1):
                raise ValueError(f"it is version {header['version']}, and this lazysmc reads 1 to {_VERSION}")
            layouts = [
                tuple(Slot(name, tuple(shape), *rest) for name, shape, *rest in layout)
                for layout in header["layouts"]
            ]
            structures = PackedTexts(arrays.pop("structures"), arrays.pop("structure_ends"))
            journal = None
            if "journal" in arrays:
                journal = Journal(arrays.pop("journal"), arrays.pop("journal_bounds"), header["key"])
            return cls(layouts, structures or None, journal=journal, **arrays)
        except (zipfile.BadZipFile, ValueError, LookupError, TypeError) as error:
            raise LazySMCError(f"{os.fspath(path)} cannot be read as an ancestry: {error}") from error
