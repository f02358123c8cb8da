"""Fetch a job's posterior samples from a server."""

import argparse
import sys

from lazysmc_service.cli._remote import add_server_arguments, connect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="The job's id.")
    parser.add_argument("file", metavar="FILE", nargs="?", default="-", help="Default: standard output.")
    parser.add_argument(
        "--format", choices=["jsonl", "csv"], help="Default: csv for FILE.csv, or else jsonl."
    )
    parser.add_argument("--resample", action="store_true", help="Draw the samples to equal weights.")
    parser.add_argument("--draws", type=int, metavar="N", help="Resample to this many.")
    parser.add_argument("--limit", type=int, metavar="N", help="At most this many samples.")
    parser.add_argument("--offset", type=int, default=0, metavar="N", help="Leave out the first N samples.")
    parser.add_argument("--series", metavar="NAME", help="One of the series of a job with --by.")
    add_server_arguments(parser)


def main(arguments: argparse.Namespace) -> None:
    with connect(arguments) as client:
        client.job(arguments.job).download(
            sys.stdout.buffer if arguments.file == "-" else arguments.file,
            format=arguments.format,
            resample=arguments.resample,
            draws=arguments.draws,
            series=arguments.series,
            limit=arguments.limit,
            offset=arguments.offset,
        )
