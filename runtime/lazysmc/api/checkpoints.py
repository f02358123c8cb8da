"""A run's checkpoint as a file: whether it is this run's, and what is done if it is not."""

import contextlib
import functools
import os
import pickle
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lazysmc.errors import SettingError
from lazysmc.files import remove_scratch
from lazysmc.filtering.checkpoint import Checkpoint, Saved
from lazysmc.filtering.checkpoint_file import Contents, Damaged, NotOurs, read_file, write_file
from lazysmc.filtering.method import Plan
from lazysmc.filtering.reads import Files, first_changed, steady
from lazysmc.filtering.saving import seconds_to_search
from lazysmc.filtering.stamp import stamp
from lazysmc.modelling.digest import digest
from lazysmc.modelling.model import Model
from lazysmc.modelling.prepare import Part
from lazysmc.validation import warn_caller

KIND, VERSION = "checkpoint", 1
_PIECES = "pieces"  # the section with their names and records; each state has its own
_FREE_TO_CHANGE = ("processes", "threads", "time_limit")


class CheckpointFile:
    """A `Shelf`. It never writes over a file that is something else, or the checkpoint of another run."""

    is_urgent = False

    def __init__(self, path: object) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise SettingError(f"checkpoint must be the path of a file, and is {path!r}", field="checkpoint")
        self._place(Path(os.path.realpath(os.path.expanduser(path))))
        if not os.access(self.path.parent, os.W_OK | os.X_OK) or not self.path.parent.is_dir():
            raise _refusal(f"the checkpoint's folder {self.path.parent} does not exist, or cannot be written")

    def _place(self, path: Path) -> None:
        self.path, self._has_failed = path, False
        self.reads: Files = {}  # by the model

    def seed(self) -> int | None:
        """Of the run that it holds."""
        try:
            found = self.read(sections=False)
        except Damaged:
            return None
        return found and found.manifest.get("seed")

    def open(self, plan: Plan[Any], parts: Sequence[Part]) -> Checkpoint:
        """Before the run, since a model may change the globals that it names."""
        model = type(parts[0].prototype)
        self._head = {"model": model.__qualname__, "seed": plan.settings.seed, "stamp": self.stamp_of(model)}
        self._inputs = functools.cache(_inputs_of(plan, parts))
        try:
            found = self.read()
            if found is not None and found.damaged:
                raise Damaged(f"{self.path} is damaged")
        except Damaged as error:
            self.warn(f"The checkpoint {error}, so the run starts again.")
            found = None
        remove_scratch(self.path)
        overhead = functools.partial(seconds_to_search, [part.prototype for part in parts])
        if found is None or not self.accepts(found.manifest):
            return Checkpoint(self, overhead, {})
        heads, states = pickle.loads(found.sections.pop(_PIECES)), found.sections.values()
        pieces = {name: head._replace(state=state) for (name, head), state in zip(heads, states, strict=True)}
        return Checkpoint(self, overhead, pieces, found.manifest["seconds"])

    def stamp_of(self, model: type[Model]) -> str:
        return stamp(model)

    def accepts(self, manifest: Mapping[str, Any]) -> bool:
        if manifest.get("model", self._head["model"]) != self._head["model"]:
            raise self._of_another_run(f"of the model {manifest['model']}")
        if (manifest["version"], manifest.get("stamp")) != (VERSION, self._head["stamp"]):
            self.warn(
                f"Since the checkpoint {self.path} was made, the model's code, a global that it names, lazysmc or "
                "a library has changed. The run starts again."
            )
            return False
        then, now = manifest["inputs"], self._inputs()
        if changed := [name for name in then | now if then.get(name) != now.get(name)]:
            raise self._of_another_run(f"that differs from this one in its {', '.join(changed)}")
        if edited := first_changed(manifest["reads"]):
            self.warn(
                f"The model has read {edited}, which has changed since the checkpoint. The run starts again."
            )
            return False
        self.reads |= manifest["reads"]
        return True

    def on_skip(self, records: int) -> None:
        """That `on_step` is spared, in their place among the others."""

    def is_ready(self) -> bool:
        return True

    def write(self, pieces: dict[str, Saved], seconds: float, *, is_whole: bool) -> None:
        self.write_to(self.path, pieces, {"seconds": seconds})

    def write_to(self, path: Path, pieces: dict[str, Saved], facts: Mapping[str, object]) -> bool:
        """Whether it could. A full disk costs the run its checkpoint, and nothing more."""
        sections = {str(place): each.state for place, each in enumerate(pieces.values())}
        sections[_PIECES] = pickle.dumps([(name, each._replace(state=b"")) for name, each in pieces.items()])
        try:
            write_file(
                path,
                KIND,
                VERSION,
                {**self._head, "inputs": self._inputs(), "reads": steady(self.reads), **facts},
                sections,
            )
        except OSError as error:
            if not self._has_failed:
                self.warn(
                    f"The checkpoint {self.path} cannot be written ({error.strerror}). The run goes on."
                )
            self._has_failed = True
            return False
        return True

    def warn(self, message: str) -> None:
        warn_caller(message)

    def remove(self) -> None:
        with contextlib.suppress(OSError):  # which must not cost the run its result
            self.path.unlink()

    def read(self, *, sections: bool = True) -> Contents | None:
        try:
            if self.path.is_file() and not self.path.stat().st_size:
                return None
            if self.path.exists() and not self.path.is_file():
                raise NotOurs(f"{self.path} is not a file")
            return read_file(self.path, KIND, sections=sections)
        except FileNotFoundError:
            return None
        except NotOurs as error:
            raise _refusal(f"{error}; choose another path for the checkpoint") from None
        except OSError as error:
            raise _refusal(f"the checkpoint {self.path} cannot be read: {error.strerror}") from None

    def _of_another_run(self, how: str) -> SettingError:
        return _refusal(f"{self.path} is the checkpoint of a run {how}; delete it, or choose another path")


def _refusal(message: str) -> SettingError:
    return SettingError(message, field="checkpoint")


def _inputs_of(plan: Plan[Any], parts: Sequence[Part]) -> Callable[[], dict[str, str]]:
    """The data never change, so a run that ends before its first save need not read them."""
    options = {name: value for name, value in plan.options if name not in _FREE_TO_CHANGE}
    options |= {name: "auto" for name in plan.asked if plan.is_automatic(name)}
    known = {name: digest(value) for name, value in options.items()}
    known["parameters"] = digest([part.prototype for part in parts])

    def inputs() -> dict[str, str]:
        each = [(part.name, part.series, part.series.context) for part in parts]
        data = [
            (name, own.observations, own.times, own.time_labels, around.start) for name, own, around in each
        ]
        covariates = [around.covariates and around.covariates.curves for _, _, around in each]
        return known | {"data": digest(data), "covariates": digest(covariates)}

    return inputs
