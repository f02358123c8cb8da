"""Run a model forward and write data that it can be fitted to."""

import argparse
import sys
from pathlib import Path

from lazysmc.methods.registry import SIMULATION_OPTIONS
from lazysmc_service.cli._errors import UsageError, note
from lazysmc_service.cli._job import add_job_arguments, job_spec
from lazysmc_service.cli._local import read_data, running_model
from lazysmc_service.cli._results import print_json
from lazysmc_workers.jobs.execute import simulate, simulation_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="A built-in model's name, or file.py:Class.")
    add("data", metavar="DATA", nargs="?", help="Data to walk along, ignoring the weights, such as a tree.")
    add("--steps", metavar="N", help="The number of steps; by default the model's.")
    add(
        "--times",
        type=lambda text: text.split(","),
        metavar="T,T,...",
        help="The times or dates of the steps.",
    )
    add("--output", type=Path, metavar="FILE", help="Write the data here, not to standard output.")
    add_job_arguments(parser, SIMULATION_OPTIONS, defaults={"particles": 1})
    add("--json", action="store_true", help="Print JSON: the seed, the true reported values, and the data.")


def main(arguments: argparse.Namespace) -> None:
    with running_model(arguments.model) as model_class:
        spec = job_spec(
            arguments,
            model_class.parameter_schema(),
            task="simulation",
            steps=arguments.steps,
            times=arguments.times,
        )
        made = simulate(
            spec,
            model_class,
            read_data(arguments, spec, model_class),
            arguments.covariates or spec.covariates,
            arguments.cluster,
        )
    text = made.to_text()
    result = simulation_json(made)
    if arguments.output:
        try:
            arguments.output.write_text(text, encoding="utf-8")
        except OSError as error:
            raise UsageError(f"--output: cannot write {arguments.output}: {error.strerror}") from None
    if arguments.json:
        print_json(result | {"text": text})
        return
    if not arguments.output:
        sys.stdout.write(text)
    note(f"simulated {result['steps']:,} steps with seed {made.seed}")
    note(f"engine {made.engine}" + (f": {made.engine_note}" if made.engine_note else ""))
