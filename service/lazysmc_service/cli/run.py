"""Run one job, without a server."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from lazysmc.data import Dataset, Reads, read
from lazysmc.errors import LazySMCError
from lazysmc_service.cli._errors import UsageError
from lazysmc_service.cli._job import add_job_arguments, job_spec
from lazysmc_service.cli._output import prints_to_stderr
from lazysmc_service.cli._summary import summarise
from lazysmc_workers import catalog
from lazysmc_workers.execute import execute


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="A built-in model's name, or file.py:Class.")
    parser.add_argument(
        "data", metavar="DATA", nargs="?", help="A file of observations; - is standard input."
    )
    add_job_arguments(parser)
    parser.add_argument("--json", action="store_true", help="Print the result as JSON, and nothing else.")


def main(arguments: argparse.Namespace) -> None:
    try:
        with prints_to_stderr():
            model_class = catalog.resolve(arguments.model)
            spec = job_spec(arguments, model_class.parameter_schema())
            model_class.validate_parameters(spec.params)
            result = execute(
                spec,
                model_class=model_class,
                source=_dataset(arguments.data, model_class.reads),
                progress=None,
            )
    except LazySMCError as error:
        # A filter that died still has the result of the steps before.
        if arguments.json and (partial := getattr(error, "result", None)) is not None:
            _print_json(partial.to_json())
        raise
    except SystemExit as error:
        raise UsageError(f"the model called sys.exit({error.code!r})") from error
    if arguments.json:
        _print_json(result.to_json())
    else:
        print(summarise(arguments.model, result.to_json()))


def _dataset(path: str | None, reads: Reads | None = None) -> Dataset:
    if path is None:
        raise UsageError("the model needs observations: give a DATA file, or - for standard input")
    dataset = read(sys.stdin.buffer.read() if path == "-" else Path(path), reads=reads)
    for note in dataset.describe()["notes"]:
        print(f"lazysmc: note: {note}", file=sys.stderr)
    return dataset


def _print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))
