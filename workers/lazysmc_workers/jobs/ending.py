"""What a finished job keeps in order to forecast: its last particles and its data. It is only a cache."""

import contextlib
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lazysmc import Model, Result
from lazysmc.api.origin import Finished
from lazysmc.data._dataset import ONLY
from lazysmc.filtering.checkpoint_file import read_file, write_file
from lazysmc.filtering.saving import pack, unpack
from lazysmc.memory._shared import leases_ignored
from lazysmc.modelling.digest import size_of
from lazysmc.modelling.lending import loans_of
from lazysmc_workers.jobs.execute import Selected
from lazysmc_workers.specs import JobSpec
from lazysmc_workers.stamps import stamp_of

_KIND, _VERSION = "job's ending", 1
# A particle costs far more as a Python object than in a compiled step. So a job keeps this many objects in any
# case, and more for each second that it ran; one that has more is quick to run again.
_FREE_OBJECTS, _OBJECTS_A_SECOND = 20_000, 5_000
_MOST_OBJECTS, _MOST_BYTES = 1_000_000, 256 * 2**20
_LONG_RUN = 2000  # steps, beside which fetching each particle once is little


@dataclass(frozen=True)
class Ending:
    series: dict[str, Finished]
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, result: Result, warnings: list[str]) -> "Ending":
        origins: dict[str, Any] = {name: x._origin for name, x in (result.series or {ONLY: result}).items()}
        return cls({name: each.without_paths() for name, each in origins.items()}, warnings)

    def save(self, path: Path, model_class: type[Model]) -> None:
        """Does nothing if the particles cannot be saved, or the disk is full."""
        with contextlib.suppress(Exception):  # a user's `__reduce__` may raise anything
            kept = [each.kept for each in self.series.values()]
            if any(len(each.as_given()) != len(each.weights) for each in kept):
                return  # they stayed on other processes
            loans = {id(x): x for each in kept for x in map(loans_of, each.as_given()) if x is not None}
            lent = tuple(root for each in loans.values() for root in each.roots)
            sections = {"series": pack(self.series, _holding(model_class, lent))}
            with leases_ignored():
                sections["lent"] = pack(lent, _holding(model_class, ()))
            manifest = {"stamp": stamp_of(model_class), "warnings": self.warnings}
            write_file(
                path, _KIND, _VERSION, manifest, {name: zlib.compress(x, 1) for name, x in sections.items()}
            )

    @classmethod
    def load(cls, path: Path, model_class: type[Model]) -> "Ending | None":
        """None if it is missing, damaged or of other code."""
        with contextlib.suppress(Exception):
            manifest, sections, _ = read_file(path, _KIND)
            if (manifest["version"], manifest["stamp"]) == (_VERSION, stamp_of(model_class)):
                lent = unpack(zlib.decompress(sections["lent"]), _holding(model_class, ()))
                series = unpack(zlib.decompress(sections["series"]), _holding(model_class, lent))
                return cls(series, manifest["warnings"])
        return None


def _holding(model_class: type[Model], lent: tuple[object, ...]) -> list[Model]:
    """Stands for the run's prototypes, which cannot be made again once the data are gone.

    It leads to the model's classes and globals, and to what was `lent` to the particles.
    """
    blank = model_class.__new__(model_class)
    setattr(blank, "_lazysmc_lent", lent)  # noqa: B010
    return [blank]


def ending_file(ancestry: Path) -> Path:
    return ancestry.with_suffix(".ending")


def is_worth_fetching(spec: JobSpec, selected: Selected) -> bool:
    """Whether particles on other processes should come back at the end. "auto" chooses few."""
    count = (spec.particles if isinstance(spec.particles, int) else 1) * spec.replicates * len(selected)
    return count <= (_MOST_OBJECTS if min(map(len, selected.values())) >= _LONG_RUN else _FREE_OBJECTS)


def keep_ending(result: Result, path: Path, model_class: type[Model]) -> None:
    """Unless that would cost much beside the run."""
    parts = (result.series or {ONLY: result}).values()
    particles = sum(len(each.weights) for each in parts)
    affordable = min(_FREE_OBJECTS + _OBJECTS_A_SECOND * sum(result.seconds.values()), _MOST_OBJECTS)
    if max(particles, result.memory.live_objects) <= affordable and result.memory.live_bytes <= _MOST_BYTES:
        ending = Ending.of(result, [])
        # A save also goes through the parameters, and the globals that the model names.
        if size_of(*(each.part.prototype for each in ending.series.values())) <= affordable:
            ending.save(path, model_class)
