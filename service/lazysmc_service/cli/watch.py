"""Follow a job on a server to its end, and print its result."""

import argparse

from lazysmc_service.cli._outlook import Wanted, add_outlook_arguments
from lazysmc_service.cli._remote import add_server_arguments, connect, watch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="The job's id.")
    parser.add_argument("--json", action="store_true", help="Print the result as JSON, and nothing else.")
    add_outlook_arguments(parser)
    add_server_arguments(parser)


def main(arguments: argparse.Namespace) -> None:
    wanted = Wanted.of(arguments)
    with connect(arguments) as client:
        watch(client.job(arguments.job), arguments.json, wanted)
