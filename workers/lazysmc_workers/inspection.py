"""The inspector's process: answers the questions that need a user's model imported or a file parsed."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lazysmc.data import Reads, read
from lazysmc.inference.methods import options_for
from lazysmc.inference.run import _prepare
from lazysmc.jsonable import to_jsonable
from lazysmc_workers.catalog import Catalog
from lazysmc_workers.execute import load_series
from lazysmc_workers.process import Parent
from lazysmc_workers.spec import JobSpec
from lazysmc_workers.task import describe_error


def list_models(folder: str | None) -> dict[str, Any]:
    catalog = Catalog(Path(folder) if folder else None)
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
                "default_method": model.default_method,
            }
            models.append(to_jsonable(described))
        except Exception as error:
            errors.append({"source": Path(entry.origin).name, "message": str(error)})
    return {"models": models, "errors": errors}


def check_job(folder: str | None, spec: dict[str, Any], source: str | None) -> dict[str, Any]:
    job = JobSpec.model_validate(spec)
    entry = Catalog(Path(folder) if folder else None).find(job.model)
    model = entry.model_class(**job.params)
    if job.task == "inference":
        options_for(entry.model_class, job.options())
    if job.task == "inference" or source is not None or job.data is not None:
        # With the model's own checks, so that a bad row is refused before there is a job.
        _prepare(model, load_series(job, entry.model_class, source))
    return {"origin": entry.origin}


def describe_file(path: str, name: str, reads: Reads | None) -> dict[str, Any]:
    return dict(to_jsonable(read(path, name=name, reads=reads).describe()))


QUESTIONS: dict[str, Callable[..., dict[str, Any]]] = {
    question.__name__: question for question in (list_models, check_job, describe_file)
}


def main() -> None:
    parent = Parent()
    for message in parent.messages():
        try:
            parent.send({"kind": "answer", "value": QUESTIONS[message["question"]](**message["arguments"])})
        except (Exception, SystemExit) as error:
            parent.send({"kind": "refusal", "error": describe_error(error)})


if __name__ == "__main__":
    main()
