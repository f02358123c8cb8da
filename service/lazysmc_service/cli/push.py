"""Give data to a live filter that is kept in a file, or start one there."""

import argparse
import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lazysmc import LiveFilter, Model
from lazysmc.api.keywords import ONE_SERIES_OPTIONS
from lazysmc.api.live_file.file import Opened
from lazysmc.data.inputs import Inputs, Known
from lazysmc.errors import LazySMCError
from lazysmc.files import remove_scratch
from lazysmc.methods.registry import LIVE_OPTIONS
from lazysmc.modelling.digest import digest
from lazysmc.modelling.prepare import prototype_of
from lazysmc.models import BUILT_IN
from lazysmc_service.cli._errors import UsageError, flag, note
from lazysmc_service.cli._job import add_job_arguments, job_spec
from lazysmc_service.cli._local import running_model, source_of
from lazysmc_service.cli._outlook import Outlook, Wanted, add_outlook_arguments
from lazysmc_service.cli._results import print_json, summarise
from lazysmc_workers.specs import JobSpec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="The filter, as `live.save` writes it.")
    add("data", metavar="DATA", nargs="?", help="A file of the next observations; - is standard input.")
    add("--model", metavar="MODEL", help="A built-in model's name, or file.py:Class. It starts a new filter.")
    add_job_arguments(parser, LIVE_OPTIONS, cluster=False)
    add("--json", action="store_true", help="Print the result as JSON, and nothing else.")
    add_outlook_arguments(parser)


def model_of(arguments: argparse.Namespace) -> str:
    """Empty if `main` has an error to give."""
    with contextlib.suppress(LazySMCError, OSError):
        return str(arguments.model or _saved_model(Opened.of(arguments.file)))
    return ""


def main(arguments: argparse.Namespace) -> None:
    path, wanted, data = Path(os.path.realpath(arguments.file)), Wanted.of(arguments), source_of(arguments)
    if not path.parent.is_dir():
        raise UsageError(f"cannot write {arguments.file}: its folder does not exist")
    doubts: list[str] = []
    with _alone_with(path):
        file = Opened.of(arguments.file) if path.exists() else None
        if file is None and arguments.model is None:
            raise UsageError(f"there is no file {arguments.file}; give --model to start a filter there")
        arguments.model = arguments.model or (file and _saved_model(file))
        with running_model(arguments.model) as model_class:
            spec, table = job_spec(arguments, model_class.parameter_schema()), arguments.covariates
            given = {
                name: getattr(spec, name)
                for name in (*LIVE_OPTIONS, *ONE_SERIES_OPTIONS)
                if getattr(arguments, name) is not None
            }
            if file is None:
                known = Known.of(spec.covariates or table, Inputs(**spec.inputs()))
                is_for_the_push = known.table is not None and not known.table.is_timed
                table, known = (table, Known()) if is_for_the_push else (None, known)
                live = LiveFilter(model_class(**spec.params), covariates=known, **given)
            else:
                if model_class.__qualname__ != (saved := file.manifest["model"]["name"]):
                    raise UsageError(
                        f"{file.path} is a filter of {saved}, and --model is {model_class.__qualname__}"
                    )
                live = LiveFilter._loaded(file, model_class, note, doubts.append)
                _check_same(live, file, spec, model_class, given)
            origin = os.path.abspath(arguments.model) if ".py" in arguments.model else arguments.model
            live._remarks = {"model": origin, "columns": spec.columns or live._remarks.get("columns")}
            live._push([] if data is None else data, table, live._remarks["columns"], note, None)
            if data is not None or file is None:
                remove_scratch(path)
                live.save(path)
            document = live.to_json()
            outlook = Outlook(live.result(), wanted) if wanted else None
    document["warnings"] += doubts
    if arguments.json:
        print_json(document | (outlook.to_json(fit=False) if outlook else {}))
    else:
        print(summarise(str(arguments.file), document), *(outlook.texts() if outlook else ()), sep="\n\n")
    try:
        if outlook:
            outlook.finish()
    except LazySMCError as error:  # so that nobody pushes the same data again
        raise UsageError(f"{'' if data is None else 'the data have been taken in, but '}{error}") from error


def _saved_model(file: Opened) -> str:
    """A script that saved its own filter would run again if it were imported, so only the user may name it."""
    saved = file.manifest["model"]
    names = {(each.__module__, each.__qualname__): name for name, each in BUILT_IN.items()}
    if name := file.remarks.get("model") or names.get((saved["module"], saved["name"])):
        return str(name)
    raise UsageError(f"say where the model of {file.path} is, as in --model models.py:{saved['name']}")


def _check_same(
    live: LiveFilter, file: Opened, spec: JobSpec, model: type[Model], given: dict[str, Any]
) -> None:
    """So that the command that started a filter can be used again, and no other setting is passed over."""
    recipe = live._recipe
    changed = [flag(name) for name, value in given.items() if value != recipe.keywords().get(name)]
    if spec.params and digest(prototype_of(model(**spec.params))) != digest(recipe.prototype):
        changed.append("--param")
    if spec.covariates and list(spec.covariates) != list(recipe.feed.known.names):
        changed.append("--covariate")
    if changed:
        raise UsageError(
            f"{file.path} was started with another {' and '.join(changed)}, which cannot be changed"
        )


@contextlib.contextmanager
def _alone_with(path: Path) -> Iterator[None]:
    """Of two commands at once, one would lose the other's push. A save replaces the file, and so its lock."""

    def holder() -> Path:
        return path if path.exists() else path.parent

    while True:
        handle = os.open(holder(), os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX)
            if os.path.samestat(os.fstat(handle), holder().stat()):
                yield
                return
        finally:
            os.close(handle)
