"""The inspector's process: answers the questions that need a user's model imported or a file parsed."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from lazysmc.api.simulate import simulated_steps
from lazysmc.data import Reads, read
from lazysmc.errors import CatalogError
from lazysmc.jsonable import to_jsonable
from lazysmc.modelling.prepare import prepare
from lazysmc_workers.catalog import Catalog
from lazysmc_workers.errors import encodable
from lazysmc_workers.inspector import observations
from lazysmc_workers.jobs.execute import load_series
from lazysmc_workers.rpc import Parent, serve
from lazysmc_workers.specs import Checked, JobSpec


class Requests:
    def __init__(self, parent: Parent, folder: str | None, uploads: str | None) -> None:
        self._parent = parent
        self._folder, self._uploads = (Path(place) if place else None for place in (folder, uploads))
        self._barred: dict[str, str] = {}

    def bar(self, files: dict[str, str]) -> None:
        """The files that are not to be imported, and for each the reason."""
        self._barred = files

    def list_models(self) -> dict[str, Any]:
        return _describe(self._catalog())

    def check_upload(self, path: str) -> dict[str, Any]:
        """The models that the file would add, if all of them can be used."""
        catalog = self._catalog()
        names = catalog.add(Path(path), uploaded=True)
        if not names:
            raise CatalogError("the upload defines no subclass of lazysmc.Model with a step method")
        listing = _describe(catalog)
        for error in listing["errors"]:
            if error["source"] == Path(path).name:
                raise CatalogError(error["message"])
        return {"models": [model for model in listing["models"] if model["name"] in names], "errors": []}

    def check_job(self, spec: dict[str, Any], source: str | None) -> dict[str, Any]:
        job = JobSpec.model_validate(spec)
        entry = self._catalog().find(job.model)
        model = entry.model_class(**job.params)
        settings = job.plan(model).settings
        if job.task == "inference" or source is not None or job.data is not None:
            # With the model's own checks, so that a bad row is refused before there is a job.
            _, series = prepare(model, load_series(job, entry.model_class, source))
            steps = job.steps or len(series)
        else:
            steps = simulated_steps(entry.model_class, job.steps)
        passes = settings.passes * settings.replicates
        return Checked(entry.origin, settings.seed, settings.held, steps, passes)._asdict()

    def read_observations(self, spec: dict[str, Any], source: str | None, limit: int) -> dict[str, Any]:
        job = JobSpec.model_validate(spec)
        model_class = self._catalog().find(job.model).model_class
        _, series = prepare(model_class(**job.params), load_series(job, model_class, source))
        return observations.to_json(series, limit)

    def describe_file(self, path: str, name: str, reads: Reads | None) -> dict[str, Any]:
        return dict(to_jsonable(read(path, name=name, reads=reads).describe()))

    def _catalog(self) -> Catalog:
        return Catalog(self._folder, self._uploads, self._watch)

    @contextmanager
    def _watch(self, path: Path) -> Iterator[None]:
        """Tell the parent which file is running, so that it knows which to blame for a hang or an exit."""
        if str(path) in self._barred:
            raise CatalogError(self._barred[str(path)])
        self._parent.send("importing", path=str(path))
        try:
            yield
        finally:
            self._parent.send("importing", path=None)


def _describe(catalog: Catalog) -> dict[str, Any]:
    models = []
    errors = [{"source": file, "message": message} for file, message in catalog.errors.items()]
    for name, entry in catalog.entries.items():
        model = entry.model_class
        try:
            described = {
                "name": name,
                "description": inspect.cleandoc(model.__doc__ or ""),
                "parameters": model.parameter_schema(),
                "columns": model.columns,
                "reads": model.reads,
                "default_method": model.default_method,
            }
            models.append(to_jsonable(described))
        except Exception as error:
            errors.append(
                {"source": Path(entry.origin.rpartition(":")[0]).name, "message": f"{name}: {error}"}
            )
    return encodable({"models": models, "errors": errors})


def main(connection: Connection) -> None:
    serve(connection, Requests)
