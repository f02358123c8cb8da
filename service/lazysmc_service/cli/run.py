"""Run one job, without a server."""

import argparse
import sys

from lazysmc import Model, simulate
from lazysmc.errors import LazySMCError
from lazysmc_service.cli._errors import UsageError
from lazysmc_service.cli._input import read_dataset
from lazysmc_service.cli._job import add_job_arguments, job_spec
from lazysmc_service.cli._output import prints_to_stderr
from lazysmc_service.cli._results import print_json, profile, summarise
from lazysmc_workers import catalog
from lazysmc_workers.jobs.execute import Source, execute
from lazysmc_workers.specs import JobSpec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="A built-in model's name, or file.py:Class.")
    parser.add_argument(
        "data",
        metavar="DATA",
        nargs="?",
        help="A file of observations; - is standard input. Without one, the model simulates its own.",
    )
    add_job_arguments(parser)
    parser.add_argument("--json", action="store_true", help="Print the result as JSON, and nothing else.")
    parser.add_argument(
        "--profile", action="store_true", help="Also print where the time and the memory went."
    )


def main(arguments: argparse.Namespace) -> None:
    try:
        with prints_to_stderr():
            model_class = catalog.resolve(arguments.model)
            spec = job_spec(arguments, model_class.parameter_schema())
            model_class.validate_parameters(spec.params)
            if arguments.data is None:
                spec, source = _simulated(spec, model_class)
            else:
                source = read_dataset(arguments.data, model_class.reads)
            result = execute(
                spec, model_class=model_class, source=source, cluster=arguments.cluster, progress=None
            )
    except LazySMCError as error:
        # A filter that died still has the result of the steps before.
        if arguments.json and (partial := getattr(error, "result", None)) is not None:
            print_json(partial.to_json())
        raise
    except SystemExit as error:
        raise UsageError(f"the model called sys.exit({error.code!r})") from error
    if arguments.json:
        print_json(result.to_json())
    else:
        on = " on simulated data" if arguments.data is None else ""
        print(summarise(arguments.model + on, result.to_json()))
        if arguments.profile:
            print("\n" + profile(result.to_json(history=False)))


def _simulated(spec: JobSpec, model_class: type[Model]) -> tuple[JobSpec, Source]:
    """Data from the model itself, and the spec with the one seed that fixes both them and the run."""
    if spec.columns:
        raise UsageError("--column chooses from a DATA file, and none was given")
    try:
        made = simulate(model_class(**spec.params), seed=spec.seed)
    except LazySMCError as error:
        raise UsageError(
            f"give a DATA file, or - for standard input; the model could not simulate its own: {error}"
        ) from error
    print(f"lazysmc: note: no DATA was given, so the data are simulated (seed {made.seed})", file=sys.stderr)
    return spec.model_copy(update={"seed": made.seed}), made.data
