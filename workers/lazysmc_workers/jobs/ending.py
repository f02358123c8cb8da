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
            if not all(each.kept.as_given() for each in self.series.values()):
                return  # they stayed on other processes
            manifest = {"stamp": stamp_of(model_class), "warnings": self.warnings}
            write_file(
                path,
                _KIND,
                _VERSION,
                manifest,
                {"series": zlib.compress(pack(self.series, _blank(model_class)), 1)},
            )

    @classmethod
    def load(cls, path: Path, model_class: type[Model]) -> "Ending | None":
        """None if it is missing, damaged or of other code."""
        with contextlib.suppress(Exception):
            manifest, sections, _ = read_file(path, _KIND)
            if (manifest["version"], manifest["stamp"]) == (_VERSION, stamp_of(model_class)):
                return cls(
                    unpack(zlib.decompress(sections["series"]), _blank(model_class)), manifest["warnings"]
                )
        return None


def _blank(model_class: type[Model]) -> list[Model]:
    """It leads to the model's classes and globals alone. All else is saved, since the data may be gone later."""
    return [model_class.__new__(model_class)]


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
        Ending.of(result, []).save(path, model_class)
