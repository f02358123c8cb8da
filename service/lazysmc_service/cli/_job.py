"""The arguments that describe a job. The run's flags come from `Options`, so they match the service's."""

import argparse
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lazysmc.data import decode
from lazysmc.modelling.priors import as_texts
from lazysmc.options import Options
from lazysmc_service.cli._errors import UsageError, explain_options, flag
from lazysmc_workers.specs import JobSpec


def add_job_arguments(
    parser: argparse.ArgumentParser,
    options: Collection[str] = tuple(Options.model_fields),
    defaults: Mapping[str, object] | None = None,
    *,
    cluster: bool = True,
) -> None:
    parser.set_defaults(**dict.fromkeys(Options.model_fields))
    parser.add_argument(
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="A parameter of the model; NAME=@FILE takes the value from a file. May be repeated.",
    )
    parser.add_argument(
        "--column",
        action="append",
        metavar="NAME",
        help="The column to observe. Repeat it for a model that observes several.",
    )
    for name, schema in Options.model_json_schema()["properties"].items():
        if name not in options:
            continue
        if name == "priors":
            text = "A parameter to infer and its prior, such as 'rate=Gamma(2, 700)'. May be repeated."
            parser.add_argument("--prior", dest=name, action="append", metavar="NAME=PRIOR", help=text)
            continue
        choices = [choice for part in schema.get("anyOf", [schema]) for choice in _choices(part)]
        default = (defaults or {}).get(name, schema.get("default"))
        text = (schema["description"] + ("" if default is None else f" Default: {default}.")).replace(
            "%", "%%"
        )
        if schema.get("type") == "boolean":
            parser.add_argument(flag(name), action=argparse.BooleanOptionalAction, help=text)
        else:
            parser.add_argument(
                flag(name), metavar="{" + ",".join(choices) + "}" if choices else "N", help=text
            )
    if cluster:
        parser.add_argument("--cluster", metavar="ADDRESS", help="A Dask scheduler, on whose workers to run.")


def _choices(schema: dict[str, Any]) -> list[str]:
    return [schema["const"]] if "const" in schema else list(schema.get("enum", []))


def job_spec(arguments: argparse.Namespace, parameter_schema: dict[str, Any], **fields: Any) -> JobSpec:
    options = {
        name: value for name in Options.model_fields if (value := getattr(arguments, name)) is not None
    }
    if "priors" in options:
        options["priors"] = _priors(options["priors"])
    params = _parameters(arguments.param, parameter_schema.get("properties", {}))
    try:
        return JobSpec(model=arguments.model, params=params, columns=arguments.column, **options, **fields)
    except ValidationError as error:
        raise UsageError(explain_options(error)) from None


def _priors(assignments: list[str]) -> object:
    priors: dict[str, str] = {}
    for assignment in assignments:
        name, _, text = map(str.strip, assignment.partition("="))
        if not name.isidentifier() or not text:
            raise UsageError(f"--prior {assignment}: write NAME=PRIOR, such as 'rate=Gamma(2, 700)'")
        if name in priors:
            raise UsageError(f"--prior {name} is given twice")
        priors[name] = text
    try:
        return as_texts(priors)
    except ValueError as error:
        raise UsageError(f"--prior: {error}") from None


def _parameters(assignments: list[str], schemas: dict[str, Any]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        name = name.strip()
        if not name or not equals:
            raise UsageError(f"--param {assignment}: write NAME=VALUE or NAME=@FILE")
        if name in parameters:
            raise UsageError(f"--param {name} is given twice")
        if text.startswith("@"):
            text = text[1:] if text.startswith("@@") else _read(name, Path(text[1:]))
        parameters[name] = _value(text, schemas.get(name, {}))
    return parameters


def _read(name: str, path: Path) -> str:
    try:
        return decode(path.expanduser().read_bytes())[0]
    except OSError as error:
        raise UsageError(f"--param {name}: cannot read {path}: {error.strerror}") from None


def _value(text: str, schema: dict[str, Any]) -> Any:
    """The text itself for a parameter that takes text; otherwise JSON, if that is what it is."""
    types = {part.get("type") for part in schema.get("anyOf", [schema])}
    if types <= {"string", "null"} and not (text == "null" and "null" in types):
        return text
    try:
        return json.loads(text)
    except ValueError:
        return text
