"""Send a job to a server, and print its id."""

import argparse
import sys
import warnings
from pathlib import Path

from lazysmc_service.cli._errors import note
from lazysmc_service.cli._job import add_job_arguments, job_spec
from lazysmc_service.cli._outlook import Wanted, add_outlook_arguments
from lazysmc_service.cli._remote import add_server_arguments, connect, printable, watch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="The name of a model on the server.")
    parser.add_argument(
        "data", metavar="DATA", nargs="?", help="A file of observations; - is standard input."
    )
    parser.add_argument("--dataset", metavar="ID", help="An earlier upload, in place of DATA.")
    parser.add_argument("--name", metavar="TEXT", help="What to call the job in lists and searches.")
    add_job_arguments(parser, cluster=False)
    parser.add_argument(
        "--idempotency-key", metavar="KEY", help="A repeat with this key makes no second job."
    )
    parser.add_argument("--watch", action="store_true", help="Wait for the result, and print that.")
    parser.add_argument("--json", action="store_true", help="Wait for the result, and print it as JSON.")
    add_outlook_arguments(parser)
    add_server_arguments(parser)


def main(arguments: argparse.Namespace) -> None:
    wanted = Wanted.of(arguments)
    with connect(arguments) as client:
        models = client.models().models if arguments.param else []
        schema = next((model.parameters for model in models if model.name == arguments.model), {})
        spec = job_spec(arguments, schema, dataset=arguments.dataset, name=arguments.name)
        fields = spec.model_dump(exclude_unset=True)
        data = sys.stdin.buffer.read() if arguments.data == "-" else arguments.data and Path(arguments.data)
        if arguments.covariates:
            fields["covariates"] = arguments.covariates
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            job = client.submit(data=data, idempotency_key=arguments.idempotency_key, **fields)
        for warning in caught:
            note(printable(str(warning.message)))
        if arguments.watch or arguments.json or wanted:
            print(f"lazysmc: submitted job {job.id}", file=sys.stderr)
            watch(job, arguments.json, wanted)
        else:
            print(job.id)
