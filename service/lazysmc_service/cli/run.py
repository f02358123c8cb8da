"""Run one job, without a server."""

import argparse
import sys
from collections.abc import Mapping
from typing import Any

from lazysmc import Model, simulate
from lazysmc.api.checkpoints import CheckpointFile
from lazysmc.data._dataset import ONLY
from lazysmc.errors import LazySMCError
from lazysmc_service.cli._errors import UsageError, flag, note
from lazysmc_service.cli._job import add_job_arguments, job_spec
from lazysmc_service.cli._local import read_data, running_model
from lazysmc_service.cli._outlook import Outlook, Wanted, add_outlook_arguments
from lazysmc_service.cli._results import print_json, profile, summarise
from lazysmc_workers.jobs.execute import Selected, infer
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
    parser.add_argument(
        "--checkpoint",
        metavar="FILE",
        help="Save the run's state here now and then. After a kill, the same command goes on from there.",
    )
    add_outlook_arguments(parser)


def main(arguments: argparse.Namespace) -> None:
    checkpoint = None if arguments.checkpoint is None else _Noting(arguments.checkpoint)
    try:
        with running_model(arguments.model) as model_class:
            spec = job_spec(arguments, model_class.parameter_schema())
            model_class.validate_parameters(spec.params)
            if checkpoint is not None and spec.seed is None:
                spec = spec.model_copy(update={"seed": checkpoint.seed()})
            wanted = Wanted.of(arguments)
            if (selected := read_data(arguments, spec, model_class)) is None:
                spec, selected = _simulated(spec, model_class, arguments.covariates)
            result = infer(
                spec,
                model_class,
                selected,
                arguments.cluster,
                progress=None,
                keep_particles=wanted.runs_again,
                checkpoint=checkpoint,
            )
            outlook = Outlook(result, wanted)
    except LazySMCError as error:
        # A filter that died still has the result of the steps before.
        if arguments.json and (partial := getattr(error, "result", None)) is not None:
            print_json(partial.to_json())
        raise
    if arguments.json:
        print_json(outlook.to_json())
    else:
        on = " on simulated data" if arguments.data is None else ""
        print(summarise(arguments.model + on, result.to_json()))
        if arguments.profile:
            print("\n" + profile(result.to_json(history=False)))
        for text in outlook.texts():
            print("\n" + text)
    outlook.finish()
    if checkpoint is not None:
        sys.stdout.flush()
        checkpoint.remove()


class _Noting(CheckpointFile):
    def accepts(self, manifest: Mapping[str, Any]) -> bool:
        if is_usable := super().accepts(manifest):
            note(f"going on from the checkpoint, which holds {manifest['seconds']:.3g} seconds of work")
        return is_usable

    def warn(self, message: str) -> None:
        note(message)


def _simulated(spec: JobSpec, model_class: type[Model], covariates: object) -> tuple[JobSpec, Selected]:
    """Data from the model itself, and the spec with the one seed that fixes both them and the run."""
    chosen = {"column": spec.columns, "covariate": spec.covariates} | spec.reading_options()
    if name := next((name for name, value in chosen.items() if value), None):
        raise UsageError(f"{flag(name)} chooses from a DATA file, and none was given")
    try:
        made = simulate(model_class(**spec.params), covariates=covariates, seed=spec.seed, **spec.inputs())
    except LazySMCError as error:
        raise UsageError(
            f"give a DATA file, or - for standard input; the model could not simulate its own: {error}"
        ) from error
    note(f"no DATA was given, so the data are simulated (seed {made.seed})")
    return spec.model_copy(update={"seed": made.seed}), {ONLY: made.data}
