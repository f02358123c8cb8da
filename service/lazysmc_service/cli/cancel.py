"""Cancel a job on a server."""

import argparse

from lazysmc_service.cli._remote import add_server_arguments, connect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="The job's id.")
    add_server_arguments(parser)


def main(arguments: argparse.Namespace) -> None:
    with connect(arguments) as client:
        job = client.job(arguments.job).cancel()
    print(job.id, job.status)
