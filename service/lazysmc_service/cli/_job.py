"""The arguments that describe a job. The run's flags come from `Options`, so they match the service's."""

import argparse
import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lazysmc.data import decode
from lazysmc.data.inputs import Inputs
from lazysmc.data.reading import pairs_of
from lazysmc.methods.composed import Options
from lazysmc.methods.registry import DECLARED
from lazysmc.options import AUTO
from lazysmc_service.cli._errors import UsageError, explain_options, flag
from lazysmc_workers.specs import JobSpec

_ALL = tuple(Options.model_fields)


class _Assignment(str):
    """One NAME=VALUE of an option that is a mapping."""


def add_job_arguments(
    parser: argparse.ArgumentParser,
    options: Collection[str] = _ALL,
    defaults: Mapping[str, object] | None = None,
    *,
    cluster: bool = True,
) -> None:
    parser.add_argument(
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="A parameter of the model; NAME=@FILE takes the value from a file. May be repeated.",
    )
    add_data_arguments(parser, several=options is _ALL)
    schemas = Options.model_json_schema()["properties"]
    _add_options(parser, {name: schema for name, schema in schemas.items() if name in options}, defaults)
    if cluster:
        parser.add_argument("--cluster", metavar="ADDRESS", help="A Dask scheduler, on whose workers to run.")


def add_data_arguments(parser: argparse.ArgumentParser, *, several: bool = True) -> None:
    group = parser.add_argument_group("the data")
    add = group.add_argument
    add(
        "--column",
        action="append",
        metavar="NAME",
        help="The column to observe. Repeat it for a model that observes several.",
    )
    schemas = Inputs.model_json_schema()["properties"]
    _add_options(group, {name: schema for name, schema in schemas.items() if several or name != "by"}, None)
    add(
        "--covariate",
        action="append",
        metavar="NAME",
        help="A column that is a known input. May be repeated.",
    )
    add("--covariates", type=Path, metavar="FILE", help="A table of known inputs, with times of its own.")


def _add_options(parser: Any, schemas: dict[str, Any], defaults: Mapping[str, object] | None) -> None:
    for name, schema in schemas.items():
        parts = [part for part in schema.get("anyOf", [schema]) if _choices(part) != [AUTO]]
        shapes = {part.get("type") for part in parts} - {"null"}
        choices = [str(choice) for part in parts for choice in _choices(part)]
        default = (defaults or {}).get(name, schema.get("default"))
        text = schema["description"] + ("" if default is None else f" Default: {default}.")
        form: dict[str, Any] = {"metavar": "N" if shapes <= {"integer", "number"} else "VALUE"}
        if shapes == {"boolean"}:
            form = {"action": argparse.BooleanOptionalAction}
        elif shapes & {"object", "array"}:
            form = {"action": "append", "metavar": "NAME=VALUE" if "object" in shapes else "VALUE"}
            text += " May be repeated."
        elif choices:
            form = {"metavar": "{" + ",".join(choices) + "}"}
        if "object" in shapes:
            form["type"] = _Assignment
        flags = dict.fromkeys([flag(name), "--" + name.replace("_", "-")])
        parser.add_argument(*flags, dest=name, help=text.replace("%", "%%"), **form)


def _choices(schema: dict[str, Any]) -> list[object]:
    return [schema["const"]] if "const" in schema else list(schema.get("enum", []))


def job_spec(arguments: argparse.Namespace, parameter_schema: dict[str, Any], **fields: Any) -> JobSpec:
    options = {name: value for name in DECLARED if (value := getattr(arguments, name, None)) is not None}
    for name, value in options.items():
        if isinstance(value, list) and isinstance(value[0], _Assignment):
            options[name] = AUTO if value == [AUTO] else _assigned(flag(name), value, "NAME=VALUE")
    options |= {name: x for name in Inputs.model_fields if (x := getattr(arguments, name, None)) is not None}
    options |= {"where": pairs_of(arguments.where)} if arguments.where else {}
    if arguments.covariate and arguments.covariates:
        raise UsageError("give --covariate for columns of the data, or --covariates for a file, not both")
    options |= {"covariates": arguments.covariate} if arguments.covariate else {}
    params = _parameters(arguments.param, parameter_schema.get("properties", {}))
    try:
        return JobSpec(model=arguments.model, params=params, columns=arguments.column, **options, **fields)
    except ValidationError as error:
        raise UsageError(explain_options(error)) from None


def _assigned(option: str, assignments: Iterable[str], form: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not (name := name.strip()) or not equals:
            raise UsageError(f"{option} {assignment}: write {form}")
        if name in values:
            raise UsageError(f"{option} {name} is given twice")
        values[name] = text
    return values


def _parameters(assignments: list[str], schemas: dict[str, Any]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for name, text in _assigned("--param", assignments, "NAME=VALUE or NAME=@FILE").items():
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
