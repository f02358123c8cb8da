"""Look for faults in a model that would make its results wrong or unrepeatable, and for lines that do not compile."""

import argparse

from lazysmc_service.cli._errors import UsageError
from lazysmc_service.cli._job import add_data_arguments, job_spec
from lazysmc_service.cli._local import running_model, source_of
from lazysmc_service.cli._results import print_json
from lazysmc_workers.check import PARTICLES, STEPS, check


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="A built-in model's name, or file.py:Class.")
    add("data", metavar="DATA", nargs="?", help="A file of observations. Without one, they are simulated.")
    add("--param", action="append", default=[], metavar="NAME=VALUE", help="A parameter, as for run.")
    add_data_arguments(parser)
    add("--particles", default=PARTICLES, metavar="N", help="The number of particles. Default: %(default)s.")
    add("--steps", type=int, default=STEPS, metavar="N", help="The most steps to run. Default: %(default)s.")
    add("--seed", default=0, metavar="N", help="The seed of every run. Default: %(default)s.")
    add("--json", action="store_true", help="Print the report as JSON, and nothing else.")


def main(arguments: argparse.Namespace) -> int:
    if arguments.steps < 1:
        raise UsageError(f"--steps {arguments.steps}: it must be at least 1")
    with running_model(arguments.model) as model_class:
        spec = job_spec(arguments, model_class.parameter_schema())
        report = check(spec, source_of(arguments), covariates=arguments.covariates, steps=arguments.steps)
    if arguments.json:
        print_json(report.to_json())
    else:
        print(report.to_text())
    return 1 if report.findings else 0
