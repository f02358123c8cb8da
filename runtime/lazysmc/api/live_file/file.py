"""Writes and reads the file."""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from lazysmc.api.live_file.log import PushLog, from_table, to_json, to_table
from lazysmc.api.live_file.values import Numbering, decode, encode, named, pickled, unpickled
from lazysmc.data.inputs import Known
from lazysmc.errors import CatalogError, LazySMCError, SettingError
from lazysmc.filtering.checkpoint_file import Damaged, read_file, write_file
from lazysmc.memory._object import read_fields, write_field
from lazysmc.memory.state import blank
from lazysmc.modelling.model import Model
from lazysmc.results.records import StepRecord

KIND, VERSION = "live filter", 1
_PUSHES, _PARAMETERS, _OBSERVATIONS, _STATE = (
    "pushes.jsonl.gz",
    "parameters.pickle",
    "observations.pickle",
    "state",
)
_GIVE_IT = "give the model too, as in LiveFilter.load(path, MyModel(...))"


class Truth(NamedTuple):
    model: Model
    options: dict[str, Any]  # the keywords of the filter, with its latest seed
    covariates: Known
    log: PushLog


def _numbers_of(record: StepRecord | None) -> dict[str, Any] | None:
    """By which a replay is compared. The evidence is that of all the steps."""
    kept = ("step", "log_evidence", "ess", "summary")
    return None if record is None else json.loads(to_json({name: record.to_json()[name] for name in kept}))


def write(
    path: str | os.PathLike[str],
    truth: Truth,
    latest: StepRecord | None,
    cache: bytes | None,
    remarks: Mapping[str, Any],
) -> None:
    cls, sections = type(truth.model), {_PUSHES: truth.log.content()}
    if objects := truth.log.objects():
        try:
            sections[_OBSERVATIONS] = pickled(objects, cls)
        except Exception as error:
            raise LazySMCError(
                f"the filter cannot be saved: an observation cannot be pickled ({error})"
            ) from error
    others = Numbering()
    model = {
        "module": cls.__module__,
        "name": cls.__qualname__,
        "file": getattr(sys.modules.get(cls.__module__), "__file__", None),
        "fields": {name: encode(value, others) for name, value in read_fields(truth.model).items()},
    }
    try:
        sections |= {_PARAMETERS: pickled(others.objects, cls)} if others.objects else {}
    except Exception as error:  # the filter loads all the same, if it is given its model
        model["fault"] = str(error)
    manifest = {
        "model": model,
        "options": truth.options,
        "covariates": {
            "names": list(truth.covariates.names),
            "table": json.loads(to_json(from_table(truth.covariates.table, {}))),
        },
        "latest": _numbers_of(latest),
        "sections": list(sections),
        "remarks": remarks,
    }
    sections |= {} if cache is None else {_STATE: cache}
    try:
        write_file(Path(os.path.realpath(os.path.expanduser(path))), KIND, VERSION, manifest, sections)
    except OSError as error:  # it would name the scratch file
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


@dataclass(frozen=True)
class Opened:
    """Nothing in it has been imported or unpickled yet."""

    path: Path
    manifest: Mapping[str, Any]
    sections: Mapping[str, bytes]

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> Self:
        manifest, sections, _ = read_file(path := Path(path).expanduser(), KIND)
        if manifest["version"] > VERSION:
            raise LazySMCError(
                f"{path} was saved by a later lazysmc, as version {manifest['version']}; upgrade"
            )
        if lost := [name for name in manifest["sections"] if name not in sections and name != _PARAMETERS]:
            raise Damaged(f"{path} is damaged: its {lost[0]} cannot be read")
        return cls(path, manifest, sections)

    @property
    def cache(self) -> bytes | None:
        return self.sections.get(_STATE)

    @property
    def remarks(self) -> Mapping[str, Any]:
        return dict(self.manifest["remarks"])

    def difference_from(self, replayed: StepRecord | None) -> str | None:
        then, now = self.manifest["latest"], _numbers_of(replayed)
        if then == now:
            return None
        before, after = (each["log_evidence"] if each else 0.0 for each in (then, now))
        what = (
            "the summaries differ"
            if before == after
            else f"the log evidence was {before}, and is now {after}"
        )
        return (
            f"The pushes in {self.path} were replayed, and gave other numbers than when it was saved: {what}. "
            "The model or a library has changed, or the model has randomness that its seed does not fix. "
            "The filter goes on from the replay."
        )

    def truth(self, model: Model | type[Model] | None) -> Truth:
        """A class gets the saved parameters."""
        if model is None:
            model = self._saved_class()
        cls = model if isinstance(model, type) else type(model)
        if not issubclass(cls, Model):
            raise SettingError(f"a model must subclass lazysmc.Model; got {cls.__name__}", field="model")
        renamed = {self.manifest["model"]["module"]: cls.__module__}
        try:
            objects = (
                unpickled(self.sections[_OBSERVATIONS], renamed) if _OBSERVATIONS in self.sections else {}
            )
        except Exception as error:
            raise LazySMCError(f"the observations in {self.path} cannot be unpickled: {error!r}") from error
        given = self.manifest["covariates"]
        return Truth(
            self._instance(model, renamed) if isinstance(model, type) else model,
            dict(self.manifest["options"]),
            Known(given["names"], to_table(given["table"], {})),
            PushLog.of(self.sections[_PUSHES], objects),
        )

    def _saved_class(self) -> type[Model]:
        saved = self.manifest["model"]
        try:
            found: type[Model] = named(saved["module"], saved["name"])
        except (ImportError, AttributeError) as error:
            place = f"{saved['name']}, of {saved['file'] or saved['module']}"
            raise CatalogError(
                f"the model of {self.path} cannot be imported ({place}); {_GIVE_IT}"
            ) from error
        return found

    def _instance(self, cls: type[Model], renamed: Mapping[str, str]) -> Model:
        saved, model = self.manifest["model"], blank(cls)
        try:
            objects = unpickled(self.sections[_PARAMETERS], renamed) if _PARAMETERS in self.sections else {}
            fields = {name: decode(value, objects) for name, value in saved["fields"].items()}
        except Exception as error:
            cause = saved.get("fault") or ("they are damaged" if type(error) is KeyError else repr(error))
            message = f"the parameters in {self.path} cannot be restored ({cause}); {_GIVE_IT}"
            raise SettingError(message, field="model") from error
        for name, value in fields.items():
            write_field(model, name, value)
        return model
