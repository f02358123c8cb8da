"""The inspector's process: answers the questions that need a user's model imported or a file parsed."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from lazysmc.api.run import _prepare
from lazysmc.data import Reads, read
from lazysmc.errors import CatalogError
from lazysmc.jsonable import to_jsonable
from lazysmc.methods.registry import options_for
from lazysmc_workers.catalog import Catalog
from lazysmc_workers.errors import describe_error, encodable
from lazysmc_workers.inspector import observations
from lazysmc_workers.jobs.execute import load_series
from lazysmc_workers.rpc import Parent
from lazysmc_workers.specs import JobSpec


def list_models(load: Callable[[], Catalog]) -> dict[str, Any]:
    return _describe(load())


def check_upload(load: Callable[[], Catalog], path: str) -> dict[str, Any]:
    """The models that the file would add, if all of them can be used."""
    catalog = load()
    names = catalog.add(Path(path), uploaded=True)
    if not names:
        raise CatalogError("the upload defines no subclass of lazysmc.Model with a step method")
    listing = _describe(catalog)
    for error in listing["errors"]:
        if error["source"] == Path(path).name:
            raise CatalogError(error["message"])
    return {"models": [model for model in listing["models"] if model["name"] in names], "errors": []}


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


def check_job(load: Callable[[], Catalog], spec: dict[str, Any], source: str | None) -> dict[str, Any]:
    job = JobSpec.model_validate(spec)
    entry = load().find(job.model)
    model = entry.model_class(**job.params)
    if job.task == "inference":
        options_for(entry.model_class, job.options())
    if job.task == "inference" or source is not None or job.data is not None:
        # With the model's own checks, so that a bad row is refused before there is a job.
        _prepare(model, load_series(job, entry.model_class, source))
    return {"origin": entry.origin}


def read_observations(
    load: Callable[[], Catalog], spec: dict[str, Any], source: str | None, limit: int
) -> dict[str, Any]:
    job = JobSpec.model_validate(spec)
    model_class = load().find(job.model).model_class
    _, series = _prepare(model_class(**job.params), load_series(job, model_class, source))
    return observations.to_json(series, limit)


def describe_file(path: str, name: str, reads: Reads | None) -> dict[str, Any]:
    return dict(to_jsonable(read(path, name=name, reads=reads).describe()))


QUESTIONS: dict[str, Callable[..., dict[str, Any]]] = {
    question.__name__: question
    for question in (list_models, check_upload, check_job, read_observations, describe_file)
}


def _load(parent: Parent, folder: str | None, uploads: str | None, barred: dict[str, str]) -> Catalog:
    @contextmanager
    def watch(path: Path) -> Iterator[None]:
        """Tell the parent which file is running, so that it knows which to blame for a hang or an exit."""
        if str(path) in barred:
            raise CatalogError(barred[str(path)])
        parent.send({"kind": "importing", "path": str(path)})
        try:
            yield
        finally:
            parent.send({"kind": "importing", "path": None})

    return Catalog(Path(folder) if folder else None, Path(uploads) if uploads else None, watch)


def main() -> None:
    parent = Parent()
    for message in parent.messages():
        arguments = message["arguments"]
        if "catalog" in message:
            arguments["load"] = partial(_load, parent, **message["catalog"])
        try:
            parent.send({"kind": "answer", "value": QUESTIONS[message["question"]](**arguments)})
        except (Exception, SystemExit) as error:
            parent.send({"kind": "refusal", "error": describe_error(error)})


if __name__ == "__main__":
    main()
